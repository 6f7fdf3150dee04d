//! Records on their way to the disk, and the answers that wait for them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::Waker;

use super::frame::{self, FRAME_BYTES, FrameKind};
use super::header::Header;
use super::{DiskFile, Position};

/// An open file of the log.
pub(super) struct Segment {
    pub(super) file: Box<dyn DiskFile>,
    pub(super) header: Header,
    /// The position of the file's first byte.
    pub(super) base: Position,
    /// The offset up to which the kernel has the file. The writer's release pairs with the acquire
    /// before a sync, so that a sync covers all that it claims.
    pub(super) written: AtomicU64,
    /// The offset up to which the disk has it. Any older value is true too, so it is relaxed.
    pub(super) synced: AtomicU64,
}

impl Segment {
    /// A segment that is synced up to `end`, where it continues.
    pub(super) fn new(file: Box<dyn DiskFile>, header: Header, base: Position, end: u64) -> Self {
        Self {
            file,
            header,
            base,
            written: AtomicU64::new(end),
            synced: AtomicU64::new(end),
        }
    }
}

/// Frames that are written with one system call.
#[derive(Default)]
pub(super) struct Group {
    /// Where in the segment they go.
    pub(super) offset: u64,
    pub(super) bytes: Vec<u8>,
    /// Where in `bytes` each frame starts. Their heads are blank until [`Group::seal`].
    frames: Vec<(usize, FrameKind)>,
}

impl Group {
    pub(super) fn end(&self) -> u64 {
        self.offset + self.bytes.len() as u64
    }

    pub(super) fn start_frame(&mut self, kind: FrameKind) {
        self.frames.push((self.bytes.len(), kind));
        self.bytes.extend_from_slice(&[0; FRAME_BYTES]);
    }

    /// Adds `records` to the last frame, or to a new one if that has reached `frame_bytes`.
    pub(super) fn push(&mut self, records: &[u8], frame_bytes: usize) {
        match self.frames.last() {
            Some(&(start, FrameKind::Records)) if self.bytes.len() - start < frame_bytes => {}
            _ => self.start_frame(FrameKind::Records),
        }
        self.bytes.extend_from_slice(records);
    }

    /// Computes the checksums. The writer does this, so that no request waits behind it.
    pub(super) fn seal(&mut self, segment: &Segment) {
        let synced = segment.synced.load(Ordering::Relaxed);
        let mut end = self.bytes.len();
        for (start, kind) in self.frames.drain(..).rev() {
            let (frame, offset) = (&mut self.bytes[start..end], self.offset + start as u64);
            frame::seal(frame, segment.header, offset, kind, synced);
            end = start;
        }
    }

    /// Empties the group for reuse, giving back what a burst made it grow by.
    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.bytes.shrink_to(1 << 20);
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Open,
    /// Takes no new reservations, but honours those that it gave.
    Closing,
    Closed,
    Failed(String),
}

/// All that requests and the writer share, under one mutex.
pub(super) struct Queue {
    pub(super) status: Status,
    /// The segment that new records go to.
    pub(super) segment: Arc<Segment>,
    pub(super) group: Group,
    /// The segment before and its last group, which must be on the disk before `group` is written.
    pub(super) previous: Option<(Arc<Segment>, Group)>,
    pub(super) waiters: Vec<(Position, Waker)>,
    /// The offset up to which the segment has room on the disk.
    pub(super) allocated: u64,
    /// How much of that room reservations have been promised and have not used.
    pub(super) promised: u64,
    pub(super) reservations: usize,
    /// Whether a write was refused for lack of room, and none has been found since.
    pub(super) short_of_room: bool,
    /// The size of the dump and of the earlier segments.
    pub(super) older_bytes: u64,
    /// The end of the log when it was opened.
    pub(super) start: Position,
    /// The end of the last mark.
    pub(super) marked: Position,
}

impl Queue {
    pub(super) fn new(segment: Arc<Segment>, older_bytes: u64) -> Self {
        let offset = segment.written.load(Ordering::Relaxed);
        Self {
            status: Status::Open,
            group: Group {
                offset,
                ..Group::default()
            },
            previous: None,
            waiters: Vec::new(),
            allocated: offset,
            promised: 0,
            reservations: 0,
            short_of_room: false,
            older_bytes,
            start: segment.base + offset,
            marked: 0,
            segment,
        }
    }

    /// The position after the last record.
    pub(super) fn end(&self) -> Position {
        self.segment.base + self.group.end()
    }

    /// The offset up to which the segment's room is used or promised.
    pub(super) fn claimed(&self) -> u64 {
        self.group.end() + self.promised
    }

    pub(super) fn has_work(&self) -> bool {
        !self.group.bytes.is_empty() || self.previous.is_some()
    }
}
