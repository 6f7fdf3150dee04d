//! [`SortedListSet`]: the front whose writers share a stripe.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::atomic::{AtomicIsize, Ordering};

use pinstripe_locks::snapshot::Counter;
use pinstripe_locks::{RawRw, StripeLock};

use super::SortedList;
use crate::Builder;
use crate::buckets::Buckets;
use crate::striped::{Contents, Place, Rehash, Striped, Striping, Tally};

/// A striped hash set whose buckets are [`SortedList`]s.
///
/// The lists are safe for many threads, so `insert` and `remove` take their stripe only for
/// reading, and only a resize takes it for writing. Each operation linearizes where its list's does.
/// It pays a lock for each node that it passes: [`StripedSet`](crate::StripedSet) is faster.
///
/// ```
/// let set = pinstripe_table::SortedListSet::new();
/// assert!(set.insert("a") && !set.insert("a"));
/// assert_eq!(set.len(), 1);
/// ```
pub struct SortedListSet<T, S = RandomState, L = RawRw> {
    pub(crate) table: Striped<Lists<T>, S, L>,
}

impl<T> SortedListSet<T> {
    /// Makes an empty set. [`Builder::build_sorted_list_set`] takes other settings.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T, S, L: StripeLock> SortedListSet<T, S, L> {
    /// The number of values. A stripe has many writers, so its count is no single-writer register:
    /// this stops them all, and linearizes while it holds every stripe.
    pub fn len(&self) -> usize {
        self.table
            .write_all()
            .iter()
            .map(|stripe| stripe.tally().keys())
            .sum()
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<T: Hash + Ord, S: BuildHasher, L: StripeLock> SortedListSet<T, S, L> {
    /// Adds the value, and says whether it was absent.
    pub fn insert(&self, value: T) -> bool {
        let place = self.table.place(self.table.hasher().hash_one(&value));
        let keys = loop {
            self.table.catch_up(place.stripe, true);
            let lists = self.table.read(place.stripe);
            // Without a list, the stripe was swept just after it caught up.
            let Some(list) = lists.at(place) else {
                continue;
            };
            if let Err(_duplicate) = list.put(value) {
                drop(lists);
                return false;
            }
            break self.table.tally(place.stripe).add(1);
        };
        self.table.consider(
            self.table
                .prompt_to_grow(place.stripe, keys, keys as u64, 1),
        );
        true
    }

    /// Removes the value, and says whether it was present.
    pub fn remove<Q: Hash + Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let place = self.table.place(self.table.hasher().hash_one(value));
        let lists = self.table.read(place.stripe);
        let Some(_removed) = lists.at(place).and_then(|list| list.take(value)) else {
            return false;
        };
        let keys = self.table.tally(place.stripe).add(-1);
        drop(lists);
        self.table.consider(
            self.table
                .prompt_to_shrink(place.stripe, keys, keys as u64, 1),
        );
        true
    }

    /// Whether the value is present.
    pub fn contains<Q: Hash + Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let place = self.table.place(self.table.hasher().hash_one(value));
        self.table
            .read(place.stripe)
            .at(place)
            .is_some_and(|list| list.contains(value))
    }
}

impl<T, S: Default, L: StripeLock> Default for SortedListSet<T, S, L> {
    fn default() -> Self {
        Builder::new()
            .hasher(S::default())
            .lock()
            .build_sorted_list_set()
    }
}

impl<T, S, L> fmt::Debug for SortedListSet<T, S, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SortedListSet").finish_non_exhaustive()
    }
}

/// One stripe's buckets.
pub(crate) struct Lists<T>(Buckets<SortedList<T>>);

impl<T> Lists<T> {
    fn at(&self, place: Place) -> Option<&SortedList<T>> {
        self.0.get(place.bucket(self.0.len()))
    }
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self(Buckets::default())
    }
}

impl<T> Contents for Lists<T> {
    type Bucket = SortedList<T>;
    type Tally = SharedCount;

    const MAX_HALF_LOAD: usize = 3;

    fn buckets(&self) -> &[SortedList<T>] {
        &self.0
    }

    fn memory_bytes(&self) -> usize {
        size_of_val(self.buckets())
    }
}

impl<T: Hash + Ord, S: BuildHasher> Rehash<S> for Lists<T> {
    fn rehash(&mut self, buckets: &mut Buckets<SortedList<T>>, hasher: &S, striping: Striping) {
        // `Hash` and `Ord` may panic, so the moves are planned before any is made.
        let mut plan: Vec<(usize, &T, usize)> = (self.0.iter_mut().flat_map(SortedList::values))
            .enumerate()
            .map(|(index, value)| {
                (
                    striping.place(hasher.hash_one(value)).bucket(buckets.len()),
                    value,
                    index,
                )
            })
            .collect();
        plan.sort_unstable();
        let plan: Vec<(usize, usize)> = plan
            .into_iter()
            .map(|(bucket, _, index)| (bucket, index))
            .collect();

        let values = self
            .0
            .iter_mut()
            .flat_map(|list| std::iter::from_fn(|| list.pop_first()));
        let mut values: Vec<Option<T>> = values.map(Some).collect();
        for (bucket, index) in plan.into_iter().rev() {
            if let Some(value) = values[index].take() {
                buckets[bucket].push_first(value);
            }
        }
        std::mem::swap(&mut self.0, buckets);
    }
}

/// A stripe's number of values, changed under its read lock. It can dip below zero, when a remove
/// counts before the insert that it undid. Relaxed: the write lock orders every exact reading.
#[derive(Default)]
pub(crate) struct SharedCount(AtomicIsize);

impl SharedCount {
    fn add(&self, change: isize) -> usize {
        (self.0.fetch_add(change, Ordering::Relaxed) + change).max(0) as usize
    }
}

impl Tally for SharedCount {
    fn keys(&self) -> usize {
        self.0.load(Ordering::Relaxed).max(0) as usize
    }

    fn counters(&self) -> &[Counter] {
        &[]
    }
}
