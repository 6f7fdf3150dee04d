//! Comparing all of a link's tags at once.

pub(super) const MAX_SLOTS: usize = 12;

const FILTER_START: usize = 8;

/// The first 16 bytes of a link: one vector register.
#[derive(Clone, Copy, Default)]
#[repr(C, align(16))]
pub(super) struct Header {
    /// A byte of each entry's hash, or 0 for a free slot. A link with few slots keeps a filter in
    /// the last four: a bit for each tag that may occur further down the chain.
    pub tags: [u8; MAX_SLOTS],
    /// One more than the next link's index in the overflow pool, or 0 at the end of the chain.
    pub next: u32,
}

/// A set of slots, one bit for each. It yields them in ascending order.
#[derive(Clone, Copy)]
pub(super) struct Slots(u32);

impl Header {
    /// Those of the first `slots` slots whose tag is `tag`.
    #[inline]
    pub(super) fn matching(&self, tag: u8, slots: usize) -> Slots {
        Slots(self.compare(tag) & ((1 << slots) - 1))
    }

    /// Those of the first `slots` slots that hold an entry.
    #[inline]
    pub(super) fn occupied(&self, slots: usize) -> Slots {
        Slots(!self.compare(0) & ((1 << slots) - 1))
    }

    /// Not 0 if a later link may have this tag. The filter spares most absent keys a second miss.
    #[inline]
    pub(super) fn leads_to(&self, tag: u8, slots: usize) -> u32 {
        if slots > FILTER_START {
            return self.next;
        }
        let [.., a, b, c, d] = self.tags;
        u32::from_le_bytes([a, b, c, d]) & (1 << (tag % 32))
    }

    /// Notes that a later link has this tag.
    pub(super) fn add_to_filter(&mut self, tag: u8, slots: usize) {
        if slots <= FILTER_START {
            self.tags[FILTER_START + usize::from(tag % 32 / 8)] |= 1 << (tag % 8);
        }
    }

    pub(super) fn clear_filter(&mut self, slots: usize) {
        self.tags[slots..].fill(0);
    }

    #[cfg(target_arch = "x86_64")]
    #[inline]
    fn compare(&self, tag: u8) -> u32 {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_load_si128, _mm_movemask_epi8, _mm_set1_epi8};
        // SAFETY: every x86-64 processor has SSE2, and a header is 16 aligned bytes with no padding.
        unsafe {
            let header = _mm_load_si128(std::ptr::from_ref(self).cast());
            _mm_movemask_epi8(_mm_cmpeq_epi8(header, _mm_set1_epi8(tag as i8))) as u32
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    #[inline]
    fn compare(&self, tag: u8) -> u32 {
        self.compare_portably(tag)
    }

    #[cfg(any(test, not(target_arch = "x86_64")))]
    #[inline]
    fn compare_portably(&self, tag: u8) -> u32 {
        (0..MAX_SLOTS).fold(0, |bits, slot| {
            bits | (u32::from(self.tags[slot] == tag) << slot)
        })
    }
}

impl Slots {
    /// These slots, or `others` if there are none, chosen without a branch.
    #[inline]
    pub(super) fn or(self, others: Self) -> Self {
        std::hint::select_unpredictable(self.0 != 0, self, others)
    }

    /// Not 0 if there are two or more.
    #[inline]
    pub(super) fn beyond_first(self) -> u32 {
        self.0 & self.0.wrapping_sub(1)
    }
}

impl Iterator for Slots {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let slot = std::num::NonZeroU32::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(slot as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng, rngs::StdRng};

    #[test]
    fn vector_comparison_agrees_with_the_portable_one() {
        let mut rng = StdRng::seed_from_u64(1);
        let bytes = [0, 1, 0x7f, 0x80, 0xff];
        for _ in 0..2_000 {
            let mut byte = || bytes[rng.random_range(0..bytes.len())];
            let tags = std::array::from_fn(|_| byte());
            let header = Header {
                tags,
                next: u32::from_le_bytes([byte(); 4]),
            };
            for tag in bytes {
                assert_eq!(
                    header.matching(tag, MAX_SLOTS).0,
                    header.compare_portably(tag)
                );
            }
        }
    }
}
