//! The write-ahead log and its dumps: makes the store's records durable, and reads them back.
//!
//! To the log a record is only bytes. `docs/format.md` describes the files.

mod brake;
mod commit;
mod compaction;
mod directory;
mod disk;
mod error;
mod frame;
mod header;
mod queue;
mod recovery;
mod repair;
mod round;
mod space;
mod stream;
mod survey;
mod writer;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::JoinHandle;

use parking_lot::{Condvar, Mutex};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};

pub(crate) use commit::Commit;
pub use directory::{CLUSTER_ENTRY, Directory};
pub use disk::{Disk, DiskFile};
pub use error::{Damage, OpenError};
pub(crate) use repair::rebuild;
pub(crate) use space::{Priority, Refusal, Reservation};
pub use stream::{DumpWriter, read_dump};
pub use survey::Progress;
pub(crate) use survey::{Survey, TornTail};

use queue::{Queue, Segment};

/// A place in the log. Positions only grow while the server runs, and 0 is before all of them.
pub(crate) type Position = u64;

/// When the log is forced to the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum SyncMode {
    /// Before every answer: an answered write survives a power cut
    #[default]
    Always,
    /// In the background: a power cut may lose the last second
    Second,
    /// When the operating system chooses
    Never,
}

impl fmt::Display for SyncMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Always => "always",
            Self::Second => "second",
            Self::Never => "never",
        })
    }
}

impl FromStr for SyncMode {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        clap::ValueEnum::from_str(name, false)
    }
}

/// The sizes by which the log manages its room. Tests shrink them.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    /// The least room kept back from new keys, for removes and expiries.
    pub spare: u64,
    /// How much room is reserved at a time.
    pub step: u64,
    /// Dead records that are not worth a compaction, however few the live ones.
    pub slack: u64,
    /// A frame that has reached this size takes no more records.
    pub frame: usize,
    /// Writes are refused while more than this waits for the disk.
    pub backlog: usize,
}

impl Default for Sizes {
    fn default() -> Self {
        Self {
            spare: 1 << 20,
            step: 4 << 20,
            slack: 32 << 20,
            frame: 64 << 10,
            backlog: 128 << 20,
        }
    }
}

/// What the log has done since the server started.
#[derive(Clone, Debug)]
pub struct LogMetrics {
    /// Bytes appended to the log.
    pub written_bytes: u64,
    /// The size of the dump and the log, with the room reserved in it.
    pub disk_bytes: u64,
    /// Compactions finished.
    pub compactions: u64,
    /// Time taken to hand each group of records to the kernel.
    pub write_seconds: Histogram,
    /// Time taken by each sync of the log.
    pub sync_seconds: Histogram,
    /// Time taken by each compaction.
    pub compaction_seconds: Histogram,
}

/// An open log. Locks are taken in the order `growing`, `written`, `queue`.
pub(crate) struct Log {
    directory: Directory,
    mode: SyncMode,
    sizes: Sizes,
    queue: Mutex<Queue>,
    /// Wakes the writer thread, which waits with `queue`.
    work: Condvar,
    /// Held while the length of the current segment changes, or the segment itself.
    growing: Mutex<()>,
    /// The segment that the writer is in. Held through a sync, because the kernel reports a
    /// failure to only one of two that overlap.
    written: Mutex<Arc<Segment>>,
    /// See [`Log::reached`].
    answerable: AtomicU64,
    /// Writes beyond this are braked. It only sets a pace, so it is relaxed.
    free_until: AtomicU64,
    /// A flush waits for the writes before this, which are not braked. Relaxed too.
    flushing: AtomicU64,
    failure: tokio::sync::watch::Sender<Option<String>>,
    writer: Mutex<Option<JoinHandle<()>>>,
    compactions: AtomicU64,
    write_seconds: Histogram,
    sync_seconds: Histogram,
    compaction_seconds: Histogram,
}

impl Log {
    /// A log that continues in `segment`, after `older_bytes` in other files.
    fn new(
        directory: Directory,
        mode: SyncMode,
        sizes: Sizes,
        segment: Segment,
        older_bytes: u64,
    ) -> Self {
        let segment = Arc::new(segment);
        let queue = Queue::new(Arc::clone(&segment), older_bytes);
        Self {
            directory,
            mode,
            sizes,
            answerable: AtomicU64::new(queue.end()),
            free_until: AtomicU64::new(Position::MAX),
            flushing: AtomicU64::new(0),
            queue: Mutex::new(queue),
            work: Condvar::new(),
            growing: Mutex::new(()),
            written: Mutex::new(segment),
            failure: tokio::sync::watch::Sender::new(None),
            writer: Mutex::new(None),
            compactions: AtomicU64::new(0),
            write_seconds: Histogram::new(exponential_buckets(4e-6, 4.0, 10)),
            sync_seconds: Histogram::new(exponential_buckets(5e-5, 2.0, 16)),
            compaction_seconds: Histogram::new(exponential_buckets(0.01, 4.0, 9)),
        }
    }

    pub(crate) fn metrics(&self) -> LogMetrics {
        let queue = self.queue.lock();
        LogMetrics {
            written_bytes: queue.end() - queue.start,
            disk_bytes: queue.older_bytes + queue.allocated,
            compactions: self.compactions.load(Ordering::Relaxed),
            write_seconds: self.write_seconds.clone(),
            sync_seconds: self.sync_seconds.clone(),
            compaction_seconds: self.compaction_seconds.clone(),
        }
    }
}
