//! What a thread may know of a stripe's buckets before it has the lock.

use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

use super::Place;

/// Where a stripe's buckets are, and how many. Hints lie together, away from the locks, so they stay
/// in every core's cache.
///
/// A hint may be out of date, or half of each of two. It is never followed, only prefetched, and what
/// it says is checked again under the lock, so it is Relaxed and the model checkers need not see it.
#[derive(Default)]
pub(super) struct Hint {
    start: AtomicPtr<u8>,
    k: AtomicUsize,
}

impl Hint {
    pub(super) fn set<B>(&self, buckets: &[B]) {
        let start = buckets.as_ptr().cast::<u8>().cast_mut();
        self.start.store(start, Ordering::Relaxed);
        self.k.store(buckets.len(), Ordering::Relaxed);
    }

    /// How many buckets the stripe has.
    #[inline]
    pub(super) fn k(&self) -> usize {
        self.k.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn prefetch<B>(&self, place: Place) {
        let start = self.start.load(Ordering::Relaxed).cast::<B>();
        let bucket = start.wrapping_add(place.bucket(self.k())).cast::<u8>();
        // A link of strings is three lines, and only its first would say which other is needed.
        for line in 0..size_of::<B>().div_ceil(64).min(3) {
            prefetch(bucket.wrapping_add(64 * line));
        }
    }
}

/// Starts to load the cache line at `address`, which need not be valid.
#[inline]
pub(crate) fn prefetch(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults and changes nothing, and every x86-64 processor has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults and changes nothing.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
