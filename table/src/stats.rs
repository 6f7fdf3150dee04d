//! What a set reports of itself.

/// A set's counts. All but `memory_bytes` were true together at one instant.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// Values present: `inserted - removed - expired`, and the sum of `stripe_keys`.
    pub keys: u64,
    /// Inserts that added a value, since the set was made.
    pub inserted: u64,
    /// Values removed, since the set was made.
    pub removed: u64,
    /// Values that reached their deadline. Only the server's sets have deadlines.
    pub expired: u64,
    /// Times the number of buckets has changed.
    pub resizes: u64,
    /// The number of locks, n.
    pub stripes: usize,
    /// The number of buckets, a multiple of `stripes`.
    pub buckets: usize,
    /// Bytes allocated for stripes and buckets, without what locks and values allocate themselves.
    pub memory_bytes: usize,
    /// Values present in each stripe.
    pub stripe_keys: Vec<u64>,
}

impl Stats {
    /// Values for each bucket. A bucket's first link holds several, so this is normally above 1.
    pub fn load_factor(&self) -> f64 {
        self.keys as f64 / self.buckets as f64
    }
}
