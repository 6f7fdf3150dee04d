//! Changing the members, which the leader does one step at a time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use openraft::{ChangeMembers, Instant as _, LogIdOptionExt, RaftMetrics, ReadPolicy};
use tokio::time::{Instant, sleep};

use super::net::{Call, Failure, Hello, Kind, Tag};
use super::node::{
    LEADER_PATIENCE, Node, REQUEST_PATIENCE, RETRY_AFTER, not_leading, write_failure,
};
use super::types::{DiskId, Member, NodeId, Types};
use super::wire::wire_enum;
use crate::store::Error;

/// A member counts as alive if it has answered the leader within this time.
const ALIVE_WITHIN: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub(crate) enum Change {
    /// Adds a node, or gives a member a new address.
    Put(NodeId, String),
    Remove(NodeId),
}

#[derive(Debug)]
pub(crate) enum Changed {
    Added,
    /// The member was there already, and now has the address.
    Kept,
    Removed,
    NoSuchMember,
    Refused(String),
}

wire_enum!(Change { 0 => Put(id, address), 1 => Remove(id) });
wire_enum!(Changed {
    0 => Added,
    1 => Kept,
    2 => Removed,
    3 => NoSuchMember,
    4 => Refused(reason),
});

pub(super) async fn request(node: Arc<Node>, change: Change) -> Result<Changed, Error> {
    let since = Instant::now();
    loop {
        match node.ask_leader(&change, since + REQUEST_PATIENCE).await {
            Ok(changed) => return Ok(changed),
            Err(lost) if lost.kind == Kind::Lost => return Err(Error::OutcomeUnknown(lost.reason)),
            Err(failure) if since.elapsed() > LEADER_PATIENCE => {
                return Err(Error::Unavailable(failure.reason));
            }
            Err(_) => sleep(5 * RETRY_AFTER).await,
        }
    }
}

impl Call for Change {
    const TAG: Tag = Tag::Change;
    type Reply = Changed;

    async fn run(self, node: &Arc<Node>, caller: &Hello) -> Result<Changed, Failure> {
        node.peers.me.require_member(caller)?;
        let _alone = node.changing.lock().await;
        let confirmed = node.raft.ensure_linearizable(ReadPolicy::ReadIndex).await;
        confirmed.map_err(|_| not_leading())?;
        match self {
            Self::Put(id, address) => put(node, id, &address).await,
            Self::Remove(id) => remove(node, id).await,
        }
    }
}

async fn put(node: &Node, id: NodeId, address: &str) -> Result<Changed, Failure> {
    let members = node.peers.me.members();
    let mut others = members.nodes().filter(|(other, _)| **other != id);
    if let Some((other, _)) = others.find(|(_, member)| member.address == address) {
        return Ok(Changed::Refused(format!(
            "node {other} has the address {address}. Remove that node first"
        )));
    }
    let known = members.get_node(&id);
    let mut member = Member::at(address);
    member.disk = known.and_then(|known| known.disk);
    let hello = match node.peers.dial(id, &member).await {
        Ok((_, hello)) => hello,
        Err(failure) if failure.is_refusal() => return Ok(Changed::Refused(failure.reason)),
        Err(failure) => return Err(failure),
    };
    member.disk = Some(hello.disk);
    if known != Some(&member) {
        let nodes = BTreeMap::from([(id, member)]);
        change(node, ChangeMembers::SetNodes(nodes)).await?;
    }
    Ok(known.map_or(Changed::Added, |_| Changed::Kept))
}

async fn remove(node: &Node, id: NodeId) -> Result<Changed, Failure> {
    let members = node.peers.me.members();
    if members.get_node(&id).is_none() {
        return Ok(Changed::NoSuchMember);
    }
    let mut voters: BTreeSet<_> = members.voter_ids().collect();
    if !voters.remove(&id) {
        change(node, ChangeMembers::RemoveNodes([id].into())).await?;
        return Ok(Changed::Removed);
    }
    if voters.is_empty() {
        let reason = format!("node {id} is the only voter. Add another node first");
        return Ok(Changed::Refused(reason));
    }
    let metrics = metrics(node);
    let alive = voters.iter().filter(|&&voter| is_alive(&metrics, voter));
    if alive.count() <= voters.len() / 2 {
        return Err(Kind::Busy.because(format!(
            "without node {id}, too few of the remaining nodes are up to form a majority"
        )));
    }
    // This takes two entries, so even a refusal may come after the first.
    let removed = change(node, ChangeMembers::RemoveVoters([id].into())).await;
    removed.map_err(|failure| Kind::Lost.because(failure))?;
    Ok(Changed::Removed)
}

/// Records a founder's disk, unless one has been recorded.
pub(super) async fn enrol(node: &Node, id: NodeId, disk: DiskId) -> Result<(), Failure> {
    let _alone = node.changing.lock().await;
    let members = node.peers.me.members();
    let Some(member) = members.get_node(&id).filter(|it| it.disk.is_none()) else {
        return Ok(());
    };
    let mut member = member.clone();
    member.disk = Some(disk);
    change(node, ChangeMembers::SetNodes([(id, member)].into())).await
}

/// Finishes a change that another leader began, or gives a vote to a node that has `entries`.
pub(super) async fn advance(node: &Node, entries: u64) -> Result<(), Failure> {
    let _alone = node.changing.lock().await;
    let metrics = metrics(node);
    let members = metrics.membership_config.membership();
    if members.get_joint_config().len() > 1 {
        return change(node, ChangeMembers::AddVoterIds(BTreeSet::new())).await;
    }
    let is_ready = |&id: &NodeId| is_alive(&metrics, id) && stored_by(&metrics, id) >= entries;
    match members.learner_ids().find(is_ready) {
        Some(id) => change(node, ChangeMembers::AddVoterIds([id].into())).await,
        None => Ok(()),
    }
}

/// Makes the voter that is furthest along the leader, if this node leads. Says whether it tried.
pub(super) async fn hand_over(node: &Node) -> bool {
    let metrics = metrics(node);
    let voters = metrics.membership_config.voter_ids();
    let candidates = voters.filter(|&id| id != node.id && is_alive(&metrics, id));
    match candidates.max_by_key(|&id| stored_by(&metrics, id)) {
        Some(heir) => node.raft.trigger().transfer_leader(heir).await.is_ok(),
        None => false,
    }
}

async fn change(node: &Node, change: ChangeMembers<NodeId, Member>) -> Result<(), Failure> {
    let changed = node.raft.change_membership(change, false).await;
    changed.map(drop).map_err(write_failure)
}

pub(super) fn metrics(node: &Node) -> RaftMetrics<Types> {
    node.raft.metrics().borrow_watched().clone()
}

/// How many entries a member is known to have. Only a leader knows of any.
pub(super) fn stored_by(metrics: &RaftMetrics<Types>, id: NodeId) -> u64 {
    let matched = metrics.replication.as_ref().and_then(|all| *all.get(&id)?);
    matched.next_index()
}

fn is_alive(metrics: &RaftMetrics<Types>, id: NodeId) -> bool {
    let heard = metrics.heartbeat.as_ref().and_then(|all| *all.get(&id)?);
    id == metrics.id || heard.is_some_and(|heard| heard.elapsed() < ALIVE_WITHIN)
}
