//! Iteration that holds no lock between items.

use std::collections::VecDeque;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use pinstripe_locks::{RawRw, StripeLock};

use super::StripedSet;
use crate::striped::{Contents, order};

/// About how many values are cloned under one hold of a lock.
const CHUNK: usize = 64;

/// Clones of a set's values. See [`StripedSet::iter`].
#[must_use = "iterators are lazy"]
pub struct Iter<'a, T, S = RandomState, L = RawRw> {
    set: &'a StripedSet<T, S, L>,
    /// Everything before this stripe, and this position in it, has been cloned.
    stripe: usize,
    position: u64,
    cloned: VecDeque<T>,
}

impl<T: Hash + Clone, S: BuildHasher, L: StripeLock> StripedSet<T, S, L> {
    /// Yields a clone of each value, in no particular order.
    ///
    /// A value that is present throughout comes exactly once, and none comes twice, however the set
    /// grows or shrinks meanwhile. No lock is held between items, so the loop may change the set.
    pub fn iter(&self) -> Iter<'_, T, S, L> {
        Iter {
            set: self,
            stripe: 0,
            position: 0,
            cloned: VecDeque::new(),
        }
    }
}

impl<T: Hash + Clone, S: BuildHasher, L: StripeLock> Iter<'_, T, S, L> {
    /// Clones the next few buckets, and moves past them only once no `Clone` has panicked.
    fn refill(&mut self) {
        let (table, start) = (&self.set.table, self.position);
        let is_ahead =
            |value: &T| order::position(table.place(table.hasher().hash_one(value))) >= start;
        let mut cloned = Vec::new();
        let mut next = None;
        let stripe = table.read(self.stripe);
        for step in order::walk(start, stripe.buckets().len()) {
            let values = stripe.bucket(step.bucket).map(|(_, value)| value);
            cloned.extend(
                values
                    .filter(|value| !step.is_partial || is_ahead(value))
                    .cloned(),
            );
            next = step.next;
            if cloned.len() >= CHUNK {
                break;
            }
        }
        self.cloned = cloned.into();
        self.position = next.unwrap_or(0);
        self.stripe += usize::from(next.is_none());
    }
}

impl<T: Hash + Clone, S: BuildHasher, L: StripeLock> Iterator for Iter<'_, T, S, L> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        while self.cloned.is_empty() && self.stripe < self.set.table.stripes() {
            self.refill();
        }
        self.cloned.pop_front()
    }
}

impl<T: Hash + Clone, S: BuildHasher, L: StripeLock> FusedIterator for Iter<'_, T, S, L> {}

impl<T, S, L> fmt::Debug for Iter<'_, T, S, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").finish_non_exhaustive()
    }
}

impl<'a, T: Hash + Clone, S: BuildHasher, L: StripeLock> IntoIterator for &'a StripedSet<T, S, L> {
    type Item = T;
    type IntoIter = Iter<'a, T, S, L>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
