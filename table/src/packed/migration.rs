//! Bringing a stripe to the table's size a piece at a time, so that no pause grows with the set.
//!
//! The new chains are built beside the old ones, which answer everything until the end. They are
//! filled in the arena's order, which reads memory in sequence and meets the keys that are inserted
//! meanwhile. A key that is removed meanwhile is taken out of both.

use pinstripe_locks::StripeLock;

use super::arena::{Arena, Offset};
use super::shard::Index;
use super::{KEYS_PER_HOLD, Table};
use crate::striped::{Contents, Place};

/// A write moves this many keys for each of its own, so all have moved long before the next doubling.
const MOVED_PER_KEY: usize = 4;

/// Invariant: `chains` holds exactly the records before `next` that are not removed.
pub(super) struct Migration {
    pub chains: Index,
    next: Offset,
}

impl Migration {
    /// `chains` must be empty, and have buckets.
    pub(super) fn new(chains: Index) -> Self {
        Self { chains, next: 0 }
    }

    /// Goes through up to `limit` more records, and says whether that was all of them.
    pub(super) fn advance(
        &mut self,
        arena: &Arena,
        limit: usize,
        place: impl Fn(&[u8]) -> Place,
    ) -> bool {
        for _ in 0..limit {
            if self.next == arena.end() {
                break;
            }
            let record = arena.get(self.next);
            if !arena.is_removed(self.next) {
                self.chains.add(place(record.key), self.next);
            }
            self.next = arena.after(self.next, &record);
        }
        self.next == arena.end()
    }

    pub(super) fn forget(&mut self, place: Place, offset: Offset) {
        if let Some((spot, _)) = self.chains.find(place, |&held| held == offset) {
            self.chains.remove(spot);
        }
    }
}

/// How many pieces a write may still move.
pub(super) struct Allowance(usize);

impl Allowance {
    pub(super) fn for_keys(keys: usize) -> Self {
        Self((keys * MOVED_PER_KEY).div_ceil(KEYS_PER_HOLD))
    }
}

impl<L: StripeLock> Table<L> {
    /// Does a write's share for a stripe that is behind. The caller must hold no lock.
    #[inline]
    pub(super) fn keep_up(&self, stripe: usize, allowance: &mut Allowance) {
        // Two doublings behind, its chains would be long enough to cost more than moving them.
        while self.striped.lag(stripe) > u32::from(allowance.0 == 0) {
            allowance.0 = allowance.0.saturating_sub(1);
            self.migrate_piece(stripe);
        }
    }

    /// Moves the keys that one hold of the lock allows. The caller must hold no lock.
    #[cold]
    fn migrate_piece(&self, stripe: usize) {
        let k = self.striped.k();
        let has_begun = self.striped.read(stripe).is_migrating_to(k);
        // Declared before the guard, so that allocating and freeing both happen outside the lock.
        let mut spare = (!has_begun).then(|| Index::with_heads(self.striped.allocate(k)));
        let mut shard = self.striped.write(stripe);
        if k != self.striped.k() || [0, k].contains(&shard.buckets().len()) {
            return;
        }
        if !shard.is_migrating_to(k) {
            spare = spare.and_then(|chains| shard.begin_migration(chains));
        }
        if let Some(old) = shard.migrate(KEYS_PER_HOLD, |key| self.key(key).place) {
            shard.publish_buckets();
            drop(shard);
            drop((old, spare));
        }
    }
}
