//! Links to the other nodes: opened when none is idle, and kept for the next call.

use std::collections::HashMap;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout};

use super::link::Link;
use super::{Call, Failure, Hello, Identity, Kind, handshake};
use crate::cluster::types::{Member, NodeId};

/// For connecting, and again for the handshake.
const DIAL_PATIENCE: Duration = Duration::from_millis(1500);
/// An idle link is not used after this long. The other side waits twice as long.
pub(super) const IDLE_LIFE: Duration = Duration::from_secs(60);
const COMPLAIN_EVERY: Duration = Duration::from_secs(30);

pub(in crate::cluster) struct Peers {
    pub me: Identity,
    idle: Mutex<Vec<Idle>>,
    /// When each complaint was last logged.
    complaints: Mutex<HashMap<String, Instant>>,
}

struct Idle {
    to: (NodeId, Member),
    link: Link,
    since: Instant,
}

impl Peers {
    pub fn new(me: Identity) -> Self {
        Self {
            me,
            idle: Mutex::default(),
            complaints: Mutex::default(),
        }
    }

    /// Gives up if no reply has come `patience` after the call was sent.
    pub async fn call<C: Call>(
        &self,
        id: NodeId,
        member: &Member,
        call: &C,
        patience: Duration,
    ) -> Result<C::Reply, Failure> {
        let mut link = self.link(id, member).await?;
        let late = |_| Kind::Lost.because(format!("node {id} did not answer in time"));
        let reply = timeout(patience, link.call(call)).await.map_err(late)??;
        self.keep(id, member, link);
        Ok(reply)
    }

    pub async fn link(&self, id: NodeId, member: &Member) -> Result<Link, Failure> {
        match self.take_idle(id, member) {
            Some(link) => Ok(link),
            // Boxed, to keep the future of every call small.
            None => Ok(Box::pin(self.dial(id, member)).await?.0),
        }
    }

    /// Takes back a link whose call has been answered.
    pub fn keep(&self, id: NodeId, member: &Member, link: Link) {
        let (to, since) = ((id, member.clone()), Instant::now());
        self.idle.lock().push(Idle { to, link, since });
    }

    fn take_idle(&self, id: NodeId, member: &Member) -> Option<Link> {
        let (mut idle, now) = (self.idle.lock(), Instant::now());
        idle.retain(|idle| now - idle.since < IDLE_LIFE);
        loop {
            let place = (idle.iter()).rposition(|idle| idle.to.0 == id && idle.to.1 == *member)?;
            let mut link = idle.remove(place).link;
            if link.is_open() {
                return Some(link);
            }
        }
    }

    /// Opens a new link, and gives the other node's introduction with it.
    pub async fn dial(&self, id: NodeId, member: &Member) -> Result<(Link, Hello), Failure> {
        let address = &member.address;
        let attempt = async {
            let connected = timeout(DIAL_PATIENCE, connect(address)).await;
            let socket = (connected.unwrap_or_else(|late| Err(late.into()))).map_err(|error| {
                Kind::Absent.because(format!("cannot reach node {id} at {address} ({error})"))
            })?;
            let hello = self.me.hello(id, member.disk);
            let greeted = timeout(DIAL_PATIENCE, handshake::dial(socket, &self.me, &hello)).await;
            greeted.map_err(|_| Kind::Busy.because(format!("node {id} at {address} is silent")))?
        };
        attempt.await.inspect_err(|failure| self.complain(failure))
    }

    /// Logs a failure, unless it has been logged lately.
    pub(super) fn complain(&self, failure: &Failure) {
        let mut complaints = self.complaints.lock();
        complaints.retain(|_, logged| logged.elapsed() < COMPLAIN_EVERY);
        if complaints.len() < 64 && !complaints.contains_key(&failure.reason) {
            complaints.insert(failure.reason.clone(), Instant::now());
            tracing::warn!("{failure}");
        }
    }
}

/// Looks the name up each time, since a container comes back with another address.
async fn connect(address: &str) -> io::Result<TcpStream> {
    if let Ok(address) = address.parse::<SocketAddr>() {
        return TcpStream::connect(address).await;
    }
    // Not on the runtime's threads, for which a shutdown would wait.
    let (name, (found, lookup)) = (address.to_owned(), oneshot::channel());
    std::thread::Builder::new().spawn(move || found.send(name.to_socket_addrs()))?;
    let addresses: Vec<_> = lookup.await.map_err(io::Error::other)??.collect();
    TcpStream::connect(&addresses[..]).await
}
