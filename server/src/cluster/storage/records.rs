//! What raft-log stores for us, and how a value is laid out in its records.

use std::io::{self, Read};

use raft_log::codeq::{Decode, Encode};
use tokio::sync::oneshot;

use super::invalid;
use crate::cluster::types::{DiskId, LogId, NodeId, Payload, Vote};
use crate::cluster::wire::Owned;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Records;

impl raft_log::Types for Records {
    type LogId = Field<LogId>;
    type LogPayload = Field<Payload>;
    type Vote = Field<Vote>;
    type Callback = Synced;
    /// Kept in the log, so that a node which loses its votes loses its identity with them.
    type UserData = Field<(NodeId, DiskId)>;

    fn log_index(id: &Field<LogId>) -> u64 {
        id.0.index
    }

    fn payload_size(payload: &Field<Payload>) -> u64 {
        size_in_log(&payload.0)
    }
}

/// About how many bytes an entry takes, with the record of its commit.
pub(super) fn size_in_log(payload: &Payload) -> u64 {
    const OVERHEAD: u64 = 64;
    match payload {
        Payload::Normal(batch) => OVERHEAD + batch.0.len() as u64,
        _ => OVERHEAD,
    }
}

pub(super) struct Synced(pub oneshot::Sender<io::Result<()>>);

impl raft_log::Callback for Synced {
    fn send(self, result: io::Result<()>) {
        let _ = self.0.send(result);
    }
}

/// A length, its checksum, and the value. raft-log cuts off a record that runs past the end of its
/// file, so without that checksum a damaged length would silently drop all that follows.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Field<T>(pub T);

impl<T: Owned> Encode for Field<T> {
    fn encode<W: io::Write>(&self, mut out: W) -> io::Result<usize> {
        let value = self.0.to_wire();
        let length = u32::try_from(value.len()).map_err(io::Error::other)?;
        let length = length.to_le_bytes();
        out.write_all([length, crc32c::crc32c(&length).to_le_bytes()].as_flattened())?;
        out.write_all(&value)?;
        Ok(8 + value.len())
    }
}

impl<T: Owned> Decode for Field<T> {
    fn decode<R: Read>(mut input: R) -> io::Result<Self> {
        let mut head = [[0; 4]; 2];
        input.read_exact(head.as_flattened_mut())?;
        let [length, checksum] = head;
        if crc32c::crc32c(&length).to_le_bytes() != checksum {
            return Err(invalid("a length fails its checksum"));
        }
        let mut value = vec![0; u32::from_le_bytes(length) as usize];
        input.read_exact(&mut value)?;
        let value = T::from_wire(&value).ok_or_else(|| invalid("a record is malformed"));
        value.map(Self)
    }
}
