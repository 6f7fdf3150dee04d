//! What a node can tell of the cluster.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use openraft::{LogIdOptionExt, ReadPolicy};
use serde::Serialize;
use tokio::time::Instant;
use utoipa::ToSchema;

use super::members::{metrics, stored_by};
use super::net::{Call, Failure, Hello, Tag};
use super::node::{Node, not_leading};
use super::types::{Membership, NodeId};
use super::wire::wire_struct;

const PATIENCE: Duration = Duration::from_secs(1);

/// The cluster, as one node sees it.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Cluster)]
pub(crate) struct Status {
    /// The node that answers.
    pub node: u64,
    /// `null` unless a leader has just shown that a majority follows it.
    #[schema(required)]
    pub leader: Option<u64>,
    /// Grows with each election.
    pub term: u64,
    /// How many log entries this node has applied.
    pub applied: u64,
    #[schema(inline)]
    pub members: Vec<MemberStatus>,
    /// The size of this node's log and snapshot.
    #[serde(skip)]
    pub disk_bytes: u64,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct MemberStatus {
    pub id: u64,
    pub address: String,
    #[schema(inline)]
    pub role: Role,
    /// How many committed entries it lacks. `null` without a leader.
    #[schema(required)]
    pub behind: Option<u64>,
}

/// A learner is catching up, and does not vote yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Role {
    Voter,
    Learner,
}

/// Asks the leader for the members, and how far behind each is.
#[derive(Clone)]
pub(super) struct Survey;

pub(super) struct Findings {
    leader: NodeId,
    members: Membership,
    behind: BTreeMap<NodeId, u64>,
}

wire_struct!(Survey {});
wire_struct!(Findings {
    leader,
    members,
    behind
});

impl Call for Survey {
    const TAG: Tag = Tag::Survey;
    type Reply = Findings;

    async fn run(self, node: &Arc<Node>, _: &Hello) -> Result<Findings, Failure> {
        let confirmed = node.raft.ensure_linearizable(ReadPolicy::ReadIndex).await;
        confirmed.map_err(|_| not_leading())?;
        let metrics = metrics(node);
        let committed = metrics.local_committed.next_index();
        let members = (*metrics.membership_config).clone();
        let lag = |(&id, _)| (id, committed.saturating_sub(stored_by(&metrics, id)));
        let behind = members.nodes().map(lag).collect();
        Ok(Findings {
            leader: node.id,
            members,
            behind,
        })
    }
}

pub(super) async fn status(node: Arc<Node>) -> Status {
    let found = node.ask_leader(&Survey, Instant::now() + PATIENCE).await;
    let (found, own) = (found.ok(), metrics(&node));
    let members = (found.as_ref()).map_or(&*own.membership_config, |found| &found.members);
    let describe = |id, address: &String, votes| MemberStatus {
        id,
        address: address.clone(),
        role: if votes { Role::Voter } else { Role::Learner },
        behind: found.as_ref().and_then(|it| it.behind.get(&id).copied()),
    };
    let votes = |id| members.voter_ids().any(|voter| voter == id);
    let members = match members.log_id() {
        Some(_) => (members.nodes())
            .map(|(&id, member)| describe(id, &member.address, votes(id)))
            .collect(),
        None => (node.founders.iter())
            .map(|(&id, address)| describe(id, address, true))
            .collect(),
    };
    Status {
        node: node.id,
        leader: found.as_ref().map(|found| found.leader),
        term: own.current_term,
        applied: own.last_applied.next_index(),
        members,
        disk_bytes: node.log.disk_bytes() + node.replica.snapshot_bytes.load(Relaxed),
    }
}
