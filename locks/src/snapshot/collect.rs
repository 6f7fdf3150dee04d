//! The double collect.

use crate::sync::{Ordering, fence};

/// The latest pass over the registers.
///
/// If no register changed between two passes, each held its value from its first read to its
/// second, so all held them together at the instant between the passes.
pub(super) struct Collect<T> {
    latest: Vec<T>,
}

impl<T> Collect<T> {
    /// Makes the first pass. `reads` must be lazy: each item is one read of one register.
    pub(super) fn first(reads: impl Iterator<Item = T>) -> Self {
        separate_passes();
        let mut latest = Vec::with_capacity(reads.size_hint().0);
        reads.for_each(|value| latest.push(value));
        Self { latest }
    }

    /// Makes another pass, and says whether `unchanged(index, before, now)` held throughout.
    pub(super) fn again(
        &mut self,
        reads: impl Iterator<Item = T>,
        mut unchanged: impl FnMut(usize, &T, &T) -> bool,
    ) -> bool {
        separate_passes();
        reads.enumerate().fold(true, |clean, (index, now)| {
            let same = unchanged(index, &self.latest[index], &now);
            self.latest[index] = now;
            clean & same
        })
    }

    /// What the latest pass read.
    pub(super) fn into_latest(self) -> Vec<T> {
        self.latest
    }
}

/// Pairs with the same fence in other scans. Without it two scans could see two independent
/// updates in opposite orders, or each miss the update that the other's thread made before it.
fn separate_passes() {
    fence(Ordering::SeqCst);
}
