//! When the table changes size, and how the stripes follow.

use pinstripe_locks::StripeLock;

use super::{Contents, Rehash, Size, Striped, Tally, WriteGuard};
use crate::ResizeMode;
use crate::buckets::Buckets;

/// What one stripe's load suggests. Only the whole table's load decides.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Prompt {
    None,
    Shrink,
    Grow,
}

/// The keys that k buckets hold at the highest load.
#[inline]
fn capacity<C: Contents>(k: usize) -> usize {
    k.saturating_mul(C::MAX_HALF_LOAD) / 2
}

/// The fewest buckets that hold this many keys.
pub(super) fn buckets_for<C: Contents>(keys: usize) -> usize {
    keys.saturating_mul(2)
        .div_ceil(C::MAX_HALF_LOAD)
        .next_power_of_two()
}

impl<C: Contents, S, L: StripeLock> Striped<C, S, L> {
    /// For a stripe that holds `keys`, and whose inserts have just gone up by `step` to `clock`.
    #[inline]
    pub(crate) fn prompt_to_grow(
        &self,
        stripe: usize,
        keys: usize,
        clock: u64,
        step: u64,
    ) -> Prompt {
        let k = self.size().k();
        let is_full = keys > capacity::<C>(k);
        if is_full && self.has_turn(stripe, k, clock, step) {
            Prompt::Grow
        } else {
            Prompt::None
        }
    }

    /// For a stripe that holds `keys`, and whose removes have just gone up by `step` to `clock`.
    #[inline]
    pub(crate) fn prompt_to_shrink(
        &self,
        stripe: usize,
        keys: usize,
        clock: u64,
        step: u64,
    ) -> Prompt {
        let k = self.size().k();
        if keys > capacity::<C>(k) / 8 || k == self.min_buckets {
            return Prompt::None;
        }
        // A large stripe that has run empty may get no further turn, and is too rare to cost much.
        let is_drained = keys == 0 && k >= 16;
        if is_drained || self.has_turn(stripe, k, clock, step) {
            Prompt::Shrink
        } else {
            Prompt::None
        }
    }

    /// Deciding reads all n stripes, and near the limit half of them are full. So they take turns,
    /// and the table decides once in n to 8n changes: more often while it is small.
    #[inline(never)]
    fn has_turn(&self, stripe: usize, k: usize, clock: u64, step: u64) -> bool {
        let spacing = (k as u64 / 8).clamp(1, 8);
        let period = spacing * self.stripes().next_power_of_two() as u64;
        let now = clock.wrapping_add(stripe as u64 * spacing);
        // The period is a power of two, so this asks whether the step crossed a multiple of it.
        now ^ now.wrapping_sub(step) >= period
    }

    pub(crate) fn allocate(&self, k: usize) -> Buckets<C::Bucket> {
        if self.options.huge_pages {
            self.allocator.allocate(k, self.stripes())
        } else {
            Buckets::on_heap(k)
        }
    }

    fn loads(&self) -> impl Iterator<Item = usize> {
        self.stripes.iter().map(|stripe| stripe.tally.keys())
    }
}

impl<C: Rehash<S>, S, L: StripeLock> Striped<C, S, L> {
    /// Resizes if the table's load bears the prompt out. The caller must hold no lock: two threads
    /// that each kept their own while taking the rest would deadlock.
    #[inline]
    pub(crate) fn consider(&self, prompt: Prompt) {
        match prompt {
            Prompt::None => {}
            Prompt::Shrink => self.shrink(),
            Prompt::Grow => self.reserve(0),
        }
    }

    /// Grows, if need be, to hold the keys that are there and `more`.
    #[cold]
    pub(crate) fn reserve(&self, more: usize) {
        let seen = self.size();
        let keys = self.loads().sum::<usize>().saturating_add(more);
        let k = buckets_for::<C>(keys.div_ceil(self.stripes()));
        if k > seen.k() {
            self.resize(seen, k);
        }
    }

    /// Shrinks as far as leaves the fullest stripe half full, and so far from growing again.
    #[cold]
    fn shrink(&self) {
        let seen = self.size();
        let fullest = self.loads().max().unwrap_or(0);
        let k = buckets_for::<C>(2 * fullest).max(self.min_buckets);
        if k < seen.k() && self.resize(seen, k) && self.options.sweeps {
            self.sweep();
        }
    }

    /// Gives each stripe k buckets, unless the size is no longer `seen`. Linearizes, for the
    /// statistics, at the store of the new size.
    fn resize(&self, seen: Size, k: usize) -> bool {
        let mut guards = Vec::with_capacity(self.stripes());
        guards.push(self.write(0));
        // The second check. Every resizer takes stripe 0 first, so the size is now settled.
        if self.size() != seen {
            return false;
        }
        guards.extend((1..self.stripes()).map(|index| self.write(index)));
        self.snapshot
            .add(self, &self.size, seen.resized(k).bits() - seen.bits());
        if self.options.resize == ResizeMode::StopTheWorld {
            for guard in guards.iter_mut().filter(|guard| guard.tally().keys() > 0) {
                guard.rehash(&mut self.allocate(k));
            }
        }
        true
    }

    /// Brings a stripe to the table's size if it is behind. One that has no buckets gets them only
    /// if the caller `inserts`. The caller must hold no lock.
    #[inline]
    pub(crate) fn catch_up(&self, stripe: usize, inserts: bool) {
        let k = self.hints[stripe].k();
        if k != self.size().k() && (inserts || k > 0) {
            self.migrate(stripe);
        }
    }

    #[cold]
    fn migrate(&self, stripe: usize) {
        // Declared before the guard, so that allocating and freeing both happen outside the lock.
        let mut buckets = self.allocate(self.size().k());
        let mut guard = self.write(stripe);
        if buckets.len() == self.size().k() && buckets.len() != guard.buckets().len() {
            guard.rehash(&mut buckets);
        }
    }

    /// Brings idle stripes to the table's size and frees the empty ones, one lock at a time.
    fn sweep(&self) {
        (0..self.stripes()).for_each(|stripe| self.sweep_stripe(stripe));
    }

    pub(crate) fn sweep_stripe(&self, stripe: usize) {
        if self.tally(stripe).keys() == 0 {
            let mut guard = self.write(stripe);
            let unused = (guard.tally().keys() == 0).then(|| guard.take());
            drop(guard);
            drop(unused);
        }
        self.catch_up(stripe, false);
    }
}

impl<C: Rehash<S>, S, L: StripeLock> WriteGuard<'_, C, S, L> {
    /// Gives the stripe buckets if it has none, as when it was emptied just after it caught up.
    #[inline]
    pub(crate) fn ensure_buckets(&mut self) {
        if self.buckets().is_empty() {
            self.rehash(&mut self.table.allocate(self.table.size().k()));
        }
    }

    #[cold]
    fn rehash(&mut self, buckets: &mut Buckets<C::Bucket>) {
        let table = self.table;
        C::rehash(self, buckets, &table.hasher, table.striping);
        self.publish_buckets();
    }

    /// Tells those who do not hold the lock that the stripe has other buckets.
    pub(crate) fn publish_buckets(&self) {
        self.table.hints[self.index].set(self.buckets());
    }
}
