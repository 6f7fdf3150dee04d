//! Reader bias, in the manner of BRAVO: readers of a read-mostly lock leave its cache line alone.
//!
//! While a lock is biased, a reader writes the lock's name in its own [`seat`] instead of counting
//! itself in the lock, and a writer has to look through all the seats. The name is a number and not
//! the address, because a lock whose guard was leaked can move and leave its address to another.
//!
//! Each thread pays for bias out of a credit that its reads earn. Turning the bias on costs credit,
//! and so does leaving it on through a write; a writer that cannot pay turns it off. Whatever the
//! workload, looking through seats therefore adds a bounded cost to each read, with no clock.

use super::seat::{self, NAMES};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicU32, MODEL, global, per_thread};
use crate::wait;
use std::cell::Cell;

/// The credit at which a reader turns a lock's bias on.
const RICH: usize = if MODEL { 2 } else { 2048 };
/// The most credit that counts, so that a long past of reading is soon forgotten.
const RICHEST: usize = 2 * RICH;

/// What a writer's look through the seats costs, in the reads that make up for it.
fn price_of_a_write() -> usize {
    if MODEL { 1 } else { 8 + 2 * seat::in_use() }
}

per_thread! {
    static CREDIT: Cell<usize> = Cell::new(0);
}

global! {
    static NEXT_NAME: AtomicU32 = AtomicU32::new(NAMES.start);
}

const ON: u32 = 1 << 31;

/// The lock's name, zero until it needs one, and the bit `ON`. Counted readers set the bit and
/// writers clear it, each while holding the lock.
#[derive(Debug, Default)]
pub(super) struct Bias(AtomicU32);

impl Bias {
    #[cfg(not(loom))]
    #[allow(clippy::declare_interior_mutable_const, reason = "an initial value")]
    pub(super) const OFF: Self = Self(AtomicU32::new(0));

    /// Tries to become a reader without being counted.
    #[inline]
    pub(super) fn try_enter(&self, has_no_writer: impl FnOnce() -> bool) -> bool {
        CREDIT.with(|credit| credit.set(credit.get().wrapping_add(1)));
        let word = self.0.load(Relaxed);
        if word & ON == 0 || !seat::try_sit(word & !ON) {
            return false;
        }
        // A writer that took its ticket before we sat down shows here, and a later one sees us,
        // unless the bias has gone off: so look at that last. The load pairs with `turn_on`.
        let entered = has_no_writer() && self.0.load(Acquire) == word;
        if !entered {
            seat::try_leave(word & !ON);
        }
        entered
    }

    /// Ends this thread's uncounted read, if it has one.
    #[inline]
    pub(super) fn try_leave(&self) -> bool {
        // The bit stays on while anyone is seated.
        let word = self.0.load(Relaxed);
        word & ON != 0 && seat::try_leave(word & !ON)
    }

    /// For a counted reader that has just entered.
    #[inline]
    pub(super) fn note_counted_read(&self) {
        if CREDIT.with(Cell::get) >= RICH {
            self.turn_on();
        }
    }

    #[cold]
    fn turn_on(&self) {
        // The writer that turns it off again must look through the seats, so pay for that now.
        CREDIT.with(|credit| {
            let left = credit.get().min(RICHEST);
            credit.set(left.saturating_sub(if MODEL { 1 } else { 4 * price_of_a_write() }));
        });
        let word = self.0.load(Relaxed);
        if !seat::claim() || word & ON != 0 {
            return;
        }
        // Names are never reused. Once they run out, further locks simply stay unbiased.
        let next = |name| NAMES.contains(&name).then(|| name + 1);
        let name = match word {
            0 => NEXT_NAME.fetch_update(Relaxed, Relaxed, next).ok(),
            name => Some(name),
        };
        if let Some(name) = name {
            // Failure means that another reader has done it.
            let _ = self.0.compare_exchange(word, name | ON, Release, Relaxed);
        }
    }

    /// For a writer that has excluded all counted readers.
    #[inline]
    pub(super) fn wait_for_readers(&self) {
        let word = self.0.load(Relaxed);
        if word & ON != 0 {
            self.wait_and_pay(word & !ON);
        }
    }

    #[cold]
    fn wait_and_pay(&self, name: u32) {
        for seat in seat::all() {
            wait::until(|| !seat.shows(name));
        }
        CREDIT.with(|credit| {
            match credit.get().min(RICHEST).checked_sub(price_of_a_write()) {
                Some(left) => credit.set(left),
                // Readers learn of this through our unlock.
                None => self.0.store(name, Relaxed),
            }
        });
    }

    /// Whether any uncounted reader is inside. Exact only for a writer, as above.
    pub(super) fn has_readers(&self) -> bool {
        let word = self.0.load(Relaxed);
        word & ON != 0 && seat::all().any(|seat| seat.shows(word & !ON))
    }
}

#[cfg(all(test, not(any(loom, shuttle))))]
mod tests {
    use super::*;
    use crate::RawRw;

    /// The share of operations, over 16 locks, that find their lock biased.
    fn biased_share(writes_in_100: usize) -> f64 {
        let locks: [lock_api::RwLock<RawRw, ()>; 16] = Default::default();
        let mut biased = 0;
        for step in 0..200_000 {
            let lock = &locks[step / 100 % 16];
            // SAFETY: the raw lock is only looked at.
            biased += u32::from(unsafe { lock.raw() }.bias.0.load(Relaxed) & ON != 0);
            // Reads alone at first, so that the policy has something to undo.
            if step > 5000 && step % 100 < writes_in_100 {
                drop(lock.write());
            } else {
                drop(lock.read());
            }
        }
        f64::from(biased) / 200_000.0
    }

    #[test]
    fn bias_follows_the_workload_and_seats_are_reused() {
        let share = |writes| {
            std::thread::spawn(move || biased_share(writes))
                .join()
                .unwrap()
        };
        assert!(share(0) > 0.95);
        assert!(share(2) > 0.95);
        assert!(share(80) < 0.15);
        assert_eq!(seat::in_use(), 1);
    }
}
