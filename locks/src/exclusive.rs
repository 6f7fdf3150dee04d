//! Any mutex as a read-write lock.

use lock_api::{RawMutex, RawRwLock};

/// Presents a mutex as a read-write lock whose readers exclude each other too, so that code written
/// for [`RawRwLock`] runs on every lock.
#[derive(Debug, Default)]
pub struct Exclusive<M>(M);

// SAFETY: every kind of access holds the mutex.
unsafe impl<M: RawMutex> RawRwLock for Exclusive<M> {
    const INIT: Self = Self(M::INIT);
    type GuardMarker = M::GuardMarker;

    #[inline]
    fn lock_shared(&self) {
        self.0.lock();
    }

    #[inline]
    fn try_lock_shared(&self) -> bool {
        self.0.try_lock()
    }

    #[inline]
    unsafe fn unlock_shared(&self) {
        // SAFETY: the caller holds a shared lock, which is the mutex.
        unsafe { self.0.unlock() }
    }

    #[inline]
    fn lock_exclusive(&self) {
        self.0.lock();
    }

    #[inline]
    fn try_lock_exclusive(&self) -> bool {
        self.0.try_lock()
    }

    #[inline]
    unsafe fn unlock_exclusive(&self) {
        // SAFETY: the caller holds the exclusive lock, which is the mutex.
        unsafe { self.0.unlock() }
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}
