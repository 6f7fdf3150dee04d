//! Finds line breaks 64 bytes at a time. Keys are short, so a search for each line would spend
//! its time on starting and stopping.

const BLOCK_BYTES: usize = 64;

/// The positions of the CRs and LFs in some text, in order.
pub(super) struct Breaks<'a> {
    bytes: &'a [u8],
    /// Where the current block starts.
    block: usize,
    /// A bit for each break in that block that is still to come.
    mask: u64,
}

impl<'a> Breaks<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            block: 0,
            mask: mask(bytes),
        }
    }
}

impl Iterator for Breaks<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.mask == 0 {
            self.block += BLOCK_BYTES;
            self.mask = mask(self.bytes.get(self.block..)?);
        }
        let position = self.block + self.mask.trailing_zeros() as usize;
        self.mask &= self.mask - 1;
        Some(position)
    }
}

/// A bit for each break in the first block of `bytes`.
fn mask(bytes: &[u8]) -> u64 {
    let Some(block) = bytes.first_chunk::<BLOCK_BYTES>() else {
        let mut padded = [0; BLOCK_BYTES];
        padded[..bytes.len()].copy_from_slice(bytes);
        return mask(&padded);
    };
    // This compiles to vector comparisons.
    let flags = block.map(|byte| u8::from(byte == b'\n') | u8::from(byte == b'\r'));
    flags.as_chunks().0.iter().rfold(0, |mask, &eight| {
        // The product gathers the low bit of each byte in its top byte.
        mask << 8 | u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56
    })
}
