//! Answering the calls that come over one link.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use openraft::raft::{AppendEntriesRequest, TransferLeaderRequest, VoteRequest};
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::link::{Link, MAX_MESSAGE_BYTES, malformed};
use super::peers::IDLE_LIFE;
use super::raft::PreVote;
use super::{Call, Hello, Tag, handshake, snapshot};
use crate::cluster::arrival::Introduce;
use crate::cluster::members::Change;
use crate::cluster::node::Node;
use crate::cluster::reads::ReadIndex;
use crate::cluster::status::Survey;
use crate::cluster::types::Types;
use crate::cluster::wire::Wire;
use crate::cluster::writes::Propose;

/// By then the caller has given up.
const CALL_PATIENCE: Duration = Duration::from_secs(60);

/// Until the caller has proved itself, whoever holds the other end of `on_trial` may end this.
pub(in crate::cluster) async fn serve(
    socket: std::net::TcpStream,
    node: Arc<Node>,
    mut on_trial: oneshot::Sender<()>,
) -> io::Result<()> {
    let greeted = tokio::select! {
        greeted = handshake::answer(TcpStream::from_std(socket)?, &node.peers.me) => greeted,
        () = on_trial.closed() => return Ok(()),
    };
    drop(on_trial);
    match greeted {
        Ok((mut link, caller)) => loop {
            let message = timeout(2 * IDLE_LIFE, link.receive(MAX_MESSAGE_BYTES)).await??;
            dispatch(&mut link, &node, &caller, &message).await?;
            link.recycle(message);
        },
        Err(failure) if failure.is_refusal() => node.peers.complain(&failure),
        Err(_) => {}
    }
    Ok(())
}

async fn dispatch(
    link: &mut Link,
    node: &Arc<Node>,
    caller: &Hello,
    mut body: &[u8],
) -> io::Result<()> {
    let tag = Tag::take(&mut body).ok_or_else(malformed)?;
    let asked = Asked {
        link,
        node,
        caller,
        body,
    };
    match tag {
        Tag::Append => asked.answer::<AppendEntriesRequest<Types>>().await,
        Tag::Vote => asked.answer::<VoteRequest<Types>>().await,
        Tag::PreVote => asked.answer::<PreVote>().await,
        Tag::Transfer => asked.answer::<TransferLeaderRequest<Types>>().await,
        Tag::Introduce => asked.answer::<Introduce>().await,
        Tag::Propose => asked.answer::<Propose>().await,
        Tag::ReadIndex => asked.answer::<ReadIndex>().await,
        Tag::Survey => asked.answer::<Survey>().await,
        Tag::Change => asked.answer::<Change>().await,
        Tag::Snapshot => {
            let offer = Wire::from_wire(body).ok_or_else(malformed)?;
            let reply = snapshot::receive(link, node, caller, offer).await;
            link.send(|out| reply.put(out)).await?;
            // After a failure, pieces may still be on their way.
            reply.map(drop).map_err(io::Error::other)
        }
    }
}

struct Asked<'a> {
    link: &'a mut Link,
    node: &'a Arc<Node>,
    caller: &'a Hello,
    body: &'a [u8],
}

impl Asked<'_> {
    async fn answer<C: Call>(self) -> io::Result<()> {
        let call = C::from_wire(self.body).ok_or_else(malformed)?;
        let reply = timeout(CALL_PATIENCE, call.run(self.node, self.caller)).await?;
        self.link.send(|out| reply.put(out)).await
    }
}
