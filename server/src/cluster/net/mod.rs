//! How nodes talk: authenticated links on the API's port, each carrying one call at a time.

mod failure;
mod handshake;
mod identity;
mod link;
mod peers;
mod raft;
mod serve;
mod snapshot;

use std::sync::Arc;

pub(super) use failure::{Failure, Kind};
pub(crate) use handshake::FIRST_BYTE;
pub(super) use identity::{Hello, Identity};
pub(super) use peers::Peers;
pub(super) use raft::Network;
pub(super) use serve::serve;

use super::node::Node;
use super::wire::Owned;

/// Starts a call's message.
#[derive(Clone, Copy)]
pub(super) enum Tag {
    Append,
    Vote,
    PreVote,
    Transfer,
    Snapshot,
    Introduce,
    Propose,
    ReadIndex,
    Survey,
    Change,
}

super::wire::wire_enum!(Tag {
    1 => Append,
    2 => Vote,
    3 => PreVote,
    4 => Transfer,
    5 => Snapshot,
    6 => Introduce,
    7 => Propose,
    8 => ReadIndex,
    9 => Survey,
    10 => Change,
});

/// Something that one node asks of another.
pub(super) trait Call: Owned {
    const TAG: Tag;
    type Reply: Owned;

    /// Does it, on the node that was asked.
    fn run(
        self,
        node: &Arc<Node>,
        caller: &Hello,
    ) -> impl Future<Output = Result<Self::Reply, Failure>> + Send;
}
