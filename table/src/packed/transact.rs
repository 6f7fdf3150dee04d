//! Transactions, by two-phase locking.

use pinstripe_locks::StripeLock;

use super::keys::Held;
use super::migration::Allowance;
use super::shard::{Edit, Key};
use super::{Journal, Millis, Table};
use crate::striped::{Changes, Prompt};

/// Conditions, and the changes to make if they all hold.
#[derive(Clone, Copy, Debug, Default)]
pub struct Transaction<'a> {
    /// Keys that must be present.
    pub if_present: &'a [&'a [u8]],
    /// Keys that must be absent.
    pub if_absent: &'a [&'a [u8]],
    /// Keys to remove, first.
    pub remove: &'a [&'a [u8]],
    /// Keys to insert, afterwards.
    pub insert: &'a [&'a [u8]],
    /// The deadline of the new keys.
    pub deadline: Option<Millis>,
}

/// How a transaction ended.
#[derive(Clone, Debug, Eq, PartialEq)]
pub enum Outcome {
    /// Every condition held.
    Committed {
        /// Whether each key to remove was present.
        removed: Vec<bool>,
        /// Whether each key to insert was absent.
        inserted: Vec<bool>,
    },
    /// Some condition did not, and nothing was changed.
    Failed {
        /// Indices in `if_present` of keys that were absent.
        missing: Vec<usize>,
        /// Indices in `if_absent` of keys that were present.
        present: Vec<usize>,
    },
}

/// Several keys in one atomic step.
pub trait Transactions {
    /// Linearizes while it holds all its stripes, when their counts change together. Its effects are
    /// one commit in the journal.
    fn transact(
        &self,
        transaction: &Transaction<'_>,
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Outcome;
}

impl<L: StripeLock> Transactions for Table<L> {
    fn transact(
        &self,
        transaction: &Transaction<'_>,
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Outcome {
        let &Transaction {
            if_present,
            if_absent,
            remove,
            insert,
            deadline,
        } = transaction;
        let keys = [if_present, if_absent, remove, insert]
            .map(|keys| keys.iter().map(|bytes| self.key(bytes)).collect::<Vec<_>>());
        let mut locked = Locked::take(self, keys.iter().flatten(), Edit::new(now, journal));
        let [if_present, if_absent, remove, insert] = &keys;

        let mut failing = |keys: &[Key<'_>], wanted: bool| -> Vec<usize> {
            let found = locked.each(keys, |shard, key, edit| {
                shard.find_live(key, edit).is_some()
            });
            (0..keys.len())
                .filter(|&index| found[index] != wanted)
                .collect()
        };
        let (missing, present) = (failing(if_present, true), failing(if_absent, false));
        let outcome = if missing.is_empty() && present.is_empty() {
            Outcome::Committed {
                removed: locked.each(remove, |shard, key, edit| shard.remove(key, edit)),
                inserted: locked.each(insert, |shard, key, edit| {
                    self.insert_into(shard, key, deadline, edit)
                }),
            }
        } else {
            Outcome::Failed { missing, present }
        };
        locked.release();
        outcome
    }
}

/// The stripes of a transaction between its two phases, and the changes to each.
struct Locked<'a, 'j, L: StripeLock> {
    table: &'a Table<L>,
    stripes: Vec<usize>,
    shards: Vec<Held<'a, L>>,
    changes: Vec<Changes>,
    edit: Edit<'j>,
}

impl<'a, 'j, L: StripeLock> Locked<'a, 'j, L> {
    /// The growing phase. Ascending order, the same as a resize's, rules out deadlock.
    fn take<'k>(
        table: &'a Table<L>,
        keys: impl Iterator<Item = &'k Key<'k>>,
        edit: Edit<'j>,
    ) -> Self {
        let mut stripes: Vec<usize> = keys.map(|key| key.place.stripe).collect();
        let mut allowance = Allowance::for_keys(stripes.len());
        stripes.sort_unstable();
        stripes.dedup();
        stripes
            .iter()
            .for_each(|&stripe| table.keep_up(stripe, &mut allowance));
        let shards = stripes
            .iter()
            .map(|&stripe| table.striped.write(stripe))
            .collect();
        Self {
            table,
            changes: vec![Changes::default(); stripes.len()],
            stripes,
            shards,
            edit,
        }
    }

    fn each(
        &mut self,
        keys: &[Key<'_>],
        step: impl Fn(&mut Held<'a, L>, Key<'_>, &mut Edit<'_>) -> bool,
    ) -> Vec<bool> {
        let step = |&key: &Key<'_>| {
            let held = self
                .stripes
                .partition_point(|&stripe| stripe < key.place.stripe);
            let result = step(&mut self.shards[held], key, &mut self.edit);
            self.changes[held] += self.table.take_changes(&mut self.edit);
            result
        };
        keys.iter().map(step).collect()
    }

    /// The shrinking phase.
    fn release(mut self) {
        self.table
            .striped
            .count_together(&mut self.shards, &self.changes);
        self.edit
            .commit(self.shards.iter_mut().map(|shard| &mut **shard));
        let prompt = self.shards.into_iter().map(Held::unlock).max();
        self.table.striped.consider(prompt.unwrap_or(Prompt::None));
    }
}
