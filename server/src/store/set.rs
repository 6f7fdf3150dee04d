//! One set: its table, its place in the catalog, and the commands on its keys.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64, AtomicUsize};

use parking_lot::RwLock;
use pinstripe_table::packed::{Config, Cursor, PackedSet, Transaction};

use super::command::is_due;
use super::metrics::Counts;
use super::record::{DEADLINE_BYTES, KEY_OVERHEAD, Record, SET_BYTES, SetId};
use super::recorder::{Growth, Recorder};
use super::{Answer, Command, Layout, Millis, SetInfo, Settings, Write};
use crate::log::Position;

pub(super) struct Set {
    pub(super) id: SetId,
    pub(super) settings: Settings,
    pub(super) table: PackedSet,
    /// Read-locked by whoever uses the set, and write-locked to rename or delete it. So no request
    /// reaches a set under a name that it has lost, and no record follows a set's deletion.
    pub(super) place: RwLock<Place>,
    /// Added to the table's counts, wrapping, to give those since the server started.
    pub(super) offset: Counts,
    /// The set's share of the catalog's [`Usage`].
    usage: Usage,
    /// Kept beside the table's own count, which takes a look at every stripe.
    keys: AtomicI64,
    key_bytes: AtomicI64,
    /// Bounds the room that expiring a key takes in the log.
    pub(super) longest_expiring: AtomicUsize,
}

#[derive(Default)]
pub(super) struct Place {
    /// `None` while the set is not in the catalog.
    pub(super) name: Option<String>,
    /// Where the log says so.
    pub(super) position: Position,
}

/// What sets take up. These are estimates, which order nothing, so all access is relaxed.
#[derive(Default)]
pub(super) struct Usage {
    memory: AtomicI64,
    dump: AtomicI64,
    /// All changes of `memory` added up, whatever their sign.
    pub(super) turnover: AtomicU64,
}

impl Usage {
    pub(super) fn memory_bytes(&self) -> u64 {
        self.memory.load(Relaxed).max(0) as u64
    }

    /// About how large a dump would be.
    pub(super) fn live_bytes(&self) -> u64 {
        self.dump.load(Relaxed).max(0) as u64
    }
}

impl Set {
    pub(super) fn new(id: SetId, settings: Settings, seed: [u64; 2], fallback: Layout) -> Self {
        let layout = settings.layout_or(fallback);
        Self {
            id,
            settings,
            table: PackedSet::new(Config {
                lock: layout.lock,
                stripes: layout.stripes,
                resize: layout.resize,
                seed,
            }),
            place: RwLock::default(),
            offset: Counts::default(),
            usage: Usage::default(),
            keys: AtomicI64::new(0),
            key_bytes: AtomicI64::new(0),
            longest_expiring: AtomicUsize::new(0),
        }
    }

    pub(super) fn info(&self) -> SetInfo {
        let config = self.table.config();
        let layout = Layout {
            lock: config.lock,
            stripes: config.stripes,
            resize: config.resize,
        };
        let ttl = self.settings.ttl;
        SetInfo { layout, ttl }
    }

