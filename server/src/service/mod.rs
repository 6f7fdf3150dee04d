//! The one door from HTTP to the sets.
//!
//! Every method that touches a set is async and answers only when its answer may be sent, so what
//! stands behind the door is not the concern of `http`. A future may be dropped at any point: a
//! write then has reached both the table and the log, or neither.

mod import;

use std::time::Duration;

use tokio::sync::SetOnce;

pub(crate) use import::Import;

use crate::store::{
    Answer, Entry, Error, Metrics, OpenError, Opening, Page, Progress, SetInfo, SetStats, Store,
    Write,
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
    store: SetOnce<Store>,
    progress: Progress,
}

impl Service {
    pub fn new(progress: Progress) -> Self {
        Self {
            store: SetOnce::new(),
            progress,
        }
    }

    /// Blocks until the data is loaded.
    pub fn load(&self, opening: Opening) -> Result<(), OpenError> {
        let _ = self.store.set(opening.load()?);
        Ok(())
    }

    pub async fn loaded(&self) {
        self.store.wait().await;
    }

    /// Resolves, with the cause, if the server must stop.
    pub async fn failed(&self) -> String {
        self.store.wait().await.failed().await
    }

    /// Blocks until everything is synced.
    pub fn close(&self) -> Result<(), Error> {
        self.store.get().map_or(Ok(()), Store::close)
    }

    /// Says why requests cannot be answered now, if they cannot.
    pub async fn ready(&self) -> Result<(), Error> {
        self.store.get().map(drop).ok_or_else(|| self.loading())
    }

    /// `None` while loading.
    pub fn metrics(&self) -> Option<Metrics> {
        self.store.get().map(Store::metrics)
    }

    pub async fn write(&self, set: &str, write: Write<'_>) -> Result<Answer, Error> {
        self.store().await?.write(set, write).await
    }

    pub async fn get(
        &self,
        set: &str,
        key: &[u8],
        at: Consistency,
    ) -> Result<Option<Entry>, Error> {
        self.reader(at).await?.get(set, key).await
    }

    pub async fn contains(
        &self,
        set: &str,
        keys: &[&[u8]],
        at: Consistency,
    ) -> Result<Vec<bool>, Error> {
        self.reader(at).await?.contains(set, keys).await
    }

    pub async fn list(
        &self,
        set: &str,
        cursor: Option<&str>,
        prefix: &str,
        limit: usize,
        at: Consistency,
    ) -> Result<Page, Error> {
        let store = self.reader(at).await?;
        store.list(set, cursor, prefix, limit).await
    }

    pub async fn describe(&self, set: &str, at: Consistency) -> Result<SetInfo, Error> {
        self.reader(at).await?.describe(set).await
    }

    pub async fn stats(&self, set: &str, at: Consistency) -> Result<SetStats, Error> {
        self.reader(at).await?.stats(set).await
    }

    pub async fn sets(&self, at: Consistency) -> Result<Vec<(String, u64)>, Error> {
        self.reader(at).await?.sets().await
    }

    /// The store, once it is fresh enough to read from.
    async fn reader(&self, _: Consistency) -> Result<&Store, Error> {
        self.store().await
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
        let percent = self.progress.percent();
        Error::Unavailable(format!(
            "the server is loading its data ({percent}% done); retry shortly"
        ))
    }
}
