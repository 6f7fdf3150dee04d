//! What a node keeps: Raft's log, the sets that it has been applied to, and their last snapshot.

mod check;
mod folder;
mod log;
mod machine;
mod records;
mod replica;
mod snapshot;
#[cfg(test)]
mod tests;

use std::io;

pub(crate) use check::check;
pub(super) use folder::Folder;
pub(super) use log::Log;
pub(super) use machine::Machine;
pub(super) use replica::Replica;
pub(super) use snapshot::SnapshotFile;

fn invalid(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason.into())
}

/// Runs `work` away from the node's thread, whose heartbeats must not wait.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await?
}
