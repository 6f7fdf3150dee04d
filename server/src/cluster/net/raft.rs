//! Raft's own calls: sending them, and handing them to Raft on the other side.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream, FusedStream};
use futures_util::{FutureExt, Stream, StreamExt};
use openraft::errors::{RPCError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::{RPCOption, stream_append_sequential};
use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, StreamAppendResult,
    TransferLeaderRequest, TransferLeaderResponse, VoteRequest, VoteResponse,
};
use openraft::type_config::alias::SnapshotOf;
use openraft::{RaftNetworkFactory, RaftNetworkV2};

use super::{Call, Failure, Hello, Kind, Peers, Tag, snapshot};
use crate::cluster::node::Node;
use crate::cluster::room::Room;
use crate::cluster::storage::SnapshotFile;
use crate::cluster::types::{Member, NodeId, Payload, Types, Vote};
use crate::cluster::wire::wire_struct;

/// For a reply, and again for each MiB sent.
const PATIENCE: Duration = Duration::from_secs(2);

pub(in crate::cluster) struct Network(pub Arc<Peers>);

impl RaftNetworkFactory<Types> for Network {
    type Network = Remote;

    async fn new_client(&mut self, id: NodeId, member: &Member) -> Remote {
        Remote {
            peers: self.0.clone(),
            id,
            member: member.clone(),
        }
    }
}

/// Another node, as Raft calls it.
pub(in crate::cluster) struct Remote {
    peers: Arc<Peers>,
    id: NodeId,
    member: Member,
}

impl Remote {
    /// The member may have moved or enrolled since Raft made this.
    fn member(&self) -> Member {
        let members = self.peers.me.members();
        members.get_node(&self.id).unwrap_or(&self.member).clone()
    }

    /// Runs as a task, because Raft soon gives up on a heartbeat. Its link would be lost with it,
    /// and on a slow network no handshake would ever finish.
    async fn call<C: Call>(&self, call: C, mebibytes: u32) -> Result<C::Reply, RPCError<Types>> {
        let (peers, id, member) = (self.peers.clone(), self.id, self.member());
        let patience = PATIENCE * (1 + mebibytes);
        let task = tokio::spawn(async move { peers.call(id, &member, &call, patience).await });
        let reply = task.await.map_err(|error| Unreachable::new(&error))?;
        Ok(reply.map_err(|failure| Unreachable::new(&failure))?)
    }
}

impl RaftNetworkV2<Types> for Remote {
    type SnapshotData = Option<SnapshotFile>;

    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Result<AppendEntriesResponse<Types>, RPCError<Types>> {
        let sizes = request.entries.iter().map(|entry| match &entry.payload {
            Payload::Normal(batch) => batch.0.len(),
            _ => 0,
        });
        let mebibytes = (sizes.sum::<usize>() >> 20) as u32;
        self.call(request, mebibytes).await
    }

    fn stream_append<'s, S>(
        &'s mut self,
        requests: S,
        option: RPCOption,
    ) -> BoxFuture<'s, Result<Replies<'s>, RPCError<Types>>>
    where
        S: Stream<Item = AppendEntriesRequest<Types>> + Send + Unpin + 'static,
    {
        let requests = stream::unfold(requests.fuse(), |mut requests| async {
            Some((next_worth_sending(&mut requests).await?, requests))
        });
        stream_append_sequential(self, Box::pin(requests), option)
    }

    async fn vote(
        &mut self,
        request: VoteRequest<Types>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        self.call(request, 0).await
    }

    async fn pre_vote(
        &mut self,
        request: VoteRequest<Types>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        self.call(PreVote(request), 0).await
    }

    async fn transfer_leader(
        &mut self,
        request: TransferLeaderRequest<Types>,
        _: RPCOption,
    ) -> Result<TransferLeaderResponse<Types>, RPCError<Types>> {
        self.call(request, 0).await.map(Ok)
    }

    async fn full_snapshot(
        &mut self,
        vote: Vote,
        snapshot: SnapshotOf<Types, Option<SnapshotFile>>,
        cancel: impl Future<Output = ReplicationClosed> + Send + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<Types>, StreamingError<Types>> {
        let member = self.member();
        let sending = async {
            let file = (snapshot.snapshot).ok_or_else(|| Kind::Busy.because("no snapshot"))?;
            let link = self.peers.link(self.id, &member).await?;
            let sent = snapshot::send(link, vote, file).await;
            sent.inspect_err(|failure| self.peers.complain(failure))
        };
        tokio::select! {
            closed = cancel => Err(closed.into()),
            sent = sending => match sent {
                Ok(vote) => Ok(SnapshotResponse::new(vote)),
                Err(failure) => Err(Unreachable::new(&failure).into()),
            },
        }
    }
}

type Replies<'s> = BoxStream<'s, Result<StreamAppendResult<Types>, RPCError<Types>>>;

/// Each commit brings a request with no entries, to announce it. Under load the next entry is only
/// a turn of the event loop away, announces it too, and would wait for that round trip.
async fn next_worth_sending(
    requests: &mut (impl FusedStream<Item = AppendEntriesRequest<Types>> + Unpin),
) -> Option<AppendEntriesRequest<Types>> {
    let request = requests.next().await?;
    if !request.entries.is_empty() {
        return Some(request);
    }
    tokio::task::yield_now().await;
    Some(requests.next().now_or_never().flatten().unwrap_or(request))
}

pub(super) fn stopped(error: impl ToString) -> Failure {
    Kind::Lost.because(error)
}

impl Call for AppendEntriesRequest<Types> {
    const TAG: Tag = Tag::Append;
    type Reply = AppendEntriesResponse<Types>;

    async fn run(self, node: &Arc<Node>, caller: &Hello) -> Result<Self::Reply, Failure> {
        let raft = node.raft_for(caller)?;
        if !self.entries.is_empty() && node.room() == Room::None {
            return Err(Kind::Busy.because("its disk is full"));
        }
        raft.append_entries(self).await.map_err(stopped)
    }
}

impl Call for VoteRequest<Types> {
    const TAG: Tag = Tag::Vote;
    type Reply = VoteResponse<Types>;

    async fn run(self, node: &Arc<Node>, caller: &Hello) -> Result<Self::Reply, Failure> {
        node.raft_for(caller)?.vote(self).await.map_err(stopped)
    }
}

/// Asks whether a vote would be granted, so that a node which was cut off disturbs nobody.
pub(super) struct PreVote(VoteRequest<Types>);

wire_struct!(PreVote { 0 });

impl Call for PreVote {
    const TAG: Tag = Tag::PreVote;
    type Reply = VoteResponse<Types>;

    async fn run(self, node: &Arc<Node>, caller: &Hello) -> Result<Self::Reply, Failure> {
        let raft = node.raft_for(caller)?;
        raft.pre_vote(self.0).await.map_err(stopped)
    }
}

impl Call for TransferLeaderRequest<Types> {
    const TAG: Tag = Tag::Transfer;
    type Reply = ();

    async fn run(self, node: &Arc<Node>, caller: &Hello) -> Result<(), Failure> {
        let outcome = node.raft_for(caller)?.handle_transfer_leader(self).await;
        (outcome.map_err(stopped)?).map_err(|error| Kind::Busy.because(error))
    }
}
