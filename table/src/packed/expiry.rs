//! Removing the keys that are due, in time proportional to their number.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};

use pinstripe_locks::StripeLock;

use super::shard::Edit;
use super::{Journal, KEYS_PER_HOLD, Millis, Table};

const NEVER: Millis = Millis::MAX;

/// Expiry of keys that no request meets.
pub trait Expiry {
    /// Removes up to `limit` keys that are due, and returns how many.
    fn expire(&self, now: Millis, limit: usize, journal: &mut dyn Journal) -> usize;

    /// No key is due before this. It takes constant time and no lock.
    fn next_deadline(&self) -> Option<Millis>;
}

impl<L: StripeLock> Expiry for Table<L> {
    fn expire(&self, now: Millis, limit: usize, journal: &mut dyn Journal) -> usize {
        if now == 0 || self.earliest.get() > now {
            return 0;
        }
        let mut edit = Edit::new(now, journal);
        let mut left = limit;
        self.earliest.find_anew(|| {
            (0..self.striped.stripes()).try_fold(NEVER, |earliest, stripe| {
                Some(earliest.min(self.expire_stripe(stripe, &mut left, &mut edit)?))
            })
        });
        limit - left
    }

    fn next_deadline(&self) -> Option<Millis> {
        Some(self.earliest.get()).filter(|&deadline| deadline != NEVER)
    }
}

impl<L: StripeLock> Table<L> {
    /// Returns the stripe's earliest deadline afterwards, or `None` if `left` ran out first.
    fn expire_stripe(
        &self,
        stripe: usize,
        left: &mut usize,
        edit: &mut Edit<'_>,
    ) -> Option<Millis> {
        loop {
            let earliest = self.striped.read(stripe).earliest_deadline();
            match earliest {
                Some(deadline) if deadline <= edit.now => {}
                later => return Some(later.unwrap_or(NEVER)),
            }
            if *left == 0 {
                return None;
            }
            *left -= self.edit(stripe, edit, |shard, edit| {
                for _ in 0..KEYS_PER_HOLD.min(*left) {
                    if !shard.expire_earliest(|key| self.key(key).place, edit) {
                        break;
                    }
                }
                edit.changes.expired as usize
            });
        }
    }
}

/// A time before which no key is due: the lesser of two, so that it holds during a sweep too.
///
/// Everything is SeqCst, for one order in which a deadline enters `found` before it leaves `arrived`.
pub(super) struct Earliest {
    /// Covers the keys that were there when the last sweep began.
    found: AtomicU64,
    /// Covers the keys inserted since.
    arrived: AtomicU64,
    sweeping: Mutex<()>,
}

impl Default for Earliest {
    fn default() -> Self {
        Self {
            found: NEVER.into(),
            arrived: NEVER.into(),
            sweeping: Mutex::default(),
        }
    }
}

impl Earliest {
    fn get(&self) -> Millis {
        self.arrived.load(SeqCst).min(self.found.load(SeqCst))
    }

    /// Call it under the new key's stripe lock. A sweep that resets `arrived` after this then comes
    /// to the stripe later, and sees the key itself.
    #[inline]
    pub(super) fn note(&self, deadline: Millis) {
        if deadline < self.arrived.load(SeqCst) {
            self.arrived.fetch_min(deadline, SeqCst);
        }
    }

    /// Runs `sweep`, which gives the earliest deadline in all stripes unless it stopped early.
    fn find_anew(&self, sweep: impl FnOnce() -> Option<Millis>) {
        let _alone = self.sweeping.lock().unwrap_or_else(PoisonError::into_inner);
        self.arrived.update(SeqCst, SeqCst, |arrived| {
            self.found.fetch_min(arrived, SeqCst);
            NEVER
        });
        if let Some(earliest) = sweep() {
            self.found.store(earliest, SeqCst);
        }
    }
}
