//! Sending a snapshot from one node's disk to another's, a piece at a time.

use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::Duration;

use openraft::Snapshot;
use tokio::time::timeout;

use super::link::Link;
use super::raft::stopped;
use super::{Failure, Hello, Kind, Tag};
use crate::cluster::node::Node;
use crate::cluster::storage::{SnapshotFile, blocking};
use crate::cluster::types::Vote;
use crate::cluster::wire::Wire;

const PIECE_BYTES: u64 = 1 << 20;
const PIECE_PATIENCE: Duration = Duration::from_secs(30);
/// The receiver is given a second more for each of these, to check and load them.
const LOADED_IN_A_SECOND: u64 = 1 << 20;

fn failed(error: io::Error) -> Failure {
    Kind::Lost.because(format!("cannot pass a snapshot on: {error}"))
}

/// Gives the receiver's vote, once it has installed the snapshot.
pub(super) async fn send(
    mut link: Link,
    vote: Vote,
    snapshot: SnapshotFile,
) -> Result<Vote, Failure> {
    let snapshot = Arc::new(snapshot);
    let sending = async {
        let bytes = snapshot.bytes()?;
        let offer = (Tag::Snapshot, (vote, bytes));
        link.send(|out| offer.put(out)).await?;
        if let Err(refusal) = timeout(PIECE_PATIENCE, link.reply::<()>()).await?? {
            return Ok(Err(refusal));
        }
        for offset in (0..bytes).step_by(PIECE_BYTES as usize) {
            let snapshot = snapshot.clone();
            let mut piece = vec![0; PIECE_BYTES.min(bytes - offset) as usize];
            let read = move || (snapshot.file.read_exact_at(&mut piece, offset)).map(|()| piece);
            let piece = blocking(read).await?;
            timeout(PIECE_PATIENCE, link.send(|out| out.extend(piece))).await??;
        }
        let loading = Duration::from_secs(bytes / LOADED_IN_A_SECOND);
        timeout(PIECE_PATIENCE + loading, link.reply()).await?
    };
    sending.await.map_err(failed)?
}

pub(super) async fn receive(
    link: &mut Link,
    node: &Node,
    caller: &Hello,
    (vote, bytes): (Vote, u64),
) -> Result<Vote, Failure> {
    let raft = node.raft_for(caller)?;
    let folder = &node.replica.folder;
    if folder.free_bytes().is_some_and(|free| free < bytes) {
        return Err(Kind::Busy.because(format!(
            "node {} has no room for a snapshot of {bytes} bytes. Make room on its disk",
            node.id
        )));
    }
    let receiving = async {
        let mut draft = SnapshotFile::draft(folder)?;
        link.send(|out| Ok::<_, Failure>(()).put(out)).await?;
        let mut received = 0;
        while received < bytes {
            let piece = timeout(PIECE_PATIENCE, link.receive(PIECE_BYTES as usize)).await??;
            received += piece.len() as u64;
            draft = blocking(move || draft.file.write_all(&piece).map(|()| draft)).await?;
        }
        // Installing frees the old sets first, so this is the last moment to find damage.
        blocking(move || Ok((draft.verify()?.meta, Some(draft)))).await
    };
    let (meta, snapshot) = receiving.await.map_err(failed)?;
    tracing::info!(bytes, "installing a snapshot from node {}", caller.node);
    let installed = raft.install_full_snapshot(vote, Snapshot { meta, snapshot });
    Ok(installed.await.map_err(stopped)?.vote)
}
