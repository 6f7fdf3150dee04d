//! The table's size, in a form that only grows and so can be a counter of the snapshot.

/// The number of resizes so far, above a byte that holds log₂ k.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Size(u64);

impl Size {
    pub(super) fn first(k: usize) -> Self {
        Self(k.ilog2().into())
    }

    /// The size after one more resize, to `k`.
    pub(super) fn resized(self, k: usize) -> Self {
        Self(((self.resizes() + 1) << 8) | Self::first(k).0)
    }

    #[inline]
    pub(super) fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    pub(super) fn bits(self) -> u64 {
        self.0
    }

    /// Buckets in each stripe.
    #[inline]
    pub(super) fn k(self) -> usize {
        1 << (self.0 as u8)
    }

    pub(super) fn resizes(self) -> u64 {
        self.0 >> 8
    }
}
