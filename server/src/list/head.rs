//! Recognises a stream by its first bytes, however they are split into chunks.

/// The first bytes of a stream, held back only while they could still become a signature.
#[derive(Default)]
pub(super) struct Head(Vec<u8>);

impl Head {
    /// Moves bytes over from `chunk`. True once no further byte could change what matches.
    pub(super) fn fill<'s>(
        &mut self,
        chunk: &mut &[u8],
        signatures: impl Iterator<Item = &'s [u8]> + Clone,
    ) -> bool {
        while signatures
            .clone()
            .any(|signature| signature.len() > self.0.len() && signature.starts_with(&self.0))
        {
            let Some(&byte) = chunk.split_off_first() else {
                return false;
            };
            self.0.push(byte);
        }
        true
    }

    pub(super) fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.0)
    }
}
