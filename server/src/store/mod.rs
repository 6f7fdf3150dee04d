//! The named sets, and the commands that change them. The store knows nothing of HTTP.
//!
//! A write is first admitted, which may refuse it, and then applied, which cannot. Applying changes
//! the table and appends to the log in one synchronous step, so a caller that goes away cannot part
//! them. Only the answer waits for the disk.

mod admission;
mod background;
mod catalog;
mod check;
mod command;
mod cursor;
mod dump;
mod memory;
mod metrics;
mod open;
mod pace;
mod read;
mod record;
mod recorder;
mod replay;
mod replica;
mod reply;
mod set;
mod settings;

use std::fmt;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use parking_lot::Mutex;
pub use pinstripe_table::packed::{Entry, Millis, Outcome};

pub use crate::log::{LogMetrics, OpenError, Progress, SyncMode};
pub(crate) use admission::random_seed;
pub use check::{Report, check};
pub use command::{Answer, Command, Error, Write};
pub use memory::Allocator;
pub use metrics::{Metrics, SetStats};
pub use open::{Opening, Options, Rig};
pub use read::Page;
pub use replica::Snapshot;
pub use reply::Reply;
pub use settings::{Layout, SetInfo, Settings};

use crate::log::Log;
use background::Background;
use catalog::Catalog;

/// The set that always exists.
pub const DEFAULT_SET: &str = "default";
/// The most sets there can be, with the default one.
pub const MAX_SETS: usize = 10_000;

/// A database of sets. Clones share it, and dropping the last one closes it.
#[derive(Clone)]
pub struct Store(Arc<Owner>);

/// Apart from [`Core`], so that the background threads do not keep the store open.
struct Owner {
    core: Arc<Core>,
    background: Background,
}

struct Core {
    catalog: Catalog,
    log: Option<Arc<Log>>,
    options: Options,
    /// Tells this run's cursors from those of another.
    incarnation: u64,
    /// Held through a compaction.
    compacting: Mutex<()>,
    /// The records of a replica's changes while a snapshot is being taken.
    tap: recorder::Tap,
}

impl Store {
    /// Resolves, with the cause, if the log fails. The store then takes no more writes.
    pub async fn failed(&self) -> String {
        match &self.0.core.log {
            Some(log) => log.failed().await,
            None => std::future::pending().await,
        }
    }

    /// Stops the background work, syncs the log and unlocks the directory. Blocks meanwhile.
    pub fn close(&self) -> Result<(), Error> {
        self.0.close()
    }
}

impl Owner {
    fn close(&self) -> Result<(), Error> {
        self.background.stop();
        let closed = self.core.log.as_ref().map_or(Ok(()), |log| log.close());
        closed.map_err(Error::OutcomeUnknown)
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        // Whoever cares about the outcome has called `close`.
        let _ = self.close();
    }
}

impl Core {
    fn now(&self) -> Millis {
        if let Some(clock) = &self.options.rig.clock {
            return clock.load(std::sync::atomic::Ordering::Relaxed);
        }
        system_time()
    }
}

pub(crate) fn system_time() -> Millis {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
    elapsed.unwrap_or_default().as_millis() as Millis
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Store").field(&self.0.core.options).finish()
    }
}