    pub(super) fn creation<'a>(&self, name: &'a str) -> Record<'a> {
        Record::Create {
            id: self.id,
            name,
            seed: self.table.config().seed,
            settings: self.settings,
        }
    }

    pub(super) fn has_due_keys(&self, now: Millis) -> bool {
        is_due(self.table.next_deadline(), now)
    }

    /// Whether any key is present, as opposed to expired and not yet removed.
    pub(super) fn holds_keys(&self, now: Millis, recorder: &mut Recorder<'_>) -> bool {
        let (mut next, mut found) = (Some(Cursor::default()), false);
        while let Some(cursor) = next.filter(|_| !found) {
            let mut visit = |_: &[u8], deadline| found |= !is_due(deadline, now);
            next = self.table.scan(&cursor, 64, 0, recorder, &mut visit);
        }
        found
    }

    /// Applies a command on keys.
    pub(super) fn apply(&self, command: &Command<'_>, recorder: &mut Recorder<'_>) -> Answer {
        let (table, now) = (&self.table, command.now);
        let deadline = |ttl: Option<Millis>| Some(now.saturating_add(ttl.or(self.settings.ttl)?));
        Answer::Results(match command.write {
            Write::Insert { keys: [key], ttl } => {
                vec![table.insert(key, deadline(ttl), now, recorder)]
            }
            Write::Insert { keys, ttl } => table.insert_many(keys, deadline(ttl), now, recorder),
            Write::Restore {
                keys,
                deadlines,
                ttl,
            } => {
                let wanted = |own: &Option<Millis>| !is_due(*own, now);
                let (live, until): (Vec<_>, Vec<_>) = (keys.iter().zip(deadlines))
                    .filter(|(_, own)| wanted(own))
                    .map(|(&key, own)| (key, own.or(deadline(ttl))))
                    .unzip();
                let mut inserted = table.insert_each(&live, &until, now, recorder).into_iter();
                let result = |own| wanted(own) && inserted.next() == Some(true);
                deadlines.iter().map(result).collect()
            }
            Write::Remove { keys: [key] } => vec![table.remove(key, now, recorder)],
            Write::Remove { keys } => table.remove_many(keys, now, recorder),
            Write::Transact {
                if_present,
                if_absent,
                remove,
                insert,
                ttl,
            } => {
                let transaction = Transaction {
                    if_present,
                    if_absent,
                    remove,
                    insert,
                    deadline: deadline(ttl),
                };
                return Answer::Transaction(table.transact(&transaction, now, recorder));
            }
            Write::Create(_) | Write::Delete { .. } | Write::Rename { .. } | Write::Expire => {
                return Answer::Done;
            }
        })
    }

    /// Lets `work` change the table, and keeps account of what it did in `total`.
    pub(super) fn change<'a, T>(
        &self,
        total: &Usage,
        recorder: &mut Recorder<'a>,
        work: impl FnOnce(&mut Recorder<'a>) -> T,
    ) -> T {
        recorder.set = self.id;
        let result = work(recorder);
        if let Some(growth) = recorder.growth.take() {
            self.count(&growth);
            self.measure(total);
        }
        result
    }

    /// Lets `work` change the table of a set that is being loaded, and is in no total yet.
    pub(super) fn load<T>(&self, work: impl FnOnce(&PackedSet, &mut Recorder<'_>) -> T) {
        let mut recorder = Recorder::default();
        work(&self.table, &mut recorder);
        self.count(&recorder.growth.unwrap_or_default());
    }

    fn count(&self, growth: &Growth) {
        self.keys.fetch_add(growth.keys, Relaxed);
        self.key_bytes.fetch_add(growth.key_bytes, Relaxed);
        let longest = growth.longest_expiring;
        if longest > self.longest_expiring.load(Relaxed) {
            self.longest_expiring.fetch_max(longest, Relaxed);
        }
    }

    /// Brings the set's share of `total` up to date.
    pub(super) fn measure(&self, total: &Usage) {
        let overhead = KEY_OVERHEAD + self.table.next_deadline().map_or(0, |_| DEADLINE_BYTES);
        let records = self.key_bytes.load(Relaxed) + self.keys.load(Relaxed) * overhead as i64;
        let dump = records + SET_BYTES as i64;
        self.report(total, self.table.memory_bytes() as i64, dump);
    }

    /// Takes the set's share out of `total`.
    pub(super) fn discount(&self, total: &Usage) {
        self.report(total, 0, 0);
    }

    /// Swapping keeps the total equal to the sum of the shares, however callers race.
    fn report(&self, total: &Usage, memory: i64, dump: i64) {
        if memory != self.usage.memory.load(Relaxed) {
            let change = memory - self.usage.memory.swap(memory, Relaxed);
            total.memory.fetch_add(change, Relaxed);
            total.turnover.fetch_add(change.unsigned_abs(), Relaxed);
        }
        let change = dump - self.usage.dump.swap(dump, Relaxed);
        total.dump.fetch_add(change, Relaxed);
    }
}
