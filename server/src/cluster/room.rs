//! How much room a node's disk has left.

use super::storage::Replica;

/// Kept free beyond a snapshot's size, for removes and for the writes on their way.
const SPARE_BYTES: u64 = 32 << 20;
/// Kept free for votes.
const LAST_BYTES: u64 = 8 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Room {
    Plenty,
    /// A leader refuses new keys.
    Little,
    /// A leader refuses every write, and a follower stops acknowledging.
    None,
}

impl Room {
    pub fn measure(replica: &Replica) -> Self {
        match replica.folder.free_bytes() {
            Some(free) if free < LAST_BYTES => Self::None,
            Some(free) if free < SPARE_BYTES + replica.store.live_bytes() => Self::Little,
            _ => Self::Plenty,
        }
    }
}
