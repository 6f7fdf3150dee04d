//! Linearizable reads, which trust no clock.
//!
//! The leader has a majority confirm that it still leads, and says how far its log is committed. The
//! node waits until it has applied that much, and then reads its own replica. All the reads that
//! arrive during one such round share the next.

use std::sync::Arc;

use openraft::ReadPolicy;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, timeout_at};

use super::mailbox::Mailbox;
use super::net::{Call, Failure, Hello, Kind, Tag};
use super::node::{LEADER_PATIENCE, Node, REQUEST_PATIENCE, RETRY_AFTER, not_leading};
use super::room::Room;
use super::wire::wire_struct;
use super::writes;
use crate::store::{self, Error};

pub(super) struct Waiting {
    since: Instant,
    fresh: Mailbox<Result<(), Error>>,
}

/// Waits until the replica shows every write that had been answered when this was called.
pub(super) async fn catch_up(node: &Node) -> Result<(), Error> {
    let (fresh, outcome) = Mailbox::new();
    let since = Instant::now();
    let _ = node.reads.send(Waiting { since, fresh });
    let stopped = |_| Error::Unavailable("this node is stopping".to_owned());
    outcome.await.map_err(stopped)?
}

pub(super) async fn keep_confirming(node: Arc<Node>, mut queue: mpsc::UnboundedReceiver<Waiting>) {
    let mut group: Vec<Waiting> = Vec::new();
    while !group.is_empty() || queue.recv_many(&mut group, usize::MAX).await > 0 {
        group.extend(std::iter::from_fn(|| queue.try_recv().ok()));
        let Err(failure) = round(&node, group[0].since + REQUEST_PATIENCE).await else {
            Mailbox::put_all(group.drain(..).map(|waiting| (waiting.fresh, Ok(()))));
            continue;
        };
        for late in group.extract_if(.., |waiting| waiting.since.elapsed() > LEADER_PATIENCE) {
            (late.fresh).put(Err(Error::Unavailable(failure.to_string())));
        }
        sleep(RETRY_AFTER).await;
    }
}

pub(super) async fn round(node: &Arc<Node>, deadline: Instant) -> Result<(), Failure> {
    let needed = node.ask_leader(&ReadIndex, deadline).await?;
    let mut applied = node.replica.applied.subscribe();
    match timeout_at(deadline, applied.wait_for(|&count| count >= needed)).await {
        Ok(Ok(_)) => Ok(()),
        _ => Err(Kind::Busy.because("this node is still catching up with the leader")),
    }
}

/// Asks the leader how many entries a read must see.
#[derive(Clone)]
pub(super) struct ReadIndex;

wire_struct!(ReadIndex {});

impl Call for ReadIndex {
    const TAG: Tag = Tag::ReadIndex;
    type Reply = u64;

    async fn run(self, node: &Arc<Node>, caller: &Hello) -> Result<u64, Failure> {
        node.peers.me.require_member(caller)?;
        let confirmed = node.raft.ensure_linearizable(ReadPolicy::ReadIndex).await;
        confirmed.map_err(|_| not_leading())?;
        // A replica's time is that of its last entry. If a key is due, an empty entry moves it on,
        // so that all nodes hide the key, and no later leader shows it again.
        let replica = &node.replica;
        let needs_entry = replica.cluster().is_none() || replica.lags_behind(store::system_time());
        if needs_entry && node.room() != Room::None {
            writes::commit(node, &[]).await?;
        }
        Ok(replica.begun())
    }
}
