//! Raft's log and vote, kept by raft-log.

use std::fmt::Debug;
use std::io;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;
use std::time::Duration;

use openraft::storage::{IOFlushed, RaftLogStorage};
use openraft::{LogIdOptionExt, LogState, RaftLogReader};
use parking_lot::Mutex;
use raft_log::RaftLog;
use raft_log::api::raft_log_writer::RaftLogWriter;
use tokio::sync::{mpsc, oneshot};

use super::Folder;
use super::folder::unusable;
use super::records::{Field, Records, Synced, size_in_log};
use crate::Error;
use crate::cluster::types::{DiskId, Entry, LogId, NodeId, Types, Vote};

/// The log is trimmed a file at a time, and the last file is held in memory too.
const FILE_BYTES: usize = 4 << 20;
const CACHE_BYTES: usize = 16 << 20;
/// A message to a follower takes no further entry once it is this large.
const MESSAGE_BYTES: u64 = 2 << 20;

type Shared = Arc<Mutex<RaftLog<Records>>>;

#[derive(Clone)]
pub(in crate::cluster) struct Log {
    records: Shared,
    /// Those who wait for what has been recorded so far to be synced.
    waiting: mpsc::UnboundedSender<IOFlushed<Types>>,
}

impl Log {
    /// Blocks while it reads the log. Its syncs are then run by a task on `runtime`.
    pub fn open(folder: &Folder, runtime: &tokio::runtime::Handle) -> Result<Self, Error> {
        let path = folder.log();
        let Some(name) = path.to_str() else {
            let advice = "a cluster node needs a --data-dir whose name is UTF-8";
            return Err(Error::Usage(advice.to_owned()));
        };
        let mut config = raft_log::Config::new(name);
        config.log_cache_capacity = Some(CACHE_BYTES);
        config.wal.chunk_max_size = Some(FILE_BYTES);
        config.wal.read_buffer_size = Some(1 << 20);
        config.wal.flush_batch_wait = Some(Duration::ZERO);
        let records = RaftLog::open(Arc::new(config)).map_err(|error| unusable(&path, error))?;
        let records = Arc::new(Mutex::new(records));
        let (waiting, queue) = mpsc::unbounded_channel();
        runtime.spawn(keep_syncing(records.clone(), queue));
        Ok(Self { records, waiting })
    }

    /// Whether the node has ever voted or stored an entry.
    pub fn has_taken_part(&self) -> bool {
        let records = self.records.lock();
        records.log_state().vote().is_some() || records.log_state().last().is_some()
    }

    /// Whether a leader has ever written to it, which the founders' first entry does not show.
    pub fn has_had_a_leader(&self) -> bool {
        let records = self.records.lock();
        (records.log_state().last()).is_some_and(|last| last.0.index > 0)
    }

    pub fn owner(&self) -> Option<(NodeId, DiskId)> {
        let records = self.records.lock();
        records.log_state().user_data.as_ref().map(|owner| owner.0)
    }

    pub async fn set_owner(&self, owner: (NodeId, DiskId)) -> io::Result<()> {
        self.records.lock().save_user_data(Some(Field(owner)))?;
        self.sync().await
    }

    /// The last entry that has been trimmed off.
    pub fn purged(&self) -> Option<LogId> {
        self.records.lock().log_state().purged().map(|id| id.0)
    }

    pub fn disk_bytes(&self) -> u64 {
        self.records.lock().on_disk_size()
    }

    #[cfg(test)]
    pub(super) fn syncs(&self) -> u64 {
        self.records.lock().stat().flush_metrics.sync_batch_count
    }

    pub async fn sync(&self) -> io::Result<()> {
        sync(&self.records).await
    }

    /// The entries from `start` to before `end`, or as many as it takes to reach `bytes`.
    fn read(&self, start: u64, end: u64, mut bytes: u64) -> io::Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for record in self.records.lock().read(start, end.max(start)) {
            let (Field(log_id), Field(payload)) = record?;
            bytes = bytes.saturating_sub(size_in_log(&payload));
            entries.push(Entry { log_id, payload });
            if bytes == 0 {
                break;
            }
        }
        Ok(entries)
    }
}

