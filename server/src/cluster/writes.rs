//! Writes. A node gathers those that arrive together, and the leader makes one log entry of them.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::time::{Instant, sleep};

use super::commands::{self, Commands, Limit};
use super::mailbox::Mailbox;
use super::net::{Call, Failure, Hello, Kind, Tag};
use super::node::{LEADER_PATIENCE, Node, REQUEST_PATIENCE, RETRY_AFTER, write_failure};
use super::room::Room;
use super::types::{Answers, Batch};
use super::wire::{Wire, wire_struct};
use crate::store::{self, Answer, Command, Error, Write};

/// Full groups that a node has under way. One that is not full waits until it is alone, and grows
/// meanwhile: an entry costs every node a sync, however little it holds.
const IN_FLIGHT: u32 = 3;
/// A group takes no further write once it is this large. Buffers from 256 KiB on cost page faults.
const GROUP_BYTES: usize = 224 << 10;

pub(super) struct Waiting {
    write: Bytes,
    since: Instant,
    answer: Mailbox<Result<Answer, Error>>,
}

/// A write that has been submitted. Dropping it only loses the answer.
pub(crate) struct Submitted(oneshot::Receiver<Result<Answer, Error>>);

impl Future for Submitted {
    type Output = Result<Answer, Error>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let stopped = |_| Err(Error::OutcomeUnknown("this node is stopping".to_owned()));
        let answer = Pin::new(&mut self.0).poll(context);
        answer.map(|answer| answer.unwrap_or_else(stopped))
    }
}

pub(super) fn submit(node: &Node, set: &str, write: Write<'_>) -> Submitted {
    let (answer, answered) = Mailbox::new();
    let _ = node.writes.send(Waiting {
        write: commands::encode(set, write),
        since: Instant::now(),
        answer,
    });
    Submitted(answered)
}

pub(super) async fn keep_gathering(node: Arc<Node>, mut queue: mpsc::UnboundedReceiver<Waiting>) {
    let slots = Arc::new(Semaphore::new(IN_FLIGHT as usize));
    while let Ok(slot) = slots.clone().acquire_owned().await
        && let Some(first) = queue.recv().await
    {
        let mut bytes = first.write.len();
        let mut group = vec![first];
        let mut fill = || {
            while bytes < GROUP_BYTES
                && let Ok(next) = queue.try_recv()
            {
                bytes += next.write.len();
                group.push(next);
            }
            bytes >= GROUP_BYTES
        };
        if !fill() {
            drop(slots.acquire_many(IN_FLIGHT - 1).await);
            fill();
        }
        let node = node.clone();
        tokio::spawn(async move {
            deliver(&node, group).await;
            drop(slot);
        });
    }
}

/// Tries again only while it is certain that no leader has taken the writes.
async fn deliver(node: &Arc<Node>, mut group: Vec<Waiting>) {
    let mut obstacle = Kind::Busy.because("the cluster is not taking writes as fast as they come");
    loop {
        let now = Instant::now();
        for late in group.extract_if(.., |waiting| now - waiting.since > LEADER_PATIENCE) {
            (late.answer).put(Err(Error::Unavailable(obstacle.to_string())));
        }
        let Some(oldest) = group.first() else { return };
        let deadline = oldest.since + REQUEST_PATIENCE;
        let proposal = Propose(group.iter().map(|waiting| waiting.write.clone()).collect());
        let answers = match node.ask_leader(&proposal, deadline).await {
            Ok(answers) => answers,
            Err(lost) if lost.kind == Kind::Lost => {
                vec![Err(Error::OutcomeUnknown(lost.reason)); group.len()]
            }
            Err(failure) => {
                obstacle = failure;
                sleep(RETRY_AFTER).await;
                continue;
            }
        };
        return Mailbox::put_all(group.into_iter().map(|waiting| waiting.answer).zip(answers));
    }
}

/// Asks the leader to commit these writes.
#[derive(Clone)]
pub(super) struct Propose(Vec<Bytes>);

wire_struct!(Propose { 0 });

impl Call for Propose {
    const TAG: Tag = Tag::Propose;
    type Reply = Answers;

    async fn run(self, node: &Arc<Node>, caller: &Hello) -> Result<Answers, Failure> {
        node.peers.me.require_member(caller)?;
        if node.room() == Room::None {
            return Ok(vec![Err(Error::DiskFull); self.0.len()]);
        }
        commit(node, &self.0).await
    }
}

/// On the leader: stamps the writes with its time and limits, and waits until they are applied.
pub(super) async fn commit(node: &Node, writes: &[Bytes]) -> Result<Answers, Failure> {
    let [seed, more_seed] = store::random_seed();
    let mut all = Commands {
        now: store::system_time(),
        seed: (seed, more_seed),
        layout: node.layout,
        writes: Vec::with_capacity(writes.len()),
    };
    let room = node.room();
    for bytes in writes {
        // This also keeps out of the log what no replica could apply.
        let limit = commands::decode(bytes, |set, write| {
            exceeded(node, room, &all.command(0, set, write))
        });
        let unknown = || Kind::Busy.because("the leader's release does not know this write");
        all.writes.push((limit.ok_or_else(unknown)?, bytes));
    }
    let mut entry = Vec::with_capacity(96 + writes.iter().map(|it| it.len() + 8).sum::<usize>());
    all.put(&mut entry);
    let committed = node.raft.client_write(Batch(entry.into())).await;
    Ok(committed.map_err(write_failure)?.data)
}

fn exceeded(node: &Node, room: Room, command: &Command<'_>) -> Option<Limit> {
    match node.replica.store.admit(command) {
        Err(Error::TooManySets) => Some(Limit::Sets),
        Err(_) => Some(Limit::Memory),
        Ok(()) => (room != Room::Plenty && command.write.may_grow()).then_some(Limit::Disk),
    }
}
