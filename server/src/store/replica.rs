//! A store that is one of several copies, and its snapshots.

use std::io::{self, Read, Write};

use super::catalog::Catalog;
use super::dump::Dump;
use super::replay::Replayer;
use super::{Layout, Millis, OpenError, Options, Store, memory};
use crate::log::{DumpWriter, read_dump};

/// The state of a replica that has applied nothing. Its default set has a known seed, so a new
/// cluster should begin by emptying that set.
fn blank() -> Replayer {
    Replayer::new([0; 2], Layout::default())
}

impl Store {
    /// A store with no log, which only [`Store::apply`] changes. Reads hide expired keys, and
    /// [`Write::Expire`](super::Write::Expire) removes them. `options` names no directory.
    pub fn replica(options: Options) -> Result<Self, OpenError> {
        memory::configure_allocator();
        memory::keep_working_memory();
        let catalog = Catalog {
            replicated: true,
            ..Catalog::default()
        };
        blank().install(&catalog);
        Self::start(options, catalog, None)
    }

    /// No key of any set is due before this.
    pub fn next_deadline(&self) -> Option<Millis> {
        let sets = self.0.core.catalog.all();
        sets.iter().filter_map(|s| s.table.next_deadline()).min()
    }

    /// About how large a snapshot would be.
    pub(crate) fn live_bytes(&self) -> u64 {
        self.0.core.catalog.usage.live_bytes()
    }

    /// Begins a snapshot of a replica, between two commands. Only one may be under way.
    pub fn snapshot(&self) -> Snapshot {
        let core = &self.0.core;
        let (dump, ()) = Dump::begin(&core.catalog, || *core.tap.lock() = Some(Vec::new()));
        Snapshot {
            store: self.clone(),
            dump: Some(dump),
        }
    }

    /// Replaces a replica's sets with a snapshot that is `bytes` long.
    ///
    /// The old sets are freed first. So the replica is empty meanwhile, and after a failure.
    pub fn restore(&self, snapshot: impl Read, bytes: u64) -> io::Result<()> {
        let catalog = &self.0.core.catalog;
        blank().install(catalog);
        drop(std::mem::take(&mut *catalog.discarded.lock()));
        let mut replayer = blank();
        read_dump(snapshot, |records| replayer.frame(records, bytes))?;
        replayer.install(catalog);
        Ok(())
    }
}

/// A dump of a replica, followed by the changes made while it was written.
pub struct Snapshot {
    store: Store,
    dump: Option<Dump>,
}

impl Snapshot {
    /// Writes the keys, while commands go on being applied. `between` is called after each frame.
    pub fn write_sets(
        &mut self,
        out: &mut DumpWriter<impl Write>,
        mut between: impl FnMut(),
    ) -> io::Result<()> {
        let mut sink = |records: &[u8]| out.push(records).map(|()| between());
        self.dump.take().map_or(Ok(()), |d| d.write(&mut sink))
    }

    /// Ends the snapshot, between two commands. It is of the state at this moment, once the frames
    /// that are returned have been pushed after those of [`Snapshot::write_sets`].
    pub fn finish(self) -> Vec<Vec<u8>> {
        self.store.0.core.tap.lock().take().unwrap_or_default()
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        *self.store.0.core.tap.lock() = None;
    }
}

impl std::fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}
