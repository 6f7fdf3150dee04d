//! openraft's own suite for storage.

use std::sync::Arc;

use openraft::StorageError;
use openraft::testing::log::{StoreBuilder, Suite};
use tempfile::TempDir;

use super::{Folder, Log, Machine, Replica};
use crate::cluster::types::Types;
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
