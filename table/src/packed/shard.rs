//! The contents of one stripe, and the changes that can be made to them under its lock.

use std::cmp::Reverse;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

use siphasher::sip::SipHasher13;

use super::arena::{Arena, Offset, Record};
use super::migration::Migration;
use super::{Effect, Entry, Journal, Millis};
use crate::buckets::Buckets;
use crate::chains::{Chains, Link, Spot};
use crate::striped::{Changes, Contents, Counts, Place, Rehash, Striping};

const SLOTS: usize = 12;

/// Finds a record by its key's hash.
pub(super) type Index = Chains<Offset, SLOTS>;

type Due = Reverse<(Millis, Offset)>;

/// A key that has been hashed.
#[derive(Clone, Copy)]
pub(super) struct Key<'a> {
    pub bytes: &'a [u8],
    pub place: Place,
}

/// In this order, so that the chains' heads lie in the lock's cache line. What is rare is boxed,
/// so that a stripe takes three lines and an empty set stays small.
#[derive(Default)]
#[repr(C)]
pub(super) struct Shard {
    chains: Index,
    arena: Arena,
    /// The log position of the last change, beyond which no answer from this stripe depends.
    pub position: u64,
    /// That of the last removal, which is all that a key's absence depends on.
    pub removal_position: u64,
    /// The records that have a deadline, earliest first. Removed ones are skipped when they come up.
    #[expect(
        clippy::box_collection,
        reason = "a third of the size while there is none"
    )]
    deadlines: Option<Box<BinaryHeap<Due>>>,
    migration: Option<Box<Migration>>,
}

/// An operation's time, and where its changes are noted.
pub(super) struct Edit<'a> {
    pub now: Millis,
    pub journal: &'a mut dyn Journal,
    /// What has not been counted yet.
    pub changes: Changes,
    has_uncommitted: bool,
    has_uncommitted_removal: bool,
}

impl<'a> Edit<'a> {
    pub(super) fn new(now: Millis, journal: &'a mut dyn Journal) -> Self {
        Self {
            now,
            journal,
            changes: Changes::default(),
            has_uncommitted: false,
            has_uncommitted_removal: false,
        }
    }

    #[inline]
    fn record(&mut self, effect: Effect<'_>) {
        *match effect {
            Effect::Insert { .. } => &mut self.changes.inserted,
            Effect::Remove { .. } => &mut self.changes.removed,
            Effect::Expire { .. } => &mut self.changes.expired,
        } += 1;
        self.has_uncommitted = true;
        self.has_uncommitted_removal |= !matches!(effect, Effect::Insert { .. });
        self.journal.record(effect);
    }

    /// Commits what was done to these shards, whose locks are about to be released.
    pub(super) fn commit<'s>(&mut self, shards: impl IntoIterator<Item = &'s mut Shard>) {
        let position = if std::mem::take(&mut self.has_uncommitted) {
            self.journal.commit()
        } else {
            0
        };
        let has_removed = std::mem::take(&mut self.has_uncommitted_removal);
        let reached = self.journal.reached();
        for shard in shards {
            shard.position = shard.position.max(position);
            if has_removed {
                shard.removal_position = shard.position;
            }
            shard.arena.note_commit(shard.position, reached);
            self.journal.observe(shard.position);
        }
    }
}

impl Contents for Shard {
    type Bucket = Link<Offset, SLOTS>;
    type Tally = Counts;

    /// 11.5 keys in a link of 12, so that even just after a doubling a key's share is about 11 bytes.
    const MAX_HALF_LOAD: usize = 23;

    #[inline]
    fn buckets(&self) -> &[Self::Bucket] {
        self.chains.heads()
    }

    #[inline]
    fn memory_bytes(&self) -> usize {
        let deadlines = self.deadlines.as_ref().map_or(0, |heap| heap.capacity());
        self.chains.allocated_bytes()
            + self.arena.allocated_bytes()
            + deadlines * size_of::<Due>()
            + (self.migration.as_ref()).map_or(0, |migration| migration.chains.allocated_bytes())
    }

    fn emptied(&self) -> Self {
        Self {
            position: self.position,
            removal_position: self.removal_position,
            ..Self::default()
        }
    }
}

impl Rehash<SipHasher13> for Shard {
    fn rehash(
        &mut self,
        buckets: &mut Buckets<Self::Bucket>,
        hasher: &SipHasher13,
        striping: Striping,
    ) {
        self.begin_migration(Index::with_heads(std::mem::take(buckets)));
        self.migrate(usize::MAX, |key| striping.place(hasher.hash(key)));
    }
}

impl Shard {
    #[inline]
    fn find(&self, key: Key<'_>) -> Option<(Spot, Offset, Entry)> {
        let mut entry = Entry { deadline: None };
        let (spot, &offset) = self.chains.find(key.place, |&offset| {
            let record = self.arena.get(offset);
            entry = record.entry;
            record.has_key(key.bytes)
        })?;
        Some((spot, offset, entry))
    }

    /// The key's entry, whether or not it has expired, and the log position that this depends on.
    #[inline]
    pub(super) fn peek(&self, key: Key<'_>) -> (Option<Entry>, u64) {
        match self.find(key) {
            Some((_, offset, entry)) if self.arena.is_settled(offset) => (Some(entry), 0),
            Some((_, _, entry)) => (Some(entry), self.position),
            None => (None, self.removal_position),
        }
    }

