//! Opening a store: its options, and loading what the data directory holds.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Instant;

use parking_lot::Mutex;

use super::admission::random_seed;
use super::background::Background;
use super::catalog::Catalog;
use super::replay::Replayer;
use super::{Core, Layout, OpenError, Owner, Progress, Store, SyncMode, memory};
use crate::log::{Directory, Disk, Log, Sizes, Survey};

/// How a store is kept.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Where the data is kept, or `None` for in memory only.
    pub data_dir: Option<PathBuf>,
    /// When the log is forced to the disk.
    pub sync: SyncMode,
    /// What sets get where they name nothing.
    pub layout: Layout,
    /// While the sets take more bytes than this, new keys are refused.
    pub max_memory: Option<u64>,
    /// What tests replace.
    pub rig: Rig,
}

/// A store's surroundings, for tests to replace.
#[derive(Clone, Debug, Default)]
pub struct Rig {
    /// Used instead of a data directory.
    pub disk: Option<Arc<dyn Disk>>,
    /// Read instead of the system's clock. A cluster's replica has its leader's time here.
    pub clock: Option<Arc<AtomicU64>>,
    /// The sizes by which the log manages its room.
    pub sizes: Sizes,
    /// Leaves the background work to calls of [`Store::maintain`] and [`Store::compact`].
    pub manual: bool,
}

/// A store whose directory is locked, and whose data is still to be loaded.
#[derive(Debug)]
pub struct Opening {
    options: Options,
    directory: Option<Directory>,
    progress: Progress,
}

impl Store {
    /// Creates the data directory if it is missing, and locks it.
    pub fn open(options: Options) -> Result<Opening, OpenError> {
        let directory = match (&options.rig.disk, &options.data_dir) {
            (Some(disk), _) => Some(Directory::on(Arc::clone(disk))),
            (None, Some(path)) => Some(Directory::create(path)?),
            (None, None) => None,
        };
        if let Some(directory) = &directory {
            directory.refuse_cluster_node()?;
        }
        Ok(Opening {
            options,
            directory,
            progress: Progress::default(),
        })
    }

    pub(super) fn start(
        options: Options,
        catalog: Catalog,
        log: Option<Arc<Log>>,
    ) -> Result<Self, OpenError> {
        let core = Arc::new(Core {
            // Replicas build the same tables, so each can honour the cursors of the others.
            incarnation: if catalog.replicated {
                0
            } else {
                random_seed()[0]
            },
            catalog,
            log,
            options,
            compacting: Mutex::new(()),
            tap: Mutex::new(None),
        });
        let background = Background::default();
        let owner = Owner { core, background };
        if !owner.core.options.rig.manual {
            (owner.background.start(&owner.core)).map_err(OpenError::Thread)?;
        }
        Ok(Self(Arc::new(owner)))
    }
}

impl Opening {
    /// Follows [`Opening::load`] from another thread.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }

    /// Reads the data into memory. Blocks meanwhile, and changes nothing if the data is damaged.
    pub fn load(self) -> Result<Store, OpenError> {
        memory::configure_allocator();
        let (options, catalog) = (self.options, Catalog::default());
        let Some(directory) = self.directory else {
            Replayer::new(random_seed(), options.layout).install(&catalog);
            return Store::start(options, catalog, None);
        };

        let started = Instant::now();
        let path = directory.path().display().to_string();
        tracing::info!(directory = path, sync = %options.sync, "loading");
        let survey = load_into(&catalog, &directory, options.layout, &self.progress)?;
        let log = Log::resume(directory, survey, options.sync, options.rig.sizes)?;
        let sets = catalog.all();
        let keys: u64 = sets.iter().map(|set| set.table.len()).sum();
        let seconds = started.elapsed().as_millis() as f64 / 1000.0;
        tracing::info!(sets = sets.len(), keys, seconds, "loaded");
        Store::start(options, catalog, Some(log))
    }
}

/// Fills `catalog` with all that can be read from `directory`.
pub(super) fn load_into(
    catalog: &Catalog,
    directory: &Directory,
    layout: Layout,
    progress: &Progress,
) -> Result<Survey, OpenError> {
    let mut replayer = Replayer::new(random_seed(), layout);
    let mut replay = |records: &[u8], total_bytes| replayer.frame(records, total_bytes);
    let survey = Survey::take(directory, progress, &mut replay)?;
    replayer.install(catalog);
    Ok(survey)
}
