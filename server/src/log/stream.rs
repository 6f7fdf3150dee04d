//! A dump as a stream of frames, for a file or for a cluster's snapshot.

use std::io::{self, Read, Write};

use super::frame::{self, FRAME_BYTES, FrameKind, Frames};
use super::header::{Fault, FileName, HEADER_BYTES, Header, VERSION};

/// Writes a dump: a header, frames of records, and an end frame.
#[derive(Debug)]
pub struct DumpWriter<W> {
    sink: W,
    header: Header,
    offset: u64,
    frame: Vec<u8>,
}

impl<W: Write> DumpWriter<W> {
    /// Starts a dump that belongs to no directory, for [`read_dump`].
    pub fn new(sink: W) -> io::Result<Self> {
        Self::with_header(sink, Header::first(FileName::dump(1))?)
    }

    pub(super) fn with_header(mut sink: W, header: Header) -> io::Result<Self> {
        sink.write_all(&header.encode())?;
        Ok(Self {
            sink,
            header,
            offset: HEADER_BYTES,
            frame: Vec::new(),
        })
    }

    /// Writes `records` as one frame.
    pub fn push(&mut self, records: &[u8]) -> io::Result<()> {
        self.write(FrameKind::Records, 0, records)
    }

    /// Ends the dump and gives the sink back, unflushed.
    pub fn finish(self) -> io::Result<W> {
        self.finish_needing(0)
    }

    /// Ends a dump that is consistent only once its segment is replayed up to `offset`.
    pub(super) fn finish_needing(mut self, offset: u64) -> io::Result<W> {
        self.write(FrameKind::End, offset, &[])?;
        Ok(self.sink)
    }

    fn write(&mut self, kind: FrameKind, synced: u64, payload: &[u8]) -> io::Result<()> {
        self.frame.resize(FRAME_BYTES, 0);
        self.frame.extend_from_slice(payload);
        frame::seal(&mut self.frame, self.header, self.offset, kind, synced);
        self.offset += self.frame.len() as u64;
        self.sink.write_all(&self.frame)
    }
}

/// Gives `replay` the records of each frame of a dump made by [`DumpWriter::new`].
///
/// Damage, a dump that is cut short, and an error from `replay` are all `InvalidData`.
pub fn read_dump(
    mut source: impl Read,
    mut replay: impl FnMut(&[u8]) -> Result<(), String>,
) -> io::Result<()> {
    let invalid = |offset: u64, reason: &str| {
        let message = format!("the dump is unreadable at offset {offset}: {reason}");
        io::Error::new(io::ErrorKind::InvalidData, message)
    };
    let mut bytes = [0; HEADER_BYTES as usize];
    source.read_exact(&mut bytes)?;
    let header = match Header::decode(FileName::dump(1), &bytes) {
        (header, None) => header,
        (_, Some(Fault::Damaged(reason))) => return Err(invalid(0, &reason)),
        (_, Some(Fault::Newer(version))) => {
            let reason = format!("its format version {version} is newer than {VERSION}");
            return Err(invalid(0, &reason));
        }
    };
    let mut frames = Frames::new(source, header);
    let mut next = HEADER_BYTES;
    while let Some(frame) = frames.next()?.filter(|frame| frame.offset == next) {
        if frame.kind == FrameKind::End {
            return Ok(());
        }
        replay(frame.payload).map_err(|reason| invalid(next, &reason))?;
        next = frame.end();
    }
    Err(invalid(next, "no valid frame starts there"))
}
