//! The accept loop, with its cap on connections and its shutdown.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use rustix::process::{Resource, getrlimit};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio::time::{MissedTickBehavior, timeout, timeout_at};
use tokio_rustls::TlsAcceptor;

use super::connection;
use super::roster::{Roster, SILENT_GRACE};
use crate::Error;
use crate::config::Limits;
use crate::http::{App, Session};
use crate::threads::{EventLoop, Stop};

const SHUTDOWN_GRACE: Duration = Duration::from_secs(5);
const SWEEP_EVERY: Duration = Duration::from_secs(1);
const BACK_OFF: Duration = Duration::from_millis(50);
const WARN_EVERY: Duration = Duration::from_secs(10);
/// Connections over the limit that are being told so.
const MAX_REFUSALS: usize = 8;

/// The threads that serve a listening socket.
pub(crate) struct Listener(EventLoop);

impl Listener {
    pub fn start(
        socket: std::net::TcpListener,
        app: App,
        tls: Option<TlsAcceptor>,
        threads: usize,
        limits: Limits,
    ) -> Result<Self, Error> {
        let acceptor = Acceptor {
            app: Arc::new(app),
            tls,
            roster: Roster::new(threads)?,
            refusals: VecDeque::new(),
            capacity: capacity(limits.connections, threads),
            patience: limits.patience,
            warned: None,
        };
        EventLoop::start("accept".to_owned(), |stop| acceptor.run(socket, stop)).map(Self)
    }

    /// Blocks until the requests under way have finished, or have had their time.
    pub fn stop(self) {
        drop(self.0);
    }
}

/// Clients never get the last file descriptors, since the log cannot do without them.
fn capacity(wanted: usize, threads: usize) -> usize {
    let reserved = 48 + MAX_REFUSALS + 4 * threads;
    let files = getrlimit(Resource::Nofile).current;
    let files = files.map_or(usize::MAX, |n| n.try_into().unwrap_or(usize::MAX));
    let possible = files.saturating_sub(reserved).max(files / 4).max(1);
    if possible < wanted {
        tracing::warn!(
            "the limit of {files} open files allows only {possible} connections; for all \
             {wanted}, raise it to {} with `ulimit -n`",
            wanted + reserved
        );
    }
    possible.min(wanted)
}

struct Acceptor {
    app: Arc<App>,
    tls: Option<TlsAcceptor>,
    roster: Roster,
    refusals: VecDeque<JoinHandle<io::Result<()>>>,
    capacity: usize,
    patience: Duration,
    warned: Option<Instant>,
}

impl Acceptor {
    async fn run(mut self, socket: std::net::TcpListener, mut stop: Stop) {
        let socket = match TcpListener::from_std(socket) {
            Ok(socket) => socket,
            Err(cause) => return tracing::error!("cannot accept connections: {cause}"),
        };
        let mut sweeps = tokio::time::interval(SWEEP_EVERY);
        sweeps.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                biased;
                _ = &mut stop => break,
                // A stalled body times out by itself first, so that its sender hears why.
                _ = sweeps.tick() => self.roster.close_stalled(self.patience + SWEEP_EVERY),
                Some(()) = self.roster.reap() => {}
                accepted = socket.accept() => match accepted {
                    Ok((client, _)) => self.admit(client).await,
                    Err(cause) => self.back_off(cause).await,
                },
            }
            self.app.metrics.set_connections(self.roster.len());
        }
        drop(socket);
        if timeout(SHUTDOWN_GRACE, self.roster.drain()).await.is_err() {
            tracing::warn!("closing {} unfinished connections", self.roster.len());
        }
    }

    async fn admit(&mut self, client: TcpStream) {
        // The serving thread registers it with its own runtime.
        let Ok(client) = client.into_std() else {
            return;
        };
        let tls = self.tls.clone();
        if self.roster.len() < self.capacity || self.make_room().await {
            self.roster.add(|thread, activity| {
                let session = Session::new(self.app.clone(), thread, activity);
                connection::serve(client, tls, Arc::new(session))
            });
            return;
        }
        self.warn("refusing connections, since all that are allowed are in use");
        self.refusals.retain(|refusal| !refusal.is_finished());
        if self.refusals.len() == MAX_REFUSALS
            && let Some(oldest) = self.refusals.pop_front()
        {
            oldest.abort();
            let _ = oldest.await;
        }
        let refusal = tokio::spawn(connection::refuse(client, tls, self.capacity));
        self.refusals.push_back(refusal);
        // Lets it write its answer before later ones can push it out.
        tokio::task::yield_now().await;
    }

    /// Ends one connection, if one is idle or soon will be: silence must not lock others out.
    async fn make_room(&mut self) -> bool {
        let deadline = Instant::now() + SILENT_GRACE;
        loop {
            match self.roster.evict() {
                Ok(()) => return self.roster.reap().await.is_some(),
                Err(Some(soon)) if soon <= deadline => {
                    if timeout_at(soon.into(), self.roster.reap()).await.is_ok() {
                        return true;
                    }
                }
                Err(_) => return self.roster.reap().now_or_never().flatten().is_some(),
            }
        }
    }

    async fn back_off(&mut self, cause: io::Error) {
        if let ErrorKind::ConnectionAborted | ErrorKind::ConnectionReset = cause.kind() {
            return;
        }
        self.warn(&format!("cannot accept a connection: {cause}"));
        if !self.make_room().await {
            tokio::time::sleep(BACK_OFF).await;
        }
    }

    fn warn(&mut self, message: &str) {
        if self.warned.is_none_or(|last| last.elapsed() > WARN_EVERY) {
            self.warned = Some(Instant::now());
            tracing::warn!("{message}");
        }
    }
}
