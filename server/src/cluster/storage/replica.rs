//! This node's copy of the sets: applying entries to it, reading it, saving it and replacing it.

use std::io::{self, BufWriter, ErrorKind, Read, Write as _};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use openraft::LogIdOptionExt;
use parking_lot::{Mutex, RwLock};
use pinstripe_table::ResizeMode;
use tokio::sync::watch;

use super::folder::unusable;
use super::records::size_in_log;
use super::snapshot::Trailer;
use super::{Folder, SnapshotFile, invalid};
use crate::cluster::commands::{self, Commands};
use crate::cluster::types::{Answers, Entry, LogId, Membership, Payload, SnapshotMeta};
use crate::cluster::wire::Wire;
use crate::log::DumpWriter;
use crate::store::{
    self, Answer, DEFAULT_SET, Error, Millis, Progress, Reply, SetInfo, Store, Write,
};

/// An entry up to this size is applied sooner than another thread would wake.
const QUICK_BYTES: usize = 16 << 10;
/// Rehashing more than this would hold up heartbeats, and a single key can bring a rehash on.
const QUICK_REHASH_BYTES: u64 = 16 << 20;

pub(in crate::cluster) struct Replica {
    pub store: Store,
    pub folder: Folder,
    /// How many entries have been applied.
    pub applied: watch::Sender<u64>,
    /// The same, with the one being applied. Stored before that has any effect.
    begun: AtomicU64,
    /// The leader's time in the last entry. It is the store's clock too, so reads follow the log.
    clock: Arc<AtomicU64>,
    /// Random, from the first entry. Zero until then.
    cluster: AtomicU64,
    /// Held while an entry is applied.
    meta: Mutex<SnapshotMeta>,
    /// Write-locked while the sets are being replaced, and are not to be seen.
    whole: RwLock<()>,
    /// Held while a snapshot is written or installed.
    saving: Mutex<()>,
    /// The size of the snapshot, and of the entries applied since. These order nothing.
    pub snapshot_bytes: AtomicU64,
    pub unsaved_bytes: AtomicU64,
    /// Cancelled when the node stops, which ends long work.
    progress: Progress,
}

impl Replica {
    /// Blocks while it loads the last snapshot.
    pub fn open(
        folder: Folder,
        mut options: store::Options,
        progress: Progress,
    ) -> Result<Self, crate::Error> {
        let clock = Arc::new(AtomicU64::new(0));
        (options.data_dir, options.rig.clock) = (None, Some(clock.clone()));
        let replica = Self {
            store: Store::replica(options)?,
            folder,
            applied: watch::Sender::new(0),
            begun: AtomicU64::new(0),
            clock,
            cluster: AtomicU64::new(0),
            meta: Mutex::default(),
            whole: RwLock::default(),
            saving: Mutex::default(),
            snapshot_bytes: AtomicU64::new(0),
            unsaved_bytes: AtomicU64::new(0),
            progress,
        };
        let load = || {
            let snapshot = SnapshotFile::current(&replica.folder)?;
            snapshot.map_or(Ok(()), |snapshot| replica.restore(&snapshot))?;
            replica.folder.remove_drafts()
        };
        load().map_err(|error| unusable(&replica.folder.snapshot(), error))?;
        Ok(replica)
    }

    /// Fails if the log has been trimmed further than the snapshot reaches.
    pub fn require_covers(&self, purged: Option<LogId>) -> Result<(), crate::Error> {
        if purged <= self.meta().last_log_id {
            return Ok(());
        }
        let error = invalid("it is missing, or older than the start of the log");
        Err(unusable(&self.folder.snapshot(), error))
    }

    pub fn cluster(&self) -> Option<u64> {
        Some(self.cluster.load(SeqCst)).filter(|&id| id != 0)
    }

    /// Whether a read would show a key that is due at `now`, for all that can be told cheaply.
    pub fn lags_behind(&self, now: Millis) -> bool {
        self.has_due_keys(now) && self.clock.load(SeqCst) < now
    }

    pub fn has_due_keys(&self, now: Millis) -> bool {
        self.store.next_deadline().is_some_and(|next| next <= now)
    }

    /// A count of entries that covers all that has been seen of this replica.
    pub fn begun(&self) -> u64 {
        self.begun.load(SeqCst)
    }

    pub fn read<T>(&self, look: impl FnOnce(&Store) -> Reply<T>) -> Result<T, Error> {
        let busy = || Error::Unavailable("this node is loading a snapshot".to_owned());
        let _whole = self.whole.try_read().ok_or_else(busy)?;
        look(&self.store).wait()
    }

    pub(super) fn meta(&self) -> SnapshotMeta {
        self.meta.lock().clone()
    }

