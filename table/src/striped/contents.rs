//! What the core asks of the things that it stripes.

use pinstripe_locks::snapshot::Counter;

use super::Striping;
use crate::buckets::Buckets;

/// One stripe's buckets. The default has none, and allocates nothing.
pub(crate) trait Contents: Default {
    type Bucket: Default;
    type Tally: Tally;

    /// The average number of keys in a bucket above which the table grows, in halves of a key.
    const MAX_HALF_LOAD: usize;

    /// None, or a power of two of them.
    fn buckets(&self) -> &[Self::Bucket];

    /// Bytes allocated.
    fn memory_bytes(&self) -> usize;

    /// What remains when the keys and their memory are taken away.
    fn emptied(&self) -> Self {
        Self::default()
    }
}

/// Contents whose keys `S` can hash.
pub(crate) trait Rehash<S>: Contents {
    /// Moves every key into `buckets`, which arrive empty, and leaves the old ones in their place
    /// for the caller to free. If the keys' own code panics, nothing has moved.
    fn rehash(&mut self, buckets: &mut Buckets<Self::Bucket>, hasher: &S, striping: Striping);
}

/// How many keys a stripe holds, readable without its lock.
pub(crate) trait Tally: Default + Sync {
    /// Exact under the stripe's write lock, and an estimate without it.
    fn keys(&self) -> usize;

    /// The stripe's part of the table's snapshot.
    fn counters(&self) -> &[Counter];
}
