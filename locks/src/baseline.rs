//! parking_lot's lock, to measure ours against.

use std::fmt;

use lock_api::{GuardNoSend, RawRwLock};

/// [`parking_lot::RawRwLock`], with the `Default` that a [`StripeLock`](crate::StripeLock) needs.
pub struct RawParkingLot(parking_lot::RawRwLock);

impl Default for RawParkingLot {
    fn default() -> Self {
        Self::INIT
    }
}

impl fmt::Debug for RawParkingLot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawParkingLot").finish_non_exhaustive()
    }
}

// SAFETY: every method is the wrapped lock's.
unsafe impl RawRwLock for RawParkingLot {
    const INIT: Self = Self(parking_lot::RawRwLock::INIT);
    type GuardMarker = GuardNoSend;

    #[inline]
    fn lock_shared(&self) {
        self.0.lock_shared();
    }

    #[inline]
    fn try_lock_shared(&self) -> bool {
        self.0.try_lock_shared()
    }

    #[inline]
    unsafe fn unlock_shared(&self) {
        // SAFETY: the caller holds a shared lock.
        unsafe { self.0.unlock_shared() }
    }

    #[inline]
    fn lock_exclusive(&self) {
        self.0.lock_exclusive();
    }

    #[inline]
    fn try_lock_exclusive(&self) -> bool {
        self.0.try_lock_exclusive()
    }

    #[inline]
    unsafe fn unlock_exclusive(&self) {
        // SAFETY: the caller holds the exclusive lock.
        unsafe { self.0.unlock_exclusive() }
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    fn is_locked_exclusive(&self) -> bool {
        self.0.is_locked_exclusive()
    }
}
