//! A set as a sequence of its values.

use std::hash::{BuildHasher, Hash};

use pinstripe_locks::StripeLock;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::StripedSet;

/// Writes what [`StripedSet::iter`] yields.
impl<T: Serialize + Hash + Clone, S: BuildHasher, L: StripeLock> Serialize for StripedSet<T, S, L> {
    fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
        // Binary formats need the length first, and other threads may change it until the end.
        self.iter().collect::<Vec<T>>().serialize(serializer)
    }
}

impl<'de, T, S, L> Deserialize<'de> for StripedSet<T, S, L>
where
    T: Deserialize<'de> + Hash + Eq,
    S: BuildHasher + Default,
    L: StripeLock,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}
