//! openraft's own suite for storage, and what it cannot see.

use std::sync::Arc;

use openraft::StorageError;
use openraft::storage::{RaftLogStorage, RaftLogStorageExt};
use openraft::testing::log::{StoreBuilder, Suite};
use tempfile::TempDir;

use super::{Folder, Log, Machine, Replica};
use crate::cluster::types::{Entry, LogId, Payload, Types, Vote};
use crate::store::{Options, Progress};

struct Builder;

impl StoreBuilder<Types, Log, Machine, TempDir> for Builder {
    async fn build(&self) -> Result<(TempDir, Log, Machine), StorageError<Types>> {
        let directory = TempDir::new().unwrap();
        let folder = Folder::open(directory.path()).unwrap();
        let log = Log::open(&folder, &tokio::runtime::Handle::current()).unwrap();
        let replica = Replica::open(folder, Options::default(), Progress::default()).unwrap();
        Ok((directory, log, Machine(Arc::new(replica))))
    }
}

#[tokio::test]
async fn the_storage_passes_the_suite_of_openraft() {
    Suite::test_all(Builder).await.unwrap();
}

/// No killed process would show a missing sync.
#[tokio::test]
async fn votes_and_entries_are_synced_before_they_count() {
    let (_directory, mut log, _) = Builder.build().await.unwrap();
    let vote = Vote::new(1, 1);
    log.save_vote(&vote).await.unwrap();
    assert_eq!(log.syncs(), 1);
    for index in 0..20 {
        let (log_id, payload) = (LogId::new(vote.leader_id, index), Payload::Blank);
        (log.blocking_append([Entry { log_id, payload }]).await).unwrap();
        assert_eq!(log.syncs(), index + 2);
    }
}
