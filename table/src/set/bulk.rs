//! Removing from the whole set.

use std::hash::{BuildHasher, Hash};

use pinstripe_locks::StripeLock;

use super::StripedSet;
use crate::striped::{Changes, Contents, Prompt, Tally};

impl<T: Hash + Eq, S: BuildHasher, L: StripeLock> StripedSet<T, S, L> {
    /// Removes the values that `keep` refuses, one stripe at a time. Each removal linearizes at the
    /// store of its stripe's count.
    ///
    /// `keep` runs under a stripe's lock, so it must not use this set. To do that, loop over
    /// [`iter`](Self::iter) instead.
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool) {
        for index in 0..self.table.stripes() {
            let mut stripe = self.table.write(index);
            // `keep` may panic, so it sees the whole stripe before anything changes.
            let refused: Vec<_> = (0..stripe.buckets().len())
                .flat_map(|bucket| stripe.bucket(bucket))
                .filter_map(|(spot, value)| (!keep(value)).then_some(spot))
                .collect();
            let removed: Vec<T> = refused
                .iter()
                .rev()
                .filter_map(|&spot| stripe.remove(spot))
                .collect();
            stripe.count(Changes::removed(removed.len() as u64));
            drop(stripe);
            drop(removed);
        }
        self.table.consider(Prompt::Shrink);
    }

    /// Removes every value and frees the buckets. Linearizes while it holds all the locks, when the
    /// counts change together.
    pub fn clear(&self) {
        let mut stripes = self.table.write_all();
        let changes: Vec<_> = stripes
            .iter()
            .map(|stripe| Changes::removed(stripe.tally().keys() as u64))
            .collect();
        let removed: Vec<_> = stripes.iter_mut().map(|stripe| stripe.take()).collect();
        self.table.count_together(&mut stripes, &changes);
        drop(stripes);
        self.table.consider(Prompt::Shrink);
        drop(removed);
    }
}
