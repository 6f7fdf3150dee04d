//! The [`Replica`] as Raft's state machine.

use std::io;
use std::sync::Arc;

use futures_util::{Stream, TryStreamExt};
use openraft::RaftSnapshotBuilder;
use openraft::storage::{EntryResponder, RaftStateMachine};
use openraft::type_config::alias::SnapshotOf;

use super::{Replica, SnapshotFile, blocking};
use crate::cluster::types::{LogId, Membership, SnapshotMeta, Types};

type Snapshot = SnapshotOf<Types, Option<SnapshotFile>>;

#[derive(Clone)]
pub(in crate::cluster) struct Machine(pub Arc<Replica>);

impl RaftStateMachine<Types> for Machine {
    /// `None` only in the report of a first snapshot that could not be written.
    type SnapshotData = Option<SnapshotFile>;
    type SnapshotBuilder = Self;

    async fn applied_state(&mut self) -> io::Result<(Option<LogId>, Membership)> {
        let meta = self.0.meta();
        Ok((meta.last_log_id, meta.last_membership))
    }

    async fn apply<S>(&mut self, mut entries: S) -> io::Result<()>
    where
        S: Stream<Item = io::Result<EntryResponder<Types>>> + Unpin + Send,
    {
        while let Some((entry, responder)) = entries.try_next().await? {
            let answers = if self.0.is_quick(&entry) {
                tokio::task::consume_budget().await;
                self.0.apply(entry)?
            } else {
                let replica = self.0.clone();
                blocking(move || replica.apply(entry)).await?
            };
            if let Some(responder) = responder {
                responder.send(answers);
            }
        }
        Ok(())
    }

    async fn get_snapshot_builder(&mut self) -> Self {
        self.clone()
    }

    async fn install_snapshot(
        &mut self,
        _: &SnapshotMeta,
        snapshot: Option<SnapshotFile>,
    ) -> io::Result<()> {
        let (replica, snapshot) = (self.0.clone(), snapshot.ok_or(io::ErrorKind::NotFound)?);
        blocking(move || replica.install(snapshot)).await
    }

    async fn get_current_snapshot(&mut self) -> io::Result<Option<Snapshot>> {
        let Some(file) = SnapshotFile::current(&self.0.folder)? else {
            return Ok(None);
        };
        Ok(Some(Snapshot {
            meta: file.trailer()?.meta,
            snapshot: Some(file),
        }))
    }
}

impl RaftSnapshotBuilder<Types> for Machine {
    type SnapshotData = Option<SnapshotFile>;

    /// An error would stop the node. So a failure reports the old snapshot, and the log is kept.
    async fn build_snapshot(&mut self) -> io::Result<Snapshot> {
        let replica = self.0.clone();
        if let Err(error) = blocking(move || replica.save()).await {
            self.0.go_on()?;
            tracing::warn!(%error, "cannot write a snapshot, and will try again");
            // It may have its name, and that must be durable before the log is trimmed.
            self.0.folder.sync()?;
        }
        let current = self.get_current_snapshot().await?;
        Ok(current.unwrap_or_else(|| Snapshot {
            meta: SnapshotMeta::default(),
            snapshot: None,
        }))
    }
}
