//! The test-and-set lock.

use lock_api::{GuardNoSend, RawMutex};

use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicBool, clear_swapped, constant};
use crate::wait;

/// The test-and-set lock: one flag, swapped to true until it was false.
///
/// Deadlock-free, but a thread can starve. Every attempt writes the flag, so waiters slow the
/// holder down; [`RawTtas`](crate::RawTtas) avoids that.
#[derive(Debug, Default)]
pub struct RawTas {
    held: AtomicBool,
}

// SAFETY: only one swap can find the flag false before the next unlock. Its Acquire pairs with
// that unlock's Release.
unsafe impl RawMutex for RawTas {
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
        !self.held.swap(true, Acquire)
    }

    #[inline]
    unsafe fn unlock(&self) {
        clear_swapped(&self.held, Release);
    }

    fn is_locked(&self) -> bool {
        self.held.load(Relaxed)
    }
}
