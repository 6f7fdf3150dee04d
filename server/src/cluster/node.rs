//! A running node: Raft, its storage and its links, and the way to the leader.

use std::sync::Arc;
use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use openraft::errors::{ClientWriteError, RaftError};
use parking_lot::Mutex;
use tokio::sync::{SetOnce, mpsc};
use tokio::time::{Instant, sleep, sleep_until};

use super::net::{Call, Failure, Hello, Kind, Peers};
use super::room::Room;
use super::settings::Founders;
use super::storage::{Log, Replica};
use super::types::{NodeId, Raft, Types};
use super::{reads, writes};
use crate::store::Layout;

/// How long a request waits for a leader that will take it. An election takes less.
pub(super) const LEADER_PATIENCE: Duration = Duration::from_secs(3);
/// How long a request takes at most.
pub(super) const REQUEST_PATIENCE: Duration = Duration::from_millis(4500);
pub(super) const RETRY_AFTER: Duration = Duration::from_millis(20);
/// A leader that has handed over still answers what it had taken.
const PARTING_GRACE: Duration = Duration::from_millis(250);

pub(super) struct Node {
    pub id: NodeId,
    pub founders: Founders,
    /// What sets get that are created while this node leads.
    pub layout: Layout,
    pub raft: Raft,
    pub log: Log,
    pub replica: Arc<Replica>,
    pub peers: Arc<Peers>,
    pub writes: mpsc::UnboundedSender<writes::Waiting>,
    pub reads: mpsc::UnboundedSender<reads::Waiting>,
    /// Held by the leader while it changes the members.
    pub changing: tokio::sync::Mutex<()>,
    pub room: Mutex<Room>,
    /// What keeps this node from the others, as far as it knows.
    pub obstacle: Mutex<Option<String>>,
    /// Why the node must stop.
    pub failure: SetOnce<String>,
}

impl Node {
    /// The leader that this node last heard of, which may be gone.
    pub fn leader(&self) -> Option<NodeId> {
        self.raft.server_metrics().borrow_watched().current_leader
    }

    pub fn leads(&self) -> bool {
        self.leader() == Some(self.id)
    }

    pub fn room(&self) -> Room {
        *self.room.lock()
    }

    /// A node with an empty log may have had a full one. So it takes no part in Raft unless it is
    /// founding the cluster, or the caller has this very disk in its list of members.
    pub fn raft_for(&self, caller: &Hello) -> Result<&Raft, Failure> {
        if caller.other_disk == Some(self.peers.me.disk) || self.log.has_taken_part() {
            return Ok(&self.raft);
        }
        Err(Kind::Busy.because(format!("node {} has not been admitted yet", self.id)))
    }

    /// Makes one attempt to have the leader do something, be it this node or another.
    pub async fn ask_leader<C: Call + Clone>(
        self: &Arc<Self>,
        call: &C,
        deadline: Instant,
    ) -> Result<C::Reply, Failure> {
        let leader = self.leader().ok_or_else(|| self.no_leader())?;
        let mut in_vain = std::pin::pin!(async {
            tokio::select! {
                () = sleep_until(deadline) => "no majority of the nodes answered in time",
                () = self.deposed(leader) => "the leader changed",
            }
        });
        if leader == self.id {
            let me = self.peers.me.hello(leader, None);
            return tokio::select! {
                biased;
                reply = call.clone().run(self, &me) => reply,
                reason = in_vain => Err(Kind::Lost.because(reason)),
            };
        }
        let members = self.peers.me.members();
        let member = members.get_node(&leader).ok_or_else(|| self.no_leader())?;
        let mut link = tokio::select! {
            biased;
            link = self.peers.link(leader, member) => link?,
            reason = &mut in_vain => return Err(Kind::Busy.because(reason)),
        };
        let reply = tokio::select! {
            biased;
            reply = link.call(call) => reply?,
            reason = in_vain => return Err(Kind::Lost.because(reason)),
        };
        self.peers.keep(leader, member, link);
        Ok(reply)
    }

    async fn deposed(&self, leader: NodeId) {
        let mut view = self.raft.server_metrics();
        while view.borrow_watched().current_leader == Some(leader) && view.changed().await.is_ok() {
        }
        sleep(PARTING_GRACE).await;
    }

    pub fn no_leader(&self) -> Failure {
        let members = self.peers.me.members();
        Kind::Busy.because(match &*self.obstacle.lock() {
            Some(obstacle) => format!("this node has no leader ({obstacle})"),
            None if members.get_node(&self.id).is_none() => format!(
                "this node is not a member of a cluster (PUT its address to \
                 /v1/cluster/members/{} on one that is)",
                self.id
            ),
            None => "the cluster has no leader, which takes a majority of its nodes".to_owned(),
        })
    }
}

pub(super) fn not_leading() -> Failure {
    Kind::Busy.because("no leader is in touch with a majority of the nodes")
}

/// Tells an entry that never reached the log from one that did, and may yet be committed.
pub(super) fn write_failure(error: RaftError<Types, ClientWriteError<Types>>) -> Failure {
    match error {
        RaftError::APIError(ClientWriteError::ForwardToLeader(_)) => not_leading(),
        RaftError::APIError(ClientWriteError::LogEntryDiscarded(_)) => {
            Kind::Lost.because("the leader changed")
        }
        RaftError::APIError(refusal) => Kind::Busy.because(refusal),
        RaftError::Fatal(_) => Kind::Lost.because("the leader is stopping"),
    }
}
