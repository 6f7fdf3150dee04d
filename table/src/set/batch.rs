//! Many values in one call, so that their cache misses overlap.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};

use pinstripe_locks::StripeLock;

use super::StripedSet;
use crate::striped::Place;

/// How many values ahead of the probe their buckets are fetched.
const LOOK_AHEAD: usize = 16;

impl<T: Hash + Eq, S: BuildHasher, L: StripeLock> StripedSet<T, S, L> {
    /// [`contains`](Self::contains) for each value, in order. Much faster than a loop once the set
    /// has outgrown the processor's cache.
    ///
    /// ```
    /// let set: pinstripe_table::StripedSet<String> = ["a".to_owned()].into_iter().collect();
    /// assert_eq!(set.contains_many(&["a".to_owned()]), [true]);
    /// assert_eq!(set.contains_many(["b", "a"]), [false, true]);
    /// ```
    pub fn contains_many<'a, Q>(&self, values: impl IntoIterator<Item = &'a Q>) -> Vec<bool>
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized + 'a,
    {
        self.pipeline(
            values,
            #[inline(always)]
            |place, value| self.contains_at(place, value),
        )
    }

    /// [`insert`](Self::insert) for each value, in order.
    pub fn insert_many(&self, values: impl IntoIterator<Item = T>) -> Vec<bool> {
        self.pipeline(values, |place, value| self.insert_at(place, value))
    }

    /// [`remove`](Self::remove) for each value, in order.
    pub fn remove_many<'a, Q>(&self, values: impl IntoIterator<Item = &'a Q>) -> Vec<bool>
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized + 'a,
    {
        self.pipeline(values, |place, value| self.remove_at(place, value))
    }

    /// Applies `probe` to each value, [`LOOK_AHEAD`] values after its bucket was prefetched.
    #[inline]
    fn pipeline<V: Hash>(
        &self,
        values: impl IntoIterator<Item = V>,
        probe: impl Fn(Place, V) -> bool,
    ) -> Vec<bool> {
        let values = values.into_iter();
        let mut results = Vec::with_capacity(values.size_hint().0);
        let mut ring: [Option<(Place, V)>; LOOK_AHEAD] = Default::default();
        let mut oldest = 0;
        for value in values {
            if let Some((place, value)) = ring[oldest].replace((self.locate(&value), value)) {
                results.push(probe(place, value));
            }
            oldest = (oldest + 1) % LOOK_AHEAD;
        }
        ring.rotate_left(oldest);
        results.extend(
            ring.into_iter()
                .flatten()
                .map(|(place, value)| probe(place, value)),
        );
        results
    }
}
