//! Many keys in one call: hash them all, sort them by stripe, and take each lock once.

use pinstripe_locks::StripeLock;

use super::keys::{Held, Keys};
use super::shard::{Edit, Key, Shard};
use super::{Journal, KEYS_PER_HOLD, Millis, Table};
use crate::striped::Tally;

/// How many keys ahead of the probe their buckets are fetched.
const LOOK_AHEAD: usize = 12;

/// After the table has grown, a batch rehashes about this many keys for each of its own. Its keys
/// reach every stripe, and it would otherwise be the one request that rehashes the whole set.
const REHASHED_PER_KEY: usize = 4;

/// Each gives a result for each key, in order. Each key is linearizable; the batch is not atomic.
pub trait Batches {
    /// Inserts keys that share a deadline.
    fn insert_many(
        &self,
        keys: &[&[u8]],
        deadline: Option<Millis>,
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Vec<bool>;

    /// Inserts each key with the deadline at the same index.
    fn insert_each(
        &self,
        keys: &[&[u8]],
        deadlines: &[Option<Millis>],
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Vec<bool>;

    /// Removes the keys.
    fn remove_many(&self, keys: &[&[u8]], now: Millis, journal: &mut dyn Journal) -> Vec<bool>;

    /// Says which keys are present.
    fn contains_many(&self, keys: &[&[u8]], now: Millis, journal: &mut dyn Journal) -> Vec<bool>;
}

/// A key and its index in the batch.
type Item<'a> = (usize, Key<'a>);

impl<L: StripeLock> Batches for Table<L> {
    fn insert_many(
        &self,
        keys: &[&[u8]],
        deadline: Option<Millis>,
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Vec<bool> {
        self.edit_each(keys, Edit::new(now, journal), |shard, (_, key), edit| {
            self.insert_into(shard, key, deadline, edit)
        })
    }

    fn insert_each(
        &self,
        keys: &[&[u8]],
        deadlines: &[Option<Millis>],
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Vec<bool> {
        self.edit_each(
            keys,
            Edit::new(now, journal),
            |shard, (index, key), edit| {
                self.insert_into(shard, key, deadlines.get(index).copied().flatten(), edit)
            },
        )
    }

    fn remove_many(&self, keys: &[&[u8]], now: Millis, journal: &mut dyn Journal) -> Vec<bool> {
        self.edit_each(keys, Edit::new(now, journal), |shard, (_, key), edit| {
            shard.remove(key, edit)
        })
    }

    fn contains_many(&self, keys: &[&[u8]], now: Millis, journal: &mut dyn Journal) -> Vec<bool> {
        let mut results = vec![false; keys.len()];
        let mut expired = Vec::new();
        let mut position = 0;
        self.for_each_group(keys, |stripe, group| {
            let shard = self.striped.read(stripe);
            prefetch_records(&shard, group);
            for &(index, key) in group {
                let (entry, depends_on) = shard.peek(key);
                position = position.max(depends_on);
                match entry {
                    Some(entry) if entry.is_expired(now) => expired.push(index),
                    entry => results[index] = entry.is_some(),
                }
            }
        });
        journal.observe(position);
        for index in expired {
            results[index] = self.get(keys[index], now, journal).is_some();
        }
        results
    }
}

impl<L: StripeLock> Table<L> {
    #[inline]
    fn edit_each(
        &self,
        keys: &[&[u8]],
        mut edit: Edit<'_>,
        change: impl Fn(&mut Held<'_, L>, Item<'_>, &mut Edit<'_>) -> bool,
    ) -> Vec<bool> {
        let mut results = vec![false; keys.len()];
        let mut may_rehash = keys.len() * REHASHED_PER_KEY;
        self.for_each_group(keys, |stripe, group| {
            let lag = self.striped.lag(stripe);
            if lag > 1 || (lag == 1 && may_rehash > 0) {
                may_rehash = may_rehash.saturating_sub(self.striped.tally(stripe).keys());
                self.striped.catch_up(stripe, false);
            }
            self.edit(stripe, &mut edit, |shard, edit| {
                prefetch_records(shard, group);
                for &item in group {
                    results[item.0] = change(shard, item, edit);
                    self.count(shard, edit);
                }
            });
        });
        results
    }

    /// Visits the keys in groups that share a stripe, with their buckets on the way to the cache.
    /// Within a stripe they keep their order, so a repeated key is answered as if sent twice.
    #[inline]
    fn for_each_group(&self, keys: &[&[u8]], mut visit: impl FnMut(usize, &[Item<'_>])) {
        let items = keys
            .iter()
            .map(|bytes| self.key(bytes))
            .enumerate()
            .collect();
        let items = sort_by_stripe(items, self.striped.stripes());
        let mut ahead = items.iter();
        let mut prefetch = |count| {
            ahead
                .by_ref()
                .take(count)
                .for_each(|(_, key)| self.striped.prefetch(key.place))
        };
        prefetch(LOOK_AHEAD);
        for run in items.chunk_by(|(_, a), (_, b)| a.place.stripe == b.place.stripe) {
            for group in run.chunks(KEYS_PER_HOLD) {
                prefetch(group.len());
                visit(group[0].1.place.stripe, group);
            }
        }
    }
}

/// A stable sort: by counting, unless the stripes far outnumber the keys.
fn sort_by_stripe(mut items: Vec<Item<'_>>, stripes: usize) -> Vec<Item<'_>> {
    if items.len() * 8 < stripes {
        items.sort_by_key(|(_, key)| key.place.stripe);
        return items;
    }
    let mut starts = vec![0; stripes + 1];
    for (_, key) in &items {
        starts[key.place.stripe + 1] += 1;
    }
    for stripe in 1..stripes {
        starts[stripe] += starts[stripe - 1];
    }
    let mut sorted = items.clone();
    for item in items {
        let next = &mut starts[item.1.place.stripe];
        sorted[*next] = item;
        *next += 1;
    }
    sorted
}

#[inline]
fn prefetch_records(shard: &Shard, group: &[Item<'_>]) {
    if group.len() > 1 {
        group.iter().for_each(|&(_, key)| shard.prefetch(key));
    }
}
