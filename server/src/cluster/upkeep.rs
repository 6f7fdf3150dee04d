//! What a node does unasked. Each job is a task, so that none delays another.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use openraft::LogIdOptionExt;
use openraft::async_runtime::WatchReceiver;
use tokio::time::{Instant, sleep, timeout};

use super::node::{Node, REQUEST_PATIENCE};
use super::room::Room;
use super::{arrival, commands, members, writes};
use crate::store::{self, DEFAULT_SET, Write};

const PERIOD: Duration = Duration::from_millis(100);
/// A snapshot is written once the last one and the log take twice what it would, and this much more.
const SLACK_BYTES: u64 = 16 << 20;
/// Or once the log outgrows both this and the last snapshot, since it is slower to load.
const LONG_LOG_BYTES: u64 = 512 << 20;
const SNAPSHOT_RETRY: Duration = Duration::from_secs(10);

pub(super) fn start(node: &Arc<Node>) {
    tokio::spawn(keep_watching(node.clone()));
    tokio::spawn(keep_measuring(node.clone()));
    tokio::spawn(keep_expiring(node.clone()));
    tokio::spawn(keep_promoting(node.clone()));
    tokio::spawn(keep_trimming(node.clone()));
    let node = node.clone();
    tokio::spawn(async move {
        if let Err(refusal) = arrival::arrive(&node).await {
            let _ = node.failure.set(refusal);
        }
    });
}

/// Logs who leads and who votes, and reports the end of Raft.
async fn keep_watching(node: Arc<Node>) {
    let mut view = node.raft.server_metrics();
    let mut known = Default::default();
    loop {
        let members = node.peers.me.members();
        let voters: Vec<_> = members.voter_ids().collect();
        let learners: Vec<_> = members.membership().learner_ids().collect();
        let now = (node.leader(), voters, learners);
        if now != known {
            let (leader, voters, learners) = &now;
            match leader {
                Some(leader) => tracing::info!(?voters, ?learners, "node {leader} leads"),
                None => tracing::info!(?voters, ?learners, "no node leads"),
            }
            known = now;
        }
        if view.changed().await.is_err() {
            break;
        }
    }
    let cause = node.raft.is_initialized().await.err();
    let cause = cause.map(|cause| cause.to_string()).unwrap_or_default();
    let _ = node.failure.set(format!(
        "this node cannot go on: {cause}. Check the disk of {}, and start the node again",
        node.replica.folder.path().display()
    ));
}

async fn keep_measuring(node: Arc<Node>) {
    loop {
        let room = Room::measure(&node.replica);
        if std::mem::replace(&mut *node.room.lock(), room) != room {
            match room {
                Room::Plenty => tracing::info!("the disk has room again"),
                Room::Little => tracing::warn!("the disk is nearly full. Make room on it"),
                Room::None => tracing::warn!("the disk is full, so this node stores no writes"),
            }
        }
        sleep(PERIOD).await;
    }
}

async fn keep_expiring(node: Arc<Node>) {
    let expire = [commands::encode(DEFAULT_SET, Write::Expire)];
    loop {
        sleep(PERIOD).await;
        let is_due = || node.replica.has_due_keys(store::system_time());
        if node.leads() && node.room() != Room::None && is_due() {
            // Whatever goes wrong, the keys are still due the next time.
            let _ = timeout(REQUEST_PATIENCE, writes::commit(&node, &expire)).await;
        }
    }
}

/// A learner has caught up once it has what was applied here a moment ago.
async fn keep_promoting(node: Arc<Node>) {
    loop {
        let applied = *node.replica.applied.borrow();
        sleep(PERIOD).await;
        if node.leads() {
            let _ = timeout(REQUEST_PATIENCE, members::advance(&node, applied)).await;
        }
    }
}

/// Writes snapshots and trims the log. About the last quarter stays, for nodes a little behind.
async fn keep_trimming(node: Arc<Node>) {
    let replica = &node.replica;
    // The entries that the next snapshot will make needless, and when it was last asked for.
    let (mut needless, mut asked) = (None, None::<Instant>);
    loop {
        sleep(PERIOD).await;
        let (saved, live) = (
            replica.snapshot_bytes.load(Relaxed),
            replica.store.live_bytes(),
        );
        let unsaved = replica.unsaved_bytes.load(Relaxed);
        let limit = (2 * live + SLACK_BYTES).saturating_sub(saved);
        let limit = limit.min(saved.max(LONG_LOG_BYTES));
        if unsaved < limit / 4 * 3 && asked.is_none() {
            needless = None;
            continue;
        }
        let entries = *needless.get_or_insert_with(|| *replica.applied.borrow());
        if members::metrics(&node).snapshot.next_index() >= entries {
            let _ = (node.raft.trigger().purge_log(entries.saturating_sub(1))).await;
            (needless, asked) = (None, None);
        } else if unsaved >= limit
            && asked.is_none_or(|asked| asked.elapsed() > SNAPSHOT_RETRY)
            && replica.folder.free_bytes().unwrap_or(u64::MAX) > live
        {
            let _ = node.raft.trigger().snapshot().await;
            asked = Some(Instant::now());
        }
    }
}
