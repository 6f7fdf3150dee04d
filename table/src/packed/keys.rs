//! Operations on one key, and the steps that every change goes through.

use pinstripe_locks::StripeLock;
use siphasher::sip::SipHasher13;

use super::migration::Allowance;
use super::shard::{Edit, Key, Shard};
use super::{Entry, Journal, Millis, Table};
use crate::striped::{Changes, WriteGuard};

pub(super) type Held<'a, L> = WriteGuard<'a, Shard, SipHasher13, L>;

/// Each linearizes under its stripe's lock: a change at the store of its count.
pub trait Keys {
    /// Adds the key, and says whether it was absent. A key that is there keeps its deadline.
    fn insert(
        &self,
        key: &[u8],
        deadline: Option<Millis>,
        now: Millis,
        journal: &mut dyn Journal,
    ) -> bool;

    /// Removes the key, and says whether it was present.
    fn remove(&self, key: &[u8], now: Millis, journal: &mut dyn Journal) -> bool;

    /// The key's entry, if it is present.
    fn get(&self, key: &[u8], now: Millis, journal: &mut dyn Journal) -> Option<Entry>;
}

impl<L: StripeLock> Keys for Table<L> {
    fn insert(
        &self,
        key: &[u8],
        deadline: Option<Millis>,
        now: Millis,
        journal: &mut dyn Journal,
    ) -> bool {
        let key = self.locate(key);
        self.keep_up(key.place.stripe, &mut Allowance::for_keys(1));
        self.edit(
            key.place.stripe,
            &mut Edit::new(now, journal),
            |shard, edit| self.insert_into(shard, key, deadline, edit),
        )
    }

    fn remove(&self, key: &[u8], now: Millis, journal: &mut dyn Journal) -> bool {
        let key = self.locate(key);
        self.keep_up(key.place.stripe, &mut Allowance::for_keys(1));
        self.edit(
            key.place.stripe,
            &mut Edit::new(now, journal),
            |shard, edit| shard.remove(key, edit),
        )
    }

    fn get(&self, key: &[u8], now: Millis, journal: &mut dyn Journal) -> Option<Entry> {
        let key = self.locate(key);
        let shard = self.striped.read(key.place.stripe);
        let (entry, position) = shard.peek(key);
        journal.observe(position);
        drop(shard);
        if !entry?.is_expired(now) {
            return entry;
        }
        // An expiry is a change like any other, so that no crash or step of the clock undoes it.
        self.edit(
            key.place.stripe,
            &mut Edit::new(now, journal),
            |shard, edit| shard.find_live(key, edit).map(|(_, entry)| entry),
        )
    }
}

impl<L: StripeLock> Table<L> {
    #[inline]
    fn locate<'a>(&self, bytes: &'a [u8]) -> Key<'a> {
        let key = self.key(bytes);
        self.striped.prefetch(key.place);
        key
    }

    /// Runs `change` under the stripe's write lock, then counts and commits what it did.
    #[inline]
    pub(super) fn edit<R>(
        &self,
        stripe: usize,
        edit: &mut Edit<'_>,
        change: impl FnOnce(&mut Held<'_, L>, &mut Edit<'_>) -> R,
    ) -> R {
        self.striped.change(stripe, |shard| {
            let result = change(shard, edit);
            self.count(shard, edit);
            edit.commit([&mut **shard]);
            result
        })
    }

    /// Counts what has been done to one key.
    pub(super) fn count(&self, shard: &mut Held<'_, L>, edit: &mut Edit<'_>) {
        shard.count(self.take_changes(edit));
    }

    #[inline]
    pub(super) fn take_changes(&self, edit: &mut Edit<'_>) -> Changes {
        let changes = std::mem::take(&mut edit.changes);
        if changes.removed + changes.expired > 0 {
            self.flags.note_garbage();
        }
        changes
    }

    #[inline]
    pub(super) fn insert_into(
        &self,
        shard: &mut Held<'_, L>,
        key: Key<'_>,
        deadline: Option<Millis>,
        edit: &mut Edit<'_>,
    ) -> bool {
        shard.ensure_buckets();
        if !shard.insert(key, deadline, edit) {
            return false;
        }
        if let Some(deadline) = deadline {
            self.earliest.note(deadline);
        }
        if shard.is_nearly_full() {
            self.flags.note_full();
        }
        true
    }
}