    pub(super) fn is_quick(&self, entry: &Entry) -> bool {
        let Payload::Normal(batch) = &entry.payload else {
            return true;
        };
        let is_slow = |all: Commands<'_>| {
            all.expires()
                || all.now < self.clock.load(SeqCst)
                || all.sets().any(|set| self.may_rehash_much(set))
        };
        batch.0.len() <= QUICK_BYTES && !Commands::from_wire(&batch.0).is_some_and(is_slow)
    }

    fn may_rehash_much(&self, set: &str) -> bool {
        let most = self.store.live_bytes();
        let at_once = |info: SetInfo| match info.layout.resize {
            ResizeMode::Incremental => most / info.layout.stripes as u64,
            _ => most,
        };
        most > QUICK_REHASH_BYTES
            && (self.store.describe(set).wait()).is_ok_and(|it| at_once(it) > QUICK_REHASH_BYTES)
    }

    pub(super) fn apply(&self, entry: Entry) -> io::Result<Answers> {
        self.go_on()?;
        let mut meta = self.meta.lock();
        let Entry { log_id, payload } = entry;
        self.begun.store(log_id.index + 1, SeqCst);
        self.unsaved_bytes.fetch_add(size_in_log(&payload), Relaxed);
        let answers = match payload {
            Payload::Blank => Some(Vec::new()),
            Payload::Normal(batch) => Commands::from_wire(&batch.0).and_then(|all| self.run(&all)),
            Payload::Membership(members) => {
                meta.last_membership = Membership::new(Some(log_id), members);
                Some(Vec::new())
            }
        };
        let unknown = || invalid("the log holds a command of a newer release. Upgrade this node");
        let answers = answers.ok_or_else(unknown)?;
        meta.last_log_id = Some(log_id);
        self.applied.send_replace(log_id.index + 1);
        Ok(answers)
    }

    fn run(&self, all: &Commands<'_>) -> Option<Answers> {
        let housekeeping = |write, now| {
            let command = all.command(all.writes.len(), DEFAULT_SET, write);
            drop(self.store.apply(&store::Command { now, ..command }));
        };
        if self.cluster().is_none() {
            // This gives the default set a secret seed, and the leader's layout.
            housekeeping(Write::Delete { force: true }, all.now);
            self.cluster.store((all.seed.0 ^ all.seed.1).max(1), SeqCst);
        }
        let before = self.clock.load(SeqCst);
        if all.now < before {
            // What a read has seen expire must not come back with a slower clock.
            housekeeping(Write::Expire, before);
        }
        self.clock.store(all.now, SeqCst);
        let mut answers = Vec::with_capacity(all.writes.len());
        while let Some(&(limit, bytes)) = all.writes.get(answers.len()) {
            let position = answers.len();
            let apply = |set: &str, write: Write<'_>| {
                let command = all.command(position, set, write);
                match limit {
                    None => self.store.apply(&command),
                    Some(limit) => self.store.answer_without_room(&command, Error::from(limit)),
                }
                .wait()
            };
            let run = all.inserts_from(position);
            if run.counts.is_empty() {
                answers.push(commands::decode(bytes, apply)?);
                continue;
            }
            let (keys, ttl) = (&run.keys, run.ttl);
            match apply(run.set, Write::Insert { keys, ttl }) {
                Ok(Answer::Results(results)) => {
                    let mut results = results.into_iter();
                    let share =
                        |&count| Ok(Answer::Results(results.by_ref().take(count).collect()));
                    answers.extend(run.counts.iter().map(share));
                }
                refusal => answers.extend(std::iter::repeat_n(refusal, run.counts.len())),
            }
        }
        Some(answers)
    }

    /// Writes a snapshot while entries go on being applied. It shows the state at its end.
    pub(super) fn save(&self) -> io::Result<()> {
        let _alone = self.saving.lock();
        let mut draft = SnapshotFile::draft(&self.folder)?;
        let file = Interruptible(&draft.file, self);
        let mut dump = DumpWriter::new(BufWriter::with_capacity(256 << 10, file))?;
        let mut snapshot = {
            let _between_entries = self.meta.lock();
            self.store.snapshot()
        };
        snapshot.write_sets(&mut dump, || ())?;
        let (changes, trailer, saved_bytes) = {
            let meta = self.meta.lock();
            let trailer = Trailer {
                meta: meta.clone(),
                cluster: self.cluster(),
                clock: self.clock.load(SeqCst),
            };
            (snapshot.finish(), trailer, self.unsaved_bytes.load(Relaxed))
        };
        changes.iter().try_for_each(|frame| dump.push(frame))?;
        let mut out = dump.finish()?;
        trailer.write(&mut out)?;
        out.flush()?;
        drop(out);
        draft.publish(&self.folder)?;
        self.snapshot_bytes.store(draft.bytes()?, Relaxed);
        self.unsaved_bytes.fetch_sub(saved_bytes, Relaxed);
        Ok(())
    }

    /// Replaces the sets and the saved snapshot with the leader's.
    pub(super) fn install(&self, mut snapshot: SnapshotFile) -> io::Result<()> {
        let _alone = self.saving.lock();
        snapshot.publish(&self.folder)?;
        self.restore(&snapshot)
    }

    fn restore(&self, snapshot: &SnapshotFile) -> io::Result<()> {
        let (trailer, bytes) = (snapshot.trailer()?, snapshot.bytes()?);
        let dump = Interruptible(snapshot.dump()?, self);
        let hidden = self.whole.write();
        if let Err(error) = self.store.restore(dump, bytes) {
            // The sets are gone, and the node is about to stop: let nobody read them.
            std::mem::forget(hidden);
            return Err(error);
        }
        let applied = trailer.meta.last_log_id.next_index();
        self.begun.store(applied, SeqCst);
        self.clock.store(trailer.clock, SeqCst);
        self.cluster.store(trailer.cluster.unwrap_or(0), SeqCst);
        self.snapshot_bytes.store(bytes, Relaxed);
        self.unsaved_bytes.store(0, Relaxed);
        *self.meta.lock() = trailer.meta;
        drop(hidden);
        self.applied.send_replace(applied);
        Ok(())
    }

    pub(super) fn go_on(&self) -> io::Result<()> {
        match self.progress.is_cancelled() {
            true => Err(io::Error::new(ErrorKind::ConnectionAborted, "stopping")),
            false => Ok(()),
        }
    }
}

/// A file that fails once the node is stopping.
struct Interruptible<'a, F>(F, &'a Replica);

impl<F: Read> Read for Interruptible<'_, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.go_on()?;
        self.0.read(buffer)
    }
}

impl<F: io::Write> io::Write for Interruptible<'_, F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.go_on()?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
