//! A long run of inserts, applied slice by slice without waiting for the disk after each.

use std::collections::VecDeque;

use futures_util::FutureExt;
use futures_util::future::Either;

use super::Service;
use crate::cluster::Submitted;
use crate::store::{Answer, Error, Millis, Reply, Write};

/// How many slices may be applied but not yet durable.
const WINDOW: usize = 256;
/// Fewer in a cluster, whose leader sees only applied keys when it checks the limit on memory.
const CLUSTER_WINDOW: usize = 64;

pub(crate) struct Import<'a> {
    service: &'a Service,
    set: &'a str,
    ttl: Option<Millis>,
    unconfirmed: VecDeque<Either<Reply<Answer>, Submitted>>,
    /// Keys that are confirmed to be in the set.
    pub read: u64,
    /// Those of them that were new.
    pub inserted: u64,
}

impl<'a> Import<'a> {
    pub fn new(service: &'a Service, set: &'a str, ttl: Option<Millis>) -> Self {
        Self {
            service,
            set,
            ttl,
            unconfirmed: VecDeque::new(),
            read: 0,
            inserted: 0,
        }
    }

    /// Inserts a slice. `deadlines` has one entry for each key, or none at all.
    pub async fn add(&mut self, keys: &[&[u8]], deadlines: &[Option<Millis>]) -> Result<(), Error> {
        let ttl = self.ttl;
        let write = match deadlines {
            [] => Write::Insert { keys, ttl },
            _ => Write::Restore {
                keys,
                deadlines,
                ttl,
            },
        };
        let store = self.service.store().await?;
        if let Some(cluster) = self.service.cluster() {
            let submitted = cluster.submit(self.set, write)?;
            self.unconfirmed.push_back(Either::Right(submitted));
            return self.confirm_all_but(CLUSTER_WINDOW).await;
        }
        let mut reply = store.write(self.set, write);
        // A refusal is known at once, and must stop the import before the next slice.
        match (&mut reply).now_or_never() {
            Some(answer) => self.count(answer?),
            None => self.unconfirmed.push_back(Either::Left(reply)),
        }
        self.confirm_all_but(WINDOW).await
    }

    /// Waits until the counts may be sent. Call it after a failure too.
    pub async fn finish(&mut self) -> Result<(), Error> {
        self.confirm_all_but(0).await
    }

    async fn confirm_all_but(&mut self, slices: usize) -> Result<(), Error> {
        while self.unconfirmed.len() > slices
            && let Some(reply) = self.unconfirmed.pop_front()
        {
            match reply.await {
                Ok(answer) => self.count(answer),
                Err(error) => {
                    // The counts end at the failure, whatever becomes of the slices after it.
                    self.unconfirmed.clear();
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    fn count(&mut self, answer: Answer) {
        if let Answer::Results(results) = answer {
            self.read += results.len() as u64;
            self.inserted += results.iter().filter(|&&new| new).count() as u64;
        }
    }
}
