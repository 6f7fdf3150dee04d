//! [`StripedSet`]: the front that stores any values, inline.

mod batch;
mod bulk;
mod iter;
#[cfg(feature = "serde")]
mod serde;
mod traits;

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};

use pinstripe_locks::{RawRw, StripeLock};

pub use iter::Iter;

use crate::buckets::Buckets;
use crate::chains::{Chains, Link};
use crate::striped::{Changes, Contents, Counts, Place, Rehash, Striped, Striping};
use crate::{Builder, Stats};

const SLOTS: usize = 6;

type Values<T> = Chains<T, SLOTS>;

impl<T> Contents for Values<T> {
    type Bucket = Link<T, SLOTS>;
    type Tally = Counts;

    /// 4.5 values in a link of 6: at the worst, one chain in six has a second link.
    const MAX_HALF_LOAD: usize = 9;

    #[inline]
    fn buckets(&self) -> &[Self::Bucket] {
        self.heads()
    }

    #[inline]
    fn memory_bytes(&self) -> usize {
        self.allocated_bytes()
    }
}

impl<T: Hash, S: BuildHasher> Rehash<S> for Values<T> {
    fn rehash(&mut self, buckets: &mut Buckets<Self::Bucket>, hasher: &S, striping: Striping) {
        self.move_into(buckets, |value| striping.place(hasher.hash_one(value)));
    }
}

/// A hash set that many threads can use at once, through `&self`.
///
/// `S` hashes the values and `L` is the lock of each stripe. The [crate's front page](crate) says
/// what each method guarantees.
pub struct StripedSet<T, S = RandomState, L = RawRw> {
    pub(crate) table: Striped<Values<T>, S, L>,
}

impl<T> StripedSet<T> {
    /// Makes an empty set.
    pub fn new() -> Self {
        Builder::new().build()
    }

    /// Makes an empty set with buckets for `capacity` values.
    pub fn with_capacity(capacity: usize) -> Self {
        Builder::new().capacity(capacity).build()
    }
}

// On one type alone, so that `StripedSet::builder()` needs no annotation.
impl StripedSet<()> {
    /// Starts to make a set, of any type of value, with other settings. The same as [`Builder::new`].
    pub fn builder() -> Builder {
        Builder::new()
    }
}

impl<T, S> StripedSet<T, S> {
    /// Makes an empty set that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Builder::new().hasher(hasher).build()
    }

    /// Makes an empty set that hashes with `hasher`, with buckets for `capacity` values.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Builder::new().capacity(capacity).hasher(hasher).build()
    }
}

impl<T, S, L: StripeLock> StripedSet<T, S, L> {
    /// The number of values. Linearizes where its snapshot of the stripes' counts does. It takes no
    /// lock, and its time grows with the number of stripes.
    pub fn len(&self) -> usize {
        self.table.len() as usize
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The set's counts. Linearizes like [`len`](Self::len).
    pub fn stats(&self) -> Stats {
        self.table.stats()
    }

    /// The set's hasher.
    pub fn hasher(&self) -> &S {
        self.table.hasher()
    }
}

impl<T: Hash + Eq, S: BuildHasher, L: StripeLock> StripedSet<T, S, L> {
    /// Adds the value, and says whether it was absent. A value that is there is not replaced.
    ///
    /// Linearizes under the stripe's write lock: at the store of its count, or at finding the value.
    #[inline]
    pub fn insert(&self, value: T) -> bool {
        self.insert_at(self.locate(&value), value)
    }

    /// Removes the value, and says whether it was present.
    ///
    /// Linearizes under the stripe's write lock: at the store of its count, or at missing the value.
    #[inline]
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.remove_at(self.locate(value), value)
    }

    /// Whether the value is present. Linearizes when it gets the stripe's read lock.
    #[inline]
    pub fn contains<Q: Hash + Eq + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.contains_at(self.locate(value), value)
    }

    /// Hashes the value and starts to fetch its bucket.
    #[inline(always)]
    fn locate<Q: Hash + ?Sized>(&self, value: &Q) -> Place {
        let place = self.table.place(self.hasher().hash_one(value));
        self.table.prefetch(place);
        place
    }

    #[inline(always)]
    fn insert_at(&self, place: Place, value: T) -> bool {
        self.table.catch_up(place.stripe, true);
        // The duplicate is handed out so that its `Drop` runs outside the lock.
        let duplicate = self.table.change(place.stripe, |stripe| {
            if stripe.find(place, |held| *held == value).is_some() {
                return Some(value);
            }
            stripe.ensure_buckets();
            stripe.add(place, value);
            stripe.count(Changes::inserted(1));
            None
        });
        duplicate.is_none()
    }

    #[inline(always)]
    fn remove_at<Q: Eq + ?Sized>(&self, place: Place, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.table.catch_up(place.stripe, false);
        let removed = self.table.change(place.stripe, |stripe| {
            let (spot, _) = stripe.find(place, |held| held.borrow() == value)?;
            let removed = stripe.remove(spot)?;
            stripe.count(Changes::removed(1));
            Some(removed)
        });
        removed.is_some()
    }

    #[inline(always)]
    fn contains_at<Q: Eq + ?Sized>(&self, place: Place, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.table
            .read(place.stripe)
            .contains(place, |held| held.borrow() == value)
    }
}
