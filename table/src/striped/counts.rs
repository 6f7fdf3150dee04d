//! Counting without a shared counter: each stripe counts for itself, and a snapshot adds them up.

use pinstripe_locks::StripeLock;
use pinstripe_locks::snapshot::{Counter, Counters};

use super::{Contents, Prompt, Size, Striped, Tally, WriteGuard};
use crate::Stats;

/// A stripe's inserts, removes and expiries so far, written by whoever holds its lock.
#[derive(Default)]
pub(crate) struct Counts([Counter; 3]);

/// Amounts to add to a stripe's [`Counts`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Changes {
    pub inserted: u64,
    pub removed: u64,
    pub expired: u64,
}

impl Changes {
    pub(crate) fn inserted(inserted: u64) -> Self {
        Self {
            inserted,
            ..Self::default()
        }
    }

    pub(crate) fn removed(removed: u64) -> Self {
        Self {
            removed,
            ..Self::default()
        }
    }
}

impl std::ops::AddAssign for Changes {
    fn add_assign(&mut self, more: Self) {
        self.inserted += more.inserted;
        self.removed += more.removed;
        self.expired += more.expired;
    }
}

impl Counts {
    /// Departures come first: a key that expires and is inserted anew must never count twice.
    #[inline]
    fn pair_with(&self, changes: Changes) -> [(&Counter, u64); 3] {
        let [inserted, removed, expired] = &self.0;
        [
            (expired, changes.expired),
            (removed, changes.removed),
            (inserted, changes.inserted),
        ]
    }
}

impl Tally for Counts {
    #[inline]
    fn keys(&self) -> usize {
        let [inserted, removed, expired] = &self.0;
        inserted.get().saturating_sub(removed.get() + expired.get()) as usize
    }

    fn counters(&self) -> &[Counter] {
        &self.0
    }
}

impl<C: Contents, S, L> Counters for Striped<C, S, L> {
    fn counters(&self) -> impl Iterator<Item = &Counter> {
        let counts = self
            .stripes
            .iter()
            .flat_map(|stripe| stripe.tally.counters());
        std::iter::once(&self.size).chain(counts)
    }
}

impl<C: Contents<Tally = Counts>, S, L: StripeLock> WriteGuard<'_, C, S, L> {
    /// Counts what has just been done to the contents. That change linearizes here.
    #[inline(always)]
    pub(crate) fn count(&mut self, changes: Changes) {
        for (counter, amount) in self.tally().pair_with(changes) {
            if amount > 0 {
                self.table.snapshot.add(self.table, counter, amount);
            }
        }
        self.note_load(changes);
    }

    #[inline(always)]
    fn note_load(&mut self, changes: Changes) {
        let [inserted, removed, expired] = &self.tally().0;
        let keys = self.tally().keys();
        let departed = changes.removed + changes.expired;
        let prompt = if changes.inserted > departed {
            self.table
                .prompt_to_grow(self.index, keys, inserted.get(), changes.inserted)
        } else if departed > 0 {
            self.table
                .prompt_to_shrink(self.index, keys, removed.get() + expired.get(), departed)
        } else {
            Prompt::None
        };
        self.prompt = self.prompt.max(prompt);
    }
}

impl<C: Contents<Tally = Counts>, S, L: StripeLock> Striped<C, S, L> {
    /// Counts the changes to several stripes, each under its guard, so that they appear all at once.
    pub(crate) fn count_together(
        &self,
        guards: &mut [WriteGuard<'_, C, S, L>],
        changes: &[Changes],
    ) {
        let amounts: Vec<_> = std::iter::zip(&*guards, changes)
            .flat_map(|(guard, &changes)| guard.tally().pair_with(changes))
            .filter(|&(_, amount)| amount > 0)
            .collect();
        self.snapshot.add_together(self, &amounts);
        for (guard, &changes) in std::iter::zip(guards, changes) {
            guard.note_load(changes);
        }
    }

    pub(crate) fn len(&self) -> u64 {
        let view = self.snapshot.scan(self);
        stripe_counts(&view).iter().map(keys).sum()
    }

    pub(crate) fn stats(&self) -> Stats {
        let view = self.snapshot.scan(self);
        let (size, counts) = (Size::from_bits(view[0]), stripe_counts(&view));
        let total = |kind: usize| counts.iter().map(|stripe| stripe[kind]).sum();
        let stripe_keys: Vec<u64> = counts.iter().map(keys).collect();
        Stats {
            keys: stripe_keys.iter().sum(),
            inserted: total(0),
            removed: total(1),
            expired: total(2),
            resizes: size.resizes(),
            stripes: self.stripes(),
            buckets: self.stripes().saturating_mul(size.k()),
            memory_bytes: self.memory_bytes(),
            stripe_keys,
        }
    }
}

/// The part of a view that follows the size, stripe by stripe.
fn stripe_counts(view: &[u64]) -> &[[u64; 3]] {
    view[1..].as_chunks().0
}

fn keys(&[inserted, removed, expired]: &[u64; 3]) -> u64 {
    inserted - removed - expired
}
