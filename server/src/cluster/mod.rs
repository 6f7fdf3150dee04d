//! Replication: several nodes apply the same commands to their stores, in the order that Raft gives.
//!
//! | Module | Job |
//! |---|---|
//! | [`writes`], [`reads`] | A request's way to the leader and back |
//! | [`arrival`], [`members`] | Founding the cluster, and changing who is in it |
//! | [`storage`] | The log, the replica and its snapshots |
//! | [`net`] | Links between nodes |
//! | [`wire`], [`encodings`], [`commands`] | The bytes that are stored and sent |
//!
//! All of it runs on one thread, apart from syncs and long work on the sets. Reads of the replica
//! run on the thread that serves the request.

mod arrival;
mod commands;
mod encodings;
mod mailbox;
mod members;
mod net;
mod node;
mod reads;
mod room;
mod settings;
mod start;
mod status;
mod storage;
mod types;
mod upkeep;
mod wire;
mod writes;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{SetOnce, oneshot};
use tokio::time::{Instant, sleep, timeout};

pub(crate) use members::{Change, Changed};
pub(crate) use net::FIRST_BYTE;
pub(crate) use settings::{Founders, Settings, parse_address, parse_founders};
pub(crate) use start::Opening;
pub(crate) use status::{MemberStatus, Role, Status};
pub(crate) use storage::check;
pub(crate) use types::NodeId;
pub(crate) use writes::Submitted;

use crate::service::Consistency;
use crate::store::{Error, Progress, Reply, Store, Write};
use crate::threads::EventLoop;
use node::{Node, RETRY_AFTER};

/// How long a probe of readiness, and a leader that hands over, wait for the other nodes.
const BRIEFLY: Duration = Duration::from_secs(1);

/// This process's part in a cluster.
pub(crate) struct Cluster {
    node: SetOnce<Arc<Node>>,
    runtime: Handle,
    thread: Mutex<Option<EventLoop>>,
    progress: Progress,
}

impl Cluster {
    /// Cancelling `progress` ends [`Cluster::load`].
    pub fn new(progress: Progress) -> Result<Self, crate::Error> {
        let thread = EventLoop::start("cluster".to_owned(), |stop| stop)?;
        Ok(Self {
            node: SetOnce::new(),
            runtime: thread.handle().clone(),
            thread: Mutex::new(Some(thread)),
            progress,
        })
    }

    /// Blocks until the data is loaded. Gives the replica's store, for its metrics.
    pub fn load(&self, opening: Opening) -> Result<Store, crate::Error> {
        let node = opening.load(&self.runtime, self.progress.clone())?;
        let store = node.replica.store.clone();
        let _ = self.node.set(node);
        Ok(store)
    }

    fn node(&self) -> Result<&Arc<Node>, Error> {
        self.node.get().ok_or_else(loading)
    }

    /// Takes over a connection from another node. Until that has proved itself, this does not
    /// return, and dropping it closes the connection: a stranger counts as any other client.
    pub async fn accept(&self, socket: std::net::TcpStream) {
        let node = self.node.wait().await.clone();
        let (on_trial, verdict) = oneshot::channel();
        self.runtime.spawn(net::serve(socket, node, on_trial));
        let _ = verdict.await;
    }

    pub fn submit(&self, set: &str, write: Write<'_>) -> Result<Submitted, Error> {
        Ok(writes::submit(self.node()?, set, write))
    }

    pub async fn read<T>(
        &self,
        at: Consistency,
        look: impl FnOnce(&Store) -> Reply<T>,
    ) -> Result<T, Error> {
        let node = self.node()?;
        if at == Consistency::Linearizable {
            reads::catch_up(node).await?;
        }
        node.replica.read(look)
    }

    /// Succeeds if a linearizable read would, and the node would be told from a successor.
    pub async fn ready(&self) -> Result<(), Error> {
        let node = self.node()?;
        let members = node.peers.me.members();
        let is_known = (members.get_node(&node.id)).is_some_and(|me| me.disk.is_some());
        if node.leader().is_none() || !is_known {
            return Err(Error::Unavailable(node.no_leader().reason));
        }
        let late = "this node is not in step with a leader that has a majority";
        let caught_up = timeout(BRIEFLY, reads::catch_up(node)).await;
        caught_up.map_err(|_| Error::Unavailable(late.to_owned()))?
    }

    pub async fn status(&self) -> Result<Status, Error> {
        let status = self.runtime.spawn(status::status(self.node()?.clone()));
        (status.await).map_err(|_| Error::Unavailable("this node is stopping".to_owned()))
    }

    pub async fn change(&self, change: Change) -> Result<Changed, Error> {
        let changing = members::request(self.node()?.clone(), change);
        let changed = self.runtime.spawn(changing).await;
        changed.map_err(|_| Error::OutcomeUnknown("this node is stopping".to_owned()))?
    }

    /// Whether the address of any member is one that `matches` accepts.
    pub fn has_member_at(&self, matches: impl Fn(&str) -> bool) -> bool {
        let members = self.node.get().map(|node| node.peers.me.members());
        members.is_some_and(|all| all.nodes().any(|(_, member)| matches(&member.address)))
    }

    /// Resolves, with the cause, if the node must stop.
    pub async fn failed(&self) -> String {
        self.node.wait().await.failure.wait().await.clone()
    }

    /// If this node leads, blocks briefly until another does. That spares clients an election.
    pub fn hand_over(&self) {
        let Some(node) = self.node.get().filter(|node| node.leads()).cloned() else {
            return;
        };
        wait_on(&self.runtime, async move {
            let deadline = Instant::now() + BRIEFLY;
            if timeout(BRIEFLY, members::hand_over(&node)).await == Ok(true) {
                while node.leader().is_none_or(|id| id == node.id) && Instant::now() < deadline {
                    sleep(RETRY_AFTER).await;
                }
            }
        });
    }

    /// Blocks until the node has stopped.
    pub fn close(&self) -> Result<(), Error> {
        let thread = self.thread.lock().take();
        let synced = self.node.get().cloned().and_then(|node| {
            wait_on(&self.runtime, async move {
                let _ = timeout(BRIEFLY, node.raft.shutdown()).await;
                node.log.sync().await
            })
        });
        self.progress.cancel();
        drop(thread);
        (synced.unwrap_or(Ok(()))).map_err(|error| Error::OutcomeUnknown(error.to_string()))
    }
}

pub(crate) fn loading() -> Error {
    Error::Unavailable("this node is loading its data".to_owned())
}

/// Blocks until `work` has run on `runtime`. `None` if that has stopped.
fn wait_on<T: Send + 'static>(
    runtime: &Handle,
    work: impl Future<Output = T> + Send + 'static,
) -> Option<T> {
    let (done, result) = std::sync::mpsc::channel();
    runtime.spawn(async move { drop(done.send(work.await)) });
    result.recv().ok()
}

fn random() -> io::Result<u64> {
    getrandom::u64().map_err(|error| io::Error::other(error.to_string()))
}
