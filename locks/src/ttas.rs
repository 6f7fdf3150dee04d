//! The test-and-test-and-set lock.

use lock_api::{GuardNoSend, RawMutex};

use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicBool, clear_swapped, constant};
use crate::wait;

/// The test-and-test-and-set lock: waits on plain loads, backing off, and swaps only when the flag
/// looks free.
///
/// Deadlock-free, but a thread can starve.
#[derive(Debug, Default)]
pub struct RawTtas {
    held: AtomicBool,
}

// SAFETY: only one swap can find the flag false before the next unlock. Its Acquire pairs with
// that unlock's Release.
unsafe impl RawMutex for RawTtas {
    const INIT: Self = constant!(Self {
        held: AtomicBool::new(false)
    });
    type GuardMarker = GuardNoSend;

    #[inline]
    fn lock(&self) {
        wait::until(|| self.try_lock());
    }

    #[inline]
    fn try_lock(&self) -> bool {
        !self.is_locked() && !self.held.swap(true, Acquire)
    }

    #[inline]
    unsafe fn unlock(&self) {
        clear_swapped(&self.held, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.held.load(Relaxed)
    }
}
