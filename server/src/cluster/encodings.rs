//! How the types of Raft and of the store are encoded. Stored data depends on every tag and on the
//! order of every list here.

use std::collections::{BTreeMap, BTreeSet};

use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, TransferLeaderRequest, VoteRequest, VoteResponse,
};
use openraft::type_config::alias::LeaderIdOf;
use pinstripe_locks::Strategy;
use pinstripe_table::ResizeMode;

use super::types::{
    Batch, Entry, LogId, Member, Membership, NodeId, Payload, SnapshotMeta, Types, Vote,
};
use super::wire::{wire_as, wire_enum, wire_struct};
use crate::store::{Answer, Error, Layout, Outcome, SetInfo, Settings};

// Stored, and sent.

wire_struct!(LeaderIdOf<Types> { term, node_id });
wire_struct!(LogId { leader_id, index });
wire_struct!(Vote {
    leader_id,
    committed
});
wire_struct!(Member { address, disk });
wire_struct!(Batch { 0 });
wire_enum!(Payload { 0 => Blank, 1 => Normal(batch), 2 => Membership(members) });
wire_as!(
    openraft::Membership<NodeId, Member> => (Vec<BTreeSet<NodeId>>, BTreeMap<NodeId, Member>),
    |all| {
        let members = all.nodes().map(|(&id, member)| (id, member.clone()));
        (all.get_joint_config().clone(), members.collect())
    },
    |(voters, members)| match voters.is_empty() {
        true => Some(Self::default()),
        false => Self::new(voters, members).ok(),
    }
);
wire_as!(
    Membership => (Option<LogId>, openraft::Membership<NodeId, Member>),
    |stored| (*stored.log_id(), stored.membership().clone()),
    |(since, members)| Some(Self::new(since, members))
);
wire_struct!(SnapshotMeta {
    last_log_id,
    last_membership
});

wire_as!(Strategy => &str, |lock| lock.name(), |name| name.parse().ok());
wire_as!(ResizeMode => &str, |mode| mode.name(), |name| name.parse().ok());
wire_struct!(Layout {
    lock,
    stripes,
    resize
});
wire_struct!(Settings {
    lock,
    stripes,
    resize,
    ttl
});

// Only sent.

wire_struct!(Entry { log_id, payload });
wire_struct!(AppendEntriesRequest<Types> { vote, prev_log_id, leader_commit, entries });
wire_enum!(AppendEntriesResponse<Types> {
    0 => Success,
    1 => PartialSuccess(matching),
    2 => Conflict,
    3 => HigherVote(vote),
});
wire_struct!(VoteRequest<Types> { vote, last_log_id, leadership_transfer });
wire_struct!(VoteResponse<Types> { vote, vote_granted, last_log_id });
wire_as!(
    TransferLeaderRequest<Types> => (Vote, (NodeId, Option<LogId>)),
    |it| (*it.from_leader(), (*it.to_node_id(), it.last_log_id().copied())),
    |(from, (to, last))| Some(Self::new(from, to, last))
);

wire_struct!(SetInfo { layout, ttl });
wire_enum!(Outcome { 0 => Committed { removed, inserted }, 1 => Failed { missing, present } });
wire_enum!(Answer {
    0 => Results(results),
    1 => Transaction(outcome),
    2 => Set { created, info },
    3 => Done,
});
wire_enum!(Error {
    0 => SetNotFound(name),
    1 => SetExists(name),
    2 => SetNotEmpty(name),
    3 => InvalidCursor,
    4 => MemoryLimit,
    5 => DiskFull,
    6 => TooManySets,
    7 => Unavailable(reason),
    8 => OutcomeUnknown(reason),
});
