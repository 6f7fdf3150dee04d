//! The types that Raft is instantiated with.

use std::fmt;

use bytes::Bytes;
use openraft::type_config::alias;

use crate::store::{Answer, Error};

/// What `--node-id` gives.
pub(crate) type NodeId = u64;
/// Drawn at random for each data directory, which tells a node from its successor of the same id.
pub(super) type DiskId = u64;
/// What each write of a [`Batch`] did.
pub(super) type Answers = Vec<Result<Answer, Error>>;

openraft::declare_raft_types!(pub(super) Types: D = Batch, R = Answers, Node = Member);

pub(super) type Raft = openraft::Raft<Types, super::storage::Machine>;
pub(super) type LogId = alias::LogIdOf<Types>;
pub(super) type Vote = alias::VoteOf<Types>;
pub(super) type Entry = alias::EntryOf<Types>;
pub(super) type Payload = openraft::EntryPayload<Batch, NodeId, Member>;
pub(super) type Membership = alias::StoredMembershipOf<Types>;
pub(super) type SnapshotMeta = alias::SnapshotMetaOf<Types>;

/// A node, as the replicated list of members has it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Member {
    pub address: String,
    /// `None` for a founder that has not been heard from yet.
    pub disk: Option<DiskId>,
}

impl Member {
    /// Whichever node is at `address`.
    pub fn at(address: &str) -> Self {
        Self {
            address: address.to_owned(),
            disk: None,
        }
    }
}

/// The content of a log entry: encoded [`Commands`](super::commands::Commands).
#[derive(Clone)]
pub(super) struct Batch(pub Bytes);

/// Raft logs its entries, and keys must stay out of the log.
impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes of commands", self.0.len())
    }
}

impl fmt::Display for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