    /// Starts to fetch the record that the key would first be compared with. False if there is none,
    /// and so the key is absent.
    #[inline]
    pub(super) fn prefetch(&self, key: Key<'_>) -> bool {
        let candidate = self.chains.find(key.place, |_| true);
        let fetch = |(_, &offset)| self.arena.prefetch(offset, key.bytes.len());
        candidate.map(fetch).is_some()
    }

    pub(super) fn records(&self, bucket: usize) -> impl Iterator<Item = Record<'_>> {
        self.chains
            .bucket(bucket)
            .map(|(_, &offset)| self.arena.get(offset))
    }

    /// Finds the key, unless it has expired, in which case this removes it.
    #[inline]
    pub(super) fn find_live(&mut self, key: Key<'_>, edit: &mut Edit<'_>) -> Option<(Spot, Entry)> {
        let (spot, _, entry) = self.find(key)?;
        if entry.is_expired(edit.now) {
            self.unlink(spot, key.place);
            edit.record(Effect::Expire { key: key.bytes });
            return None;
        }
        Some((spot, entry))
    }

    /// There must be buckets.
    pub(super) fn insert(
        &mut self,
        key: Key<'_>,
        deadline: Option<Millis>,
        edit: &mut Edit<'_>,
    ) -> bool {
        if self.find_live(key, edit).is_some() {
            return false;
        }
        // Tidying normally comes first. This bounds the arena where it does not, as in a replay.
        self.compact_if_wasting_one_in(if self.is_nearly_full() { 16 } else { 2 });
        let offset = self.arena.push(key.bytes, deadline);
        self.chains.add(key.place, offset);
        if let Some(deadline) = deadline {
            (self.deadlines.get_or_insert_default()).push(Reverse((deadline, offset)));
        }
        edit.record(Effect::Insert {
            key: key.bytes,
            deadline,
        });
        true
    }

    pub(super) fn remove(&mut self, key: Key<'_>, edit: &mut Edit<'_>) -> bool {
        let Some((spot, _)) = self.find_live(key, edit) else {
            return false;
        };
        self.unlink(spot, key.place);
        edit.record(Effect::Remove { key: key.bytes });
        true
    }

    fn unlink(&mut self, spot: Spot, place: Place) {
        if let Some(offset) = self.chains.remove(spot) {
            self.arena.remove(offset);
            if let Some(migration) = &mut self.migration {
                migration.forget(place, offset);
            }
        }
    }

    pub(super) fn is_migrating_to(&self, k: usize) -> bool {
        (self.migration.as_ref()).is_some_and(|migration| migration.chains.heads().len() == k)
    }

    /// Returns the chains of the migration that this one replaces.
    pub(super) fn begin_migration(&mut self, empty: Index) -> Option<Index> {
        let replaced = self.migration.replace(Box::new(Migration::new(empty)));
        replaced.map(|migration| migration.chains)
    }

    pub(super) fn abandon_migration(&mut self) {
        self.migration = None;
    }

    /// Moves up to `limit` more keys. After the last, it returns the old chains.
    pub(super) fn migrate(
        &mut self,
        limit: usize,
        place: impl Fn(&[u8]) -> Place,
    ) -> Option<Index> {
        let advance = |migration: &mut Box<Migration>| migration.advance(&self.arena, limit, place);
        let finished = self.migration.take_if(advance)?;
        Some(std::mem::replace(&mut self.chains, finished.chains))
    }

    /// No key here is due before this.
    pub(super) fn earliest_deadline(&self) -> Option<Millis> {
        let &Reverse((deadline, _)) = self.deadlines.as_ref()?.peek()?;
        Some(deadline)
    }

    /// Deals with the earliest deadline, and says whether it was due.
    pub(super) fn expire_earliest(
        &mut self,
        place: impl Fn(&[u8]) -> Place,
        edit: &mut Edit<'_>,
    ) -> bool {
        let earliest = self.deadlines.as_mut().and_then(|heap| heap.peek_mut());
        let due = earliest.filter(|earliest| earliest.0.0 <= edit.now);
        let Some(Reverse((_, offset))) = due.map(PeekMut::pop) else {
            return false;
        };
        if !self.arena.is_removed(offset) {
            let key = self.arena.get(offset).key;
            let place = place(key);
            if let Some((spot, _)) = self.chains.find(place, |&held| held == offset) {
                edit.record(Effect::Expire { key });
                self.unlink(spot, place);
            }
        }
        true
    }

    #[inline]
    pub(super) fn is_nearly_full(&self) -> bool {
        self.arena.is_nearly_full()
    }

    /// Copies the keys to a new arena if more than one part in `parts` of this one is garbage.
    #[inline]
    pub(super) fn compact_if_wasting_one_in(&mut self, parts: usize) {
        if self.arena.wastes_one_in(parts) {
            self.compact();
        }
    }

    #[cold]
    fn compact(&mut self) {
        let mut arena = self.arena.successor();
        let mut deadlines = Vec::new();
        for offset in self.chains.entries_mut() {
            let Record { key, entry, .. } = self.arena.get(*offset);
            *offset = arena.push(key, entry.deadline);
            deadlines.extend(entry.deadline.map(|deadline| Reverse((deadline, *offset))));
        }
        deadlines.shrink_to_fit();
        self.deadlines = (!deadlines.is_empty()).then(|| Box::new(deadlines.into()));
        self.arena = arena;
        // Its offsets are those of the old arena.
        self.abandon_migration();
    }
}
