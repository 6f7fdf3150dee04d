//! A set's size and memory, and giving memory back.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use pinstripe_locks::StripeLock;

use super::migration::Allowance;
use super::{KEYS_PER_HOLD, Table};
use crate::Stats;
use crate::striped::{Prompt, Tally};

/// Size and memory.
pub trait Upkeep {
    /// The number of keys, counting any that are due but not yet removed. Linearizable, and takes no lock.
    fn len(&self) -> u64;

    /// Whether [`len`](Self::len) is 0.
    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The counts, as one atomic snapshot.
    fn stats(&self) -> Stats;

    /// Bytes allocated. It takes constant time.
    fn memory_bytes(&self) -> usize;

    /// Whether some stripe is near the 4 GiB of keys that it can hold. The caller must then stop
    /// inserting.
    fn is_full(&self) -> bool;

    /// Grows the table for this many more keys.
    fn reserve(&self, keys: usize);

    /// Shrinks the table, migrates idle stripes and compacts arenas, one lock at a time, and says
    /// whether that freed anything. Call it a few times a second: it is instant if nothing changed.
    fn tidy(&self) -> bool {
        self.tidy_with(&mut || ())
    }

    /// Tidies, and calls `rest` with no lock held after each piece of the work.
    fn tidy_with(&self, rest: &mut dyn FnMut()) -> bool;
}

impl<L: StripeLock> Upkeep for Table<L> {
    fn len(&self) -> u64 {
        self.striped.len()
    }

    fn stats(&self) -> Stats {
        self.striped.stats()
    }

    fn memory_bytes(&self) -> usize {
        self.striped.memory_bytes()
    }

    fn is_full(&self) -> bool {
        self.flags.full.load(Relaxed)
    }

    fn reserve(&self, keys: usize) {
        self.striped.reserve(keys);
    }

    fn tidy_with(&self, rest: &mut dyn FnMut()) -> bool {
        let has_garbage = self.flags.garbage.swap(false, Relaxed);
        if has_garbage {
            self.striped.consider(Prompt::Shrink);
        }
        let resizes = self.striped.resizes();
        let has_resized = self.flags.resizes_seen.swap(resizes, Relaxed) != resizes;
        if !has_garbage && !has_resized {
            return false;
        }
        let bytes_before = self.memory_bytes();
        let mut is_full = false;
        for stripe in 0..self.striped.stripes() {
            // First, so that a migration has no garbage to walk through.
            let mut shard = self.striped.write(stripe);
            shard.compact_if_wasting_one_in(8);
            if !shard.is_migrating_to(self.striped.k()) {
                shard.abandon_migration();
            }
            is_full |= shard.is_nearly_full();
            drop(shard);
            while self.striped.tally(stripe).keys() > 0 && self.striped.lag(stripe) > 0 {
                self.keep_up(stripe, &mut Allowance::for_keys(KEYS_PER_HOLD));
                rest();
            }
            self.striped.sweep_stripe(stripe);
            rest();
        }
        self.flags.full.store(is_full, Relaxed);
        has_resized || self.memory_bytes() < bytes_before
    }
}

/// Reminders for [`Upkeep`]. All are Relaxed: each is set under a stripe's lock, which `tidy` takes
/// after clearing it, and the next insert sets `full` again if `tidy` wrongly cleared that.
#[derive(Default)]
pub(super) struct Flags {
    garbage: AtomicBool,
    full: AtomicBool,
    resizes_seen: AtomicU64,
}

impl Flags {
    #[inline]
    pub(super) fn note_garbage(&self) {
        // Loading first spares every remove a write to a line that all stripes share.
        if !self.garbage.load(Relaxed) {
            self.garbage.store(true, Relaxed);
        }
    }

    pub(super) fn note_full(&self) {
        self.full.store(true, Relaxed);
    }
}
