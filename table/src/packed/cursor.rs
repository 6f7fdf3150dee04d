//! A place in the order of a set's keys.

/// Where a scan goes on: keys are ordered by stripe, then position, then bytes. The default is the
/// start. It means the same in every set that has the same seed and number of stripes.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Cursor {
    pub(super) stripe: u32,
    pub(super) position: u64,
    /// Empty unless a page ended between two keys with the same position.
    pub(super) key: Vec<u8>,
}

impl Cursor {
    /// The form that [`from_bytes`](Self::from_bytes) reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        [
            &self.stripe.to_le_bytes()[..],
            &self.position.to_le_bytes(),
            &self.key,
        ]
        .concat()
    }

    /// Reads a cursor. Any that it returns is safe to scan from.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&stripe, bytes) = bytes.split_first_chunk()?;
        let (&position, key) = bytes.split_first_chunk()?;
        Some(Self {
            stripe: u32::from_le_bytes(stripe),
            position: u64::from_le_bytes(position),
            key: key.to_vec(),
        })
    }
}