async fn sync(records: &Shared) -> io::Result<()> {
    let (done, result) = oneshot::channel();
    records.lock().flush(true, Some(Synced(done)))?;
    let stopped = |_| io::Error::other("an earlier write to the log failed");
    result.await.map_err(stopped)?
}

/// Runs one sync at a time, which serves all who came during the one before.
async fn keep_syncing(records: Shared, mut queue: mpsc::UnboundedReceiver<IOFlushed<Types>>) {
    let mut group = Vec::new();
    while queue.recv_many(&mut group, usize::MAX).await > 0 {
        let result = sync(&records).await;
        for waiter in group.drain(..) {
            let copy = |error: &io::Error| io::Error::new(error.kind(), error.to_string());
            waiter.io_completed(result.as_ref().copied().map_err(copy));
        }
    }
}

impl RaftLogReader<Types> for Log {
    async fn try_get_log_entries<R: RangeBounds<u64> + Clone + Debug + Send>(
        &mut self,
        range: R,
    ) -> io::Result<Vec<Entry>> {
        let start = match range.start_bound() {
            Bound::Included(&index) => index,
            Bound::Excluded(&index) => index.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(&index) => index.saturating_add(1),
            Bound::Excluded(&index) => index,
            Bound::Unbounded => u64::MAX,
        };
        self.read(start, end, u64::MAX)
    }

    async fn limited_get_log_entries(&mut self, start: u64, end: u64) -> io::Result<Vec<Entry>> {
        self.read(start, end, MESSAGE_BYTES)
    }

    async fn read_vote(&mut self) -> io::Result<Option<Vote>> {
        Ok(self.records.lock().log_state().vote().map(|vote| vote.0))
    }
}

impl RaftLogStorage<Types> for Log {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> io::Result<LogState<Types>> {
        let last_log_id = self.records.lock().log_state().last().map(|id| id.0);
        Ok(LogState {
            last_purged_log_id: self.purged(),
            last_log_id,
        })
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &Vote) -> io::Result<()> {
        // A leader that restarts forgets that it had won. raft-log would call that a step back.
        let stored = self.read_vote().await?;
        if !stored.is_some_and(|stored| stored.committed && stored.leader_id == vote.leader_id) {
            self.records.lock().save_vote(Field(*vote))?;
        }
        self.sync().await
    }

    /// Only a hint for the next start, so it goes to the disk with whatever is synced next.
    async fn save_committed(&mut self, committed: Option<LogId>) -> io::Result<()> {
        let (mut records, committed) = (self.records.lock(), committed.map(Field));
        let state = records.log_state();
        let fits = |id: &Field<LogId>| state.committed() < Some(id) && Some(id) <= state.last();
        match committed.filter(fits) {
            Some(id) => records.commit(id).map(drop),
            None => Ok(()),
        }
    }

    async fn read_committed(&mut self) -> io::Result<Option<LogId>> {
        Ok(self.records.lock().log_state().committed().map(|id| id.0))
    }

    async fn append<I>(&mut self, entries: I, synced: IOFlushed<Types>) -> io::Result<()>
    where
        I: IntoIterator<Item = Entry> + Send,
    {
        let fields = |entry: Entry| (Field(entry.log_id), Field(entry.payload));
        (self.records.lock()).append(entries.into_iter().map(fields))?;
        let closed = |_| io::Error::other("the log is closed");
        self.waiting.send(synced).map_err(closed)
    }

    async fn truncate_after(&mut self, last: Option<LogId>) -> io::Result<()> {
        let mut records = self.records.lock();
        let end = records.log_state().last().map(|id| id.0).next_index();
        if last.next_index() < end {
            records.truncate(last.next_index())?;
        }
        Ok(())
    }

    async fn purge(&mut self, last: LogId) -> io::Result<()> {
        self.records.lock().purge(Field(last))?;
        // The files go with the next sync, for which nobody needs to wait.
        self.append([], IOFlushed::noop()).await
    }
}
