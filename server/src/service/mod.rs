//! The one door from HTTP to the sets.
//!
//! Every method that touches a set is async and answers only when its answer may be sent, so what
//! stands behind the door is not the concern of `http`. A future may be dropped at any point: a
//! write then has reached both the table and the log, or neither.

mod import;

use std::time::Duration;

use tokio::sync::SetOnce;

pub(crate) use import::Import;

use crate::cluster::{self, Cluster};
use crate::store::{
    self, Answer, Entry, Error, Metrics, Page, Progress, Reply, SetInfo, SetStats, Store, Write,
};

/// A request that arrives while the data loads waits this long, so a quick restart goes unnoticed.
const LOAD_PATIENCE: Duration = Duration::from_secs(1);

/// How fresh a read must be. A single server is always up to date, so it treats both alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Consistency {
    #[default]
    Linearizable,
    Stale,
}

pub(crate) struct Service {
    /// On a node of a cluster, its replica, which only the cluster may read or change.
    store: SetOnce<Store>,
    cluster: Option<Cluster>,
    progress: Progress,
}

/// A locked data directory that is still to be loaded.
pub(crate) enum Opening {
    Single(store::Opening),
    Node(Box<cluster::Opening>),
}

impl Service {
    pub fn new(opening: &Opening) -> Result<Self, crate::Error> {
        let (progress, cluster) = match opening {
            Opening::Single(opening) => (opening.progress(), None),
            Opening::Node(_) => {
                let progress = Progress::default();
                (progress.clone(), Some(Cluster::new(progress)?))
            }
        };
        Ok(Self {
            store: SetOnce::new(),
            cluster,
            progress,
        })
    }

    /// Blocks until the data is loaded.
    pub fn load(&self, opening: Opening) -> Result<(), crate::Error> {
        let store = match (opening, &self.cluster) {
            (Opening::Single(opening), _) => opening.load()?,
            (Opening::Node(opening), Some(cluster)) => cluster.load(*opening)?,
            (Opening::Node(_), None) => unreachable!("the service was made for this opening"),
        };
        let _ = self.store.set(store);
        Ok(())
    }

    /// Makes [`Service::load`] end soon.
    pub fn cancel_loading(&self) {
        self.progress.cancel();
    }

    /// `None` on a single server.
    pub fn cluster(&self) -> Option<&Cluster> {
        self.cluster.as_ref()
    }

    pub async fn loaded(&self) {
        self.store.wait().await;
    }

    /// Resolves, with the cause, if the server must stop.
    pub async fn failed(&self) -> String {
        match &self.cluster {
            Some(cluster) => cluster.failed().await,
            None => self.store.wait().await.failed().await,
        }
    }

    /// Blocks until everything is synced.
    pub fn close(&self) -> Result<(), Error> {
        let left = self.cluster.as_ref().map_or(Ok(()), Cluster::close);
        left.and(self.store.get().map_or(Ok(()), Store::close))
    }

    /// Says why requests cannot be answered now, if they cannot.
    pub async fn ready(&self) -> Result<(), Error> {
        match &self.cluster {
            Some(cluster) => cluster.ready().await,
            None => self.store.get().map(drop).ok_or_else(|| self.loading()),
        }
    }

    /// `None` while loading.
    pub fn metrics(&self) -> Option<Metrics> {
        self.store.get().map(Store::metrics)
    }

    pub async fn write(&self, set: &str, write: Write<'_>) -> Result<Answer, Error> {
        let store = self.store().await?;
        match &self.cluster {
            Some(cluster) => cluster.submit(set, write)?.await,
            None => store.write(set, write).await,
        }
    }

    pub async fn get(
        &self,
        set: &str,
        key: &[u8],
        at: Consistency,
    ) -> Result<Option<Entry>, Error> {
        self.read(at, |store| store.get(set, key)).await
    }

    pub async fn contains(
        &self,
        set: &str,
        keys: &[&[u8]],
        at: Consistency,
    ) -> Result<Vec<bool>, Error> {
        self.read(at, |store| store.contains(set, keys)).await
    }

    pub async fn list(
        &self,
        set: &str,
        cursor: Option<&str>,
        prefix: &str,
        limit: usize,
        at: Consistency,
    ) -> Result<Page, Error> {
        self.read(at, |store| store.list(set, cursor, prefix, limit))
            .await
    }

    pub async fn describe(&self, set: &str, at: Consistency) -> Result<SetInfo, Error> {
        self.read(at, |store| store.describe(set)).await
    }

    pub async fn stats(&self, set: &str, at: Consistency) -> Result<SetStats, Error> {
        self.read(at, |store| store.stats(set)).await
    }

    pub async fn sets(&self, at: Consistency) -> Result<Vec<(String, u64)>, Error> {
        self.read(at, Store::sets).await
    }

    /// Looks at the store, once it is fresh enough.
    #[inline]
    async fn read<T: Unpin>(
        &self,
        at: Consistency,
        look: impl FnOnce(&Store) -> Reply<T>,
    ) -> Result<T, Error> {
        let store = self.store().await?;
        match &self.cluster {
            Some(cluster) => Box::pin(cluster.read(at, look)).await,
            None => look(store).await,
        }
    }

    async fn store(&self) -> Result<&Store, Error> {
        match self.store.get() {
            Some(store) => Ok(store),
            // Boxed, to keep the future of every request small.
            None => Box::pin(tokio::time::timeout(LOAD_PATIENCE, self.store.wait()))
                .await
                .map_err(|_| self.loading()),
        }
    }

    fn loading(&self) -> Error {
        if self.cluster.is_some() {
            return cluster::loading();
        }
        let percent = self.progress.percent();
        Error::Unavailable(format!("the server is loading its data ({percent}% done)"))
    }
}
