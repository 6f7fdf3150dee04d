//! From a locked data directory to a running node.

use std::sync::{Arc, OnceLock};

use openraft::SnapshotPolicy;
use parking_lot::Mutex;
use ring::hmac;
use tokio::runtime::Handle;
use tokio::sync::{SetOnce, mpsc};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::net::{Identity, Network, Peers};
use super::node::Node;
use super::room::Room;
use super::storage::{Folder, Log, Machine, Replica};
use super::types::{DiskId, NodeId, Raft};
use super::{Settings, reads, upkeep, writes};
use crate::store::{self, Layout, OpenError, Progress};
use crate::{Error, net};

/// A node whose directory is locked, and whose data is still to be loaded.
pub(crate) struct Opening {
    settings: Settings,
    options: store::Options,
    tls: Option<(TlsAcceptor, TlsConnector)>,
    folder: Folder,
}

impl Opening {
    pub fn new(
        settings: Settings,
        options: store::Options,
        tls: Option<TlsAcceptor>,
    ) -> Result<Self, Error> {
        let no_directory = || Error::Usage("a cluster node needs a --data-dir".to_owned());
        let folder = Folder::open(options.data_dir.as_ref().ok_or_else(no_directory)?)?;
        let both_sides = |acceptor| Ok((acceptor, net::tls::trusting_client()?.into()));
        let tls = tls.map(both_sides).transpose();
        Ok(Self {
            settings,
            options,
            tls: tls.map_err(|error: rustls::Error| Error::Failed(error.to_string()))?,
            folder,
        })
    }

    /// Blocks until the data is loaded and the node runs on `runtime`.
    pub(super) fn load(self, runtime: &Handle, progress: Progress) -> Result<Arc<Node>, Error> {
        let directory = self.folder.path().display().to_string();
        tracing::info!(directory, node = self.settings.id, "loading");
        let log = Log::open(&self.folder, runtime)?;
        if let Some((owner, _)) = log.owner()
            && owner != self.settings.id
            && log.has_taken_part()
        {
            return Err(Error::Failed(format!(
                "{directory} belongs to node {owner}. Start with --node-id {owner}, or choose \
                 another --data-dir"
            )));
        }
        let layout = self.options.layout;
        let replica = Replica::open(self.folder, self.options, progress)?;
        replica.require_covers(log.purged())?;
        let starting = start(self.settings, layout, self.tls, log, Arc::new(replica));
        let node = super::wait_on(runtime, starting).ok_or(OpenError::Cancelled)??;
        tracing::info!(entries = *node.replica.applied.borrow(), "loaded");
        Ok(node)
    }
}

async fn start(
    settings: Settings,
    layout: Layout,
    tls: Option<(TlsAcceptor, TlsConnector)>,
    log: Log,
    replica: Arc<Replica>,
) -> Result<Arc<Node>, Error> {
    let (id, path) = (settings.id, replica.folder.path());
    let failed = |cause: &dyn std::fmt::Display| {
        Error::Failed(format!("cannot start from {}: {cause}", path.display()))
    };
    let disk = claim(&log, id).await;
    let peers = Arc::new(Peers::new(Identity {
        id,
        disk: disk.map_err(|error| OpenError::io(path, error))?,
        key: hmac::Key::new(hmac::HMAC_SHA256, settings.token.secret()),
        tls,
        replica: replica.clone(),
        view: OnceLock::new(),
    }));
    let config = Arc::new(config().validate().map_err(|error| failed(&error))?);
    let (network, machine) = (Network(peers.clone()), Machine(replica.clone()));
    let raft = Raft::new(id, config, network, log.clone(), machine).await;
    let raft = raft.map_err(|error| failed(&error))?;
    // Once Raft answers, it has published its members, by which callers are judged.
    (raft.is_initialized().await).map_err(|error| failed(&error))?;
    let _ = peers.me.view.set(raft.server_metrics());

    let (writes, write_queue) = mpsc::unbounded_channel();
    let (reads, read_queue) = mpsc::unbounded_channel();
    let node = Arc::new(Node {
        id,
        founders: settings.founders,
        layout,
        raft,
        log,
        room: Mutex::new(Room::Plenty),
        replica,
        peers,
        writes,
        reads,
        changing: Default::default(),
        obstacle: Mutex::default(),
        failure: SetOnce::new(),
    });
    tokio::spawn(writes::keep_gathering(node.clone(), write_queue));
    tokio::spawn(reads::keep_confirming(node.clone(), read_queue));
    upkeep::start(&node);
    Ok(node)
}

/// Syncs the log and gives the disk's id, which is drawn when a node first uses it.
async fn claim(log: &Log, id: NodeId) -> std::io::Result<DiskId> {
    match log.owner() {
        // Raft takes all that it finds for durable, but a killed process leaves writes unsynced.
        Some((owner, disk)) if owner == id => log.sync().await.map(|()| disk),
        _ => {
            let disk = super::random()?;
            log.set_owner((id, disk)).await.map(|()| disk)
        }
    }
}

fn config() -> openraft::Config {
    openraft::Config {
        // A follower stands for election after the longest timeout plus a random one: 1.2 to 1.5 s.
        election_timeout_min: 450,
        election_timeout_max: 750,
        // Also how long a heartbeat may take, and so the slowest round trip that reads can bear.
        heartbeat_interval: 200,
        backoff: "50ms 100ms 200ms ...200ms".to_owned(),
        enable_pre_vote: Some(true),
        // The commit index is saved lazily, so a restarted leader must learn it by an election.
        enable_leader_restore: Some(false),
        // A follower that was put back from a copy is sent the log again. The leader would panic.
        allow_log_reversion: Some(true),
        // Entries differ a millionfold in size, so `upkeep` trims the log by bytes.
        snapshot_policy: SnapshotPolicy::Never,
        max_in_snapshot_log_to_keep: u64::MAX,
        max_payload_entries: 4096,
        ..Default::default()
    }
}
