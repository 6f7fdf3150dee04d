//! Hands each thread the lowest free slot, and takes it back when the thread has no more use for it.
//!
//! A lease is counted: once for the running thread and once for each lock that it holds or wants.
//! So a guard that outlives the thread's clean-up keeps its slot, a leaked guard keeps it for good,
//! and a thread-local's destructor can still borrow one.

use std::cell::Cell;

use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicU64, MODEL, global, per_thread};

/// The last slot, shared by all the threads that found no other.
pub(super) const SHARED_SLOT: usize = if MODEL { 3 } else { 63 };

global! {
    /// Bit i is set while slot i is leased.
    static TAKEN: AtomicU64 = AtomicU64::new(0);
}

struct Lease {
    slot: Cell<usize>,
    uses: Cell<usize>,
}

per_thread! {
    /// Has no destructor, so it stays readable while other thread-locals are dropped.
    static LEASE: Lease = Lease { slot: Cell::new(SHARED_SLOT), uses: Cell::new(0) };
}

/// The running thread's own use of its lease.
struct UntilExit;

impl Drop for UntilExit {
    fn drop(&mut self) {
        release();
    }
}

thread_local! {
    static UNTIL_EXIT: UntilExit = const { UntilExit };
}

/// Returns this thread's slot, which stays the same until the matching [`release`].
#[inline]
pub(super) fn retain() -> usize {
    LEASE.with(|lease| {
        if lease.uses.get() == 0 {
            begin(lease);
        }
        lease.uses.set(lease.uses.get() + 1);
        lease.slot.get()
    })
}

#[inline]
pub(super) fn current() -> usize {
    LEASE.with(|lease| lease.slot.get())
}

#[inline]
pub(super) fn release() {
    LEASE.with(|lease| {
        lease.uses.set(lease.uses.get() - 1);
        if lease.uses.get() == 0 && lease.slot.get() != SHARED_SLOT {
            // Pairs with `begin`: the slot's next thread sees its registers as we left them.
            TAKEN.fetch_and(!(1 << lease.slot.get()), Release);
        }
    });
}

/// Tells this thread from every other that is running. Never zero.
pub(super) fn thread_token() -> usize {
    LEASE.with(|lease| std::ptr::from_ref(lease).addr())
}

#[cold]
fn begin(lease: &Lease) {
    let lowest_free = |taken: u64| taken.trailing_ones() as usize;
    let claim = |taken| (lowest_free(taken) < SHARED_SLOT).then(|| taken | 1 << lowest_free(taken));
    let claimed = TAKEN.fetch_update(Acquire, Relaxed, claim);
    lease.slot.set(claimed.map_or(SHARED_SLOT, lowest_free));
    // The shared slot is not kept, so that the thread gets one of its own once there is room.
    // A checker's threads all run on one real thread, and keep their slots to the end.
    if claimed.is_ok() && (MODEL || UNTIL_EXIT.try_with(|_| ()).is_ok()) {
        lease.uses.set(1);
    }
}

#[cfg(all(test, not(any(loom, shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn a_slot_comes_back_when_its_thread_ends_unless_it_is_still_in_use() {
        let slot_of_a_thread = |leak: bool| {
            let thread = std::thread::spawn(move || {
                let slot = retain();
                if !leak {
                    release();
                }
                slot
            });
            thread.join().unwrap()
        };
        assert_eq!(
            [false, false, true, false, false].map(slot_of_a_thread),
            [0, 0, 0, 1, 1]
        );
    }
}
