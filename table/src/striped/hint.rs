//! What a thread may know of a stripe's buckets before it has the lock.

use std::sync::atomic::{AtomicPtr, Ordering};

use super::Place;

const LOG_K_BITS: usize = 0b11_1111;

/// The address of a stripe's buckets, with log₂ of their number in its low bits, or null if it has
/// none. Hints lie together, away from the locks, so they stay in every core's cache.
///
/// A hint may be out of date. It is never followed, only prefetched, and what it says is checked
/// again under the lock, so it is Relaxed and the model checkers need not see it.
#[derive(Default)]
pub(super) struct Hint(AtomicPtr<u8>);

impl Hint {
    pub(super) fn set<B>(&self, buckets: &[B]) {
        let hint = match buckets.len().checked_ilog2() {
            Some(log_k) => {
                let start = buckets.as_ptr().cast::<u8>().cast_mut();
                start.map_addr(|address| (address & !LOG_K_BITS) | log_k as usize)
            }
            None => std::ptr::null_mut(),
        };
        self.0.store(hint, Ordering::Relaxed);
    }

    /// How many buckets the stripe has.
    #[inline]
    pub(super) fn k(&self) -> usize {
        let hint = self.0.load(Ordering::Relaxed);
        usize::from(!hint.is_null()) << (hint.addr() & LOG_K_BITS)
    }

    /// The low bits of the hint do no harm here: they stay within the bucket's cache line.
    #[inline]
    pub(super) fn prefetch<B>(&self, place: Place) {
        let hint = self.0.load(Ordering::Relaxed);
        let bucket = place.bucket(1 << (hint.addr() & LOG_K_BITS));
        prefetch(hint.wrapping_add(bucket * size_of::<B>()));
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
