//! A node's first steps: founding the cluster, being admitted to it, or learning that it is refused.
//!
//! A node with an empty log cannot tell its first start from a lost disk, so it asks the others. If
//! a majority has never had a leader and nobody says otherwise, it founds the cluster with them.
//! If not, it waits for the leader to record its disk, which is done only once for each member.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{Instant, sleep};

use super::net::{Call, Failure, Hello, Kind, Tag};
use super::node::Node;
use super::settings::Founders;
use super::types::{Member, NodeId};
use super::wire::{wire_enum, wire_struct};
use super::{members, reads};

const ASK_EVERY: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(2);

/// Tells another node that this one is here, and which founders it was given.
pub(super) struct Introduce(Founders);

pub(super) enum Standing {
    /// The node has had a leader.
    Formed,
    /// It would found a cluster with the caller.
    Founding,
    /// It was started with `--join`.
    Joining,
}

wire_struct!(Introduce { 0 });
wire_enum!(Standing { 0 => Formed, 1 => Founding, 2 => Joining });

impl Call for Introduce {
    const TAG: Tag = Tag::Introduce;
    type Reply = Standing;

    async fn run(self, node: &Arc<Node>, caller: &Hello) -> Result<Standing, Failure> {
        if node.log.has_had_a_leader() {
            node.peers.me.require_member(caller)?;
            if node.leads() {
                members::enrol(node, caller.node, caller.disk).await?;
            }
            Ok(Standing::Formed)
        } else if node.founders.is_empty() {
            Ok(Standing::Joining)
        } else if node.founders == self.0 {
            Ok(Standing::Founding)
        } else {
            Err(Kind::Mismatch.because(format!(
                "nodes {} and {} were given different --peers. Give every node the same",
                caller.node, node.id
            )))
        }
    }
}

/// Ends once the node is a known member and has heard from a leader, or with why it never will.
pub(super) async fn arrive(node: &Arc<Node>) -> Result<(), String> {
    loop {
        let members = whom_to_ask(node);
        let introduction = Introduce(node.founders.clone());
        let others = members.iter().filter(|(id, _)| **id != node.id);
        let ask = |(&id, member)| node.peers.call(id, member, &introduction, PATIENCE);
        let replies = join_all(others.map(ask)).await;
        let is_majority = |count: usize| count > members.len() / 2;
        let is_new = !node.log.has_taken_part();

        let failures = || replies.iter().filter_map(|reply| reply.as_ref().err());
        let refusals: Vec<_> = failures().filter(|failure| failure.is_refusal()).collect();
        // A node that is catching up goes by old lists of members, whose addresses others may have
        // taken. Until one names a newcomer, it may ask nodes that have long been removed.
        let counts = |it: &&&Failure| {
            (members.contains_key(&node.id) || !node.founders.is_empty())
                && (is_new || it.kind != Kind::Misdirected)
        };
        let weighty = || refusals.iter().filter(counts);
        // One node's word must not stop another that has data: it may be the stranger itself.
        let decisive = |it: &&&Failure| {
            is_majority(weighty().count()) || (is_new && it.kind == Kind::Rejected)
        };
        if let Some(refusal) = weighty().find(decisive) {
            return Err(format!("this node is refused: {refusal}"));
        }
        let obstacle = refusals.first().copied().or(failures().next());
        *node.obstacle.lock() = obstacle.map(Failure::to_string);

        // A node that listens but is silent may be loading the data of this very cluster.
        let objects = |reply: &Result<Standing, Failure>| match reply {
            Ok(standing) => matches!(standing, Standing::Formed),
            Err(failure) => matches!(failure.kind, Kind::Busy | Kind::Lost),
        };
        let willing = (replies.iter()).filter(|reply| matches!(reply, Ok(Standing::Founding)));
        let may_found = is_majority(1 + willing.count()) && !replies.iter().any(objects);
        if is_new && may_found && !node.founders.is_empty() {
            tracing::info!("founding the cluster");
            // This fails only if another founder's leader has come first, which is as good.
            let _ = node.raft.initialize(members).await;
        }

        if node.leads() {
            let _ = members::enrol(node, node.id, node.peers.me.disk).await;
        }
        let members = node.peers.me.members();
        let is_known = (members.get_node(&node.id)).is_some_and(|me| me.disk.is_some());
        if is_known && reads::round(node, Instant::now() + PATIENCE).await.is_ok() {
            *node.obstacle.lock() = None;
            return Ok(());
        }
        sleep(ASK_EVERY).await;
    }
}

fn whom_to_ask(node: &Node) -> BTreeMap<NodeId, Member> {
    let members = node.peers.me.members();
    if members.log_id().is_some() {
        return members.nodes().map(|(&id, it)| (id, it.clone())).collect();
    }
    let founder = |(&id, address): (_, &String)| (id, Member::at(address));
    node.founders.iter().map(founder).collect()
}
