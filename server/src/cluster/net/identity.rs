//! Who a node is, and whom it will talk to.

use std::sync::{Arc, OnceLock};

use openraft::LogIdOptionExt;
use openraft::async_runtime::WatchReceiver;
use openraft::metrics::RaftServerMetrics;
use openraft::type_config::alias::WatchReceiverOf;
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::{Failure, Kind};
use crate::cluster::storage::Replica;
use crate::cluster::types::{DiskId, Membership, NodeId, Types};
use crate::cluster::wire::wire_struct;

pub(in crate::cluster) struct Identity {
    pub id: NodeId,
    pub disk: DiskId,
    /// Made from the cluster token.
    pub key: ring::hmac::Key,
    pub tls: Option<(TlsAcceptor, TlsConnector)>,
    pub replica: Arc<Replica>,
    /// Set once Raft runs, which needs the network first.
    pub view: OnceLock<WatchReceiverOf<Types, RaftServerMetrics<Types>>>,
}

/// What a node says of itself when a link opens.
#[derive(Clone, Debug)]
pub(in crate::cluster) struct Hello {
    pub node: NodeId,
    pub disk: DiskId,
    pub cluster: Option<u64>,
    /// How far into the log its list of members reaches. The later list is believed.
    pub members_since: u64,
    /// Whom it takes the other node for.
    pub other: NodeId,
    pub other_disk: Option<DiskId>,
}

wire_struct!(Hello {
    node,
    disk,
    cluster,
    members_since,
    other,
    other_disk
});

impl Identity {
    /// The latest list of members in this node's log.
    pub fn members(&self) -> Arc<Membership> {
        let view = self.view.get();
        (view.map(|view| view.borrow_watched().membership_config.clone())).unwrap_or_default()
    }

    pub fn hello(&self, other: NodeId, other_disk: Option<DiskId>) -> Hello {
        Hello {
            node: self.id,
            disk: self.disk,
            cluster: self.replica.cluster(),
            members_since: self.members().log_id().next_index(),
            other,
            other_disk,
        }
    }

    /// Decides on a caller that has the token. The reasons are shown on both nodes.
    pub(super) fn judge(&self, caller: &Hello) -> Result<(), Failure> {
        let (me, them) = (self.id, caller.node);
        if caller.other != me {
            return Err(Kind::Misdirected.because(format!(
                "node {them} looks for node {} at the address of node {me}. Check --node-id and \
                 the addresses",
                caller.other
            )));
        }
        if let (Some(ours), Some(theirs)) = (self.replica.cluster(), caller.cluster)
            && ours != theirs
        {
            return Err(Kind::Rejected.because(format!(
                "nodes {them} and {me} hold the data of different clusters. Give each its own \
                 --data-dir back, or remove the stranger from the cluster and add a new node, with \
                 an empty directory and --join"
            )));
        }
        if caller.other_disk.is_some_and(|disk| disk != self.disk) {
            return Err(lost_its_disk(me));
        }
        let members = self.members();
        let known = members.get_node(&them).and_then(|member| member.disk);
        if known.is_some_and(|disk| disk != caller.disk) && !caller.knows_better(&members) {
            return Err(lost_its_disk(them));
        }
        Ok(())
    }

    /// Fails if the caller has been removed, or was never added.
    pub fn require_member(&self, caller: &Hello) -> Result<(), Failure> {
        let members = self.members();
        if members.get_node(&caller.node).is_some() || caller.knows_better(&members) {
            return Ok(());
        }
        Err(Kind::Rejected.because(format!(
            "node {} is not a member of the cluster. To add it, start it with an empty --data-dir \
             and --join in place of --peers, and PUT its address to /v1/cluster/members/{0}",
            caller.node
        )))
    }
}

impl Hello {
    fn knows_better(&self, members: &Membership) -> bool {
        self.members_since > members.log_id().next_index()
    }
}

fn lost_its_disk(node: NodeId) -> Failure {
    Kind::Rejected.because(format!(
        "node {node}'s data directory is not the one that the cluster knows: it was emptied or \
         replaced, and its votes are forgotten. Put the directory back, or DELETE \
         /v1/cluster/members/{node}, start the node with a new --node-id and --join in place of \
         --peers, and PUT its address to /v1/cluster/members/ID"
    ))
}
