//! Why a data directory cannot be opened.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::header::VERSION;

/// Why a data directory cannot be opened. Each message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// The operating system refused.
    #[error("cannot use {}: {error}. {}", path.display(), remedy(error))]
    Io {
        /// The file or directory.
        path: PathBuf,
        /// What the system said.
        error: io::Error,
    },
    /// Another process holds the directory's lock.
    #[error(
        "the data directory {} is in use by another Pinstripe process. Stop that one, or choose another --data-dir",
        .0.display()
    )]
    InUse(PathBuf),
    /// The directory is a cluster node's.
    #[error(
        "the data directory {} belongs to a cluster node. Start with its --node-id and --peers, or choose another --data-dir",
        .0.display()
    )]
    ClusterNode(PathBuf),
    /// There is nothing to check.
    #[error("{} holds no Pinstripe data. Name the data directory with --data-dir", .0.display())]
    NoData(PathBuf),
    /// A later release wrote the file.
    #[error(
        "{} has format version {version}, newer than this release's version {VERSION}. Upgrade Pinstripe",
        path.display()
    )]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// Its version.
        version: u32,
    },
    /// Data that had been synced is damaged or missing.
    #[error(
        "{0}. Nothing was changed. Restore a backup, or run `pinstripe check --repair` to keep what is readable"
    )]
    Damaged(Damage),
    /// A thread for background work could not be started.
    #[error("cannot start a thread: {0}. Raise the limit on threads or on memory")]
    Thread(io::Error),
    /// [`Progress::cancel`](super::Progress::cancel) was called.
    #[error("loading was cancelled")]
    Cancelled,
}

impl OpenError {
    pub(crate) fn io(path: &Path, error: io::Error) -> Self {
        let path = path.to_owned();
        Self::Io { path, error }
    }
}

fn remedy(error: &io::Error) -> &'static str {
    use io::ErrorKind::*;
    match error.kind() {
        PermissionDenied | ReadOnlyFilesystem => {
            "Let this user read and write it, or choose another --data-dir"
        }
        StorageFull | QuotaExceeded | FileTooLarge => "Make room on that disk",
        NotFound | NotADirectory => "Check --data-dir",
        _ => "Check the disk, or choose another --data-dir",
    }
}

/// A place where a file does not hold what was written to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Damage {
    /// The file.
    pub path: PathBuf,
    /// Where the first unreadable part starts, or `None` if the whole file is missing.
    pub offset: Option<u64>,
    /// What is wrong.
    pub reason: String,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (path, reason) = (self.path.display(), &self.reason);
        match self.offset {
            Some(offset) => write!(f, "{path} is damaged at offset {offset}: {reason}"),
            None => write!(f, "{path} is missing: {reason}"),
        }
    }
}
