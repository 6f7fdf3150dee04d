//! Peterson's lock for two threads.

use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::{AtomicBool, AtomicU8, fence};
use crate::wait::{Busy, Patience};

/// Which of a [`Peterson`] lock's two threads is calling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// One thread.
    Left,
    /// The other.
    Right,
}

/// Peterson's lock for two threads, made of loads and stores alone.
///
/// Starvation-free: once a thread's flag is up, at most one later call passes it. It excludes only
/// while each [`Side`] is used by one thread at a time, which it cannot check, so it guards no data
/// itself. [`RawPeterson`](crate::RawPeterson) builds a mutex for any number of threads from it.
#[derive(Debug, Default)]
pub struct Peterson {
    wants: [AtomicBool; 2],
    yields: AtomicU8,
}

impl Peterson {
    /// Waits for the lock.
    pub fn lock(&self, side: Side) {
        let _always_ok = self.acquire(side, Patience::Wait);
    }

    #[inline]
    pub(crate) fn acquire(&self, side: Side, patience: Patience) -> Result<(), Busy> {
        let (me, other) = (side as u8, 1 - side as usize);
        // The fences pair with the other side's: whoever yields last sees the other's flag.
        self.wants[side as usize].store(true, Relaxed);
        fence(SeqCst);
        self.yields.store(me, Release);
        fence(SeqCst);
        // Either load may be what lets us in, so each pairs with a Release that follows the other
        // side's last critical section.
        patience.until(|| !self.wants[other].load(Acquire) || self.yields.load(Acquire) != me)
    }

    /// Releases the lock that `side` holds.
    #[inline]
    pub fn unlock(&self, side: Side) {
        self.wants[side as usize].store(false, Release);
    }

    /// Whether `side` holds the lock or waits for it.
    #[inline]
    pub(crate) fn is_wanted_by(&self, side: Side) -> bool {
        self.wants[side as usize].load(Relaxed)
    }
}
