//! Frames: the checksummed units of a file. After a crash a frame counts whole or not at all.

use std::io::{self, Read};

use super::header::{HEADER_BYTES, Header, field};

/// The size of what precedes a frame's payload.
pub(super) const FRAME_BYTES: usize = 21;
const READ_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FrameKind {
    /// The store's records.
    Records = 1,
    /// Written only to tell how far the segment is synced.
    Mark = 2,
    /// The last frame of a dump, or of a segment that has a successor.
    End = 3,
}

#[derive(Debug)]
pub(super) struct Frame<'a> {
    pub(super) kind: FrameKind,
    pub(super) offset: u64,
    /// The segment of this file's number was synced up to this offset.
    pub(super) synced: u64,
    pub(super) payload: &'a [u8],
}

impl Frame<'_> {
    pub(super) fn end(&self) -> u64 {
        self.offset + (FRAME_BYTES + self.payload.len()) as u64
    }
}

/// Fills in the first [`FRAME_BYTES`] of `frame`, whose payload follows them.
pub(super) fn seal(frame: &mut [u8], file: Header, offset: u64, kind: FrameKind, synced: u64) {
    let (head, payload) = frame.split_at_mut(FRAME_BYTES);
    head[0] = kind as u8;
    head[1..5].copy_from_slice(&(payload.len() as u32).to_le_bytes());
    head[5..13].copy_from_slice(&synced.to_le_bytes());
    head[13..17].copy_from_slice(&crc32c::crc32c(payload).to_le_bytes());
    let checksum = head_checksum(head, file, offset);
    head[17..].copy_from_slice(&checksum.to_le_bytes());
}

/// Covers the frame's place too, so that neither a misplaced block nor a key that looks like a
/// frame passes for one.
fn head_checksum(head: &[u8], file: Header, offset: u64) -> u32 {
    let mut bytes = [0; 41];
    bytes[..8].copy_from_slice(&file.database.to_le_bytes());
    bytes[8..16].copy_from_slice(&file.name.number.to_le_bytes());
    bytes[16..24].copy_from_slice(&offset.to_le_bytes());
    bytes[24..].copy_from_slice(&head[..17]);
    crc32c::crc32c(&bytes)
}

/// Finds the valid frames of a file. The caller tells from their offsets what lay between them.
pub(super) struct Frames<R> {
    source: R,
    file: Header,
    buffer: Vec<u8>,
    /// How much of `buffer` has been passed.
    passed: usize,
    /// The offset in the file of `buffer[passed]`.
    offset: u64,
    exhausted: bool,
    /// Only zeros were passed from this offset on.
    pub(super) used: u64,
}

impl<R: Read> Frames<R> {
    /// `source` is the file from just after its header.
    pub(super) fn new(source: R, file: Header) -> Self {
        Self {
            source,
            file,
            buffer: Vec::new(),
            passed: 0,
            offset: HEADER_BYTES,
            exhausted: false,
            used: HEADER_BYTES,
        }
    }

    pub(super) fn next(&mut self) -> io::Result<Option<Frame<'_>>> {
        while self.fill(1)? {
            let zeros = leading_zeros(&self.buffer[self.passed..]);
            if zeros > 0 {
                self.pass(zeros);
                continue;
            }
            let found = self.frame_here()?;
            let (start, offset) = (self.passed, self.offset);
            self.pass(found.map_or(1, |(_, size)| size));
            self.used = self.offset;
            if let Some((kind, size)) = found {
                let (head, payload) = self.buffer[start..start + size].split_at(FRAME_BYTES);
                let synced = u64::from_le_bytes(field(head, 5));
                return Ok(Some(Frame {
                    kind,
                    offset,
                    synced,
                    payload,
                }));
            }
        }
        Ok(None)
    }

    /// The kind and size of the frame at the current offset, if there is a valid one.
    fn frame_here(&mut self) -> io::Result<Option<(FrameKind, usize)>> {
        let kind = match self.buffer[self.passed] {
            1 => FrameKind::Records,
            2 => FrameKind::Mark,
            3 => FrameKind::End,
            _ => return Ok(None),
        };
        if !self.fill(FRAME_BYTES)? {
            return Ok(None);
        }
        let head: [u8; FRAME_BYTES] = field(&self.buffer, self.passed);
        let word = |offset| u32::from_le_bytes(field(&head, offset));
        let size = FRAME_BYTES.saturating_add(word(1) as usize);
        let valid = word(17) == head_checksum(&head, self.file, self.offset)
            && self.fill(size)?
            && word(13) == crc32c::crc32c(&self.buffer[self.passed..][FRAME_BYTES..size]);
        Ok(valid.then_some((kind, size)))
    }

    fn pass(&mut self, count: usize) {
        self.passed += count;
        self.offset += count as u64;
    }

    /// Tries to have `count` bytes ahead. The buffer grows with what is read, not what is claimed.
    fn fill(&mut self, count: usize) -> io::Result<bool> {
        while self.buffer.len() - self.passed < count {
            if self.exhausted {
                return Ok(false);
            }
            self.buffer.drain(..self.passed);
            self.passed = 0;
            let mut next = self.source.by_ref().take(READ_BYTES as u64);
            self.exhausted = next.read_to_end(&mut self.buffer)? < READ_BYTES;
        }
        Ok(true)
    }
}

/// Skips in blocks, since the room reserved in a segment is megabytes of zeros.
fn leading_zeros(bytes: &[u8]) -> usize {
    let blocks = bytes.chunks(256).take_while(|block| *block == [0; 256]);
    let skipped = 256 * blocks.count();
    skipped + bytes[skipped..].iter().take_while(|&&b| b == 0).count()
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::super::header::FileName;
    use super::*;

    fn file() -> Header {
        let name = FileName::log(1);
        Header { name, database: 7 }
    }

    fn push_frame(bytes: &mut Vec<u8>, payload: &[u8]) {
        let start = bytes.len();
        bytes.extend([0; FRAME_BYTES]);
        bytes.extend(payload);
        let offset = HEADER_BYTES + start as u64;
        seal(&mut bytes[start..], file(), offset, FrameKind::Records, 0);
    }

    fn payloads(bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut frames = Frames::new(bytes, file());
        let mut found = Vec::new();
        while let Some(frame) = frames.next().unwrap() {
            found.push(frame.payload.to_vec());
        }
        assert!(frames.buffer.capacity() <= 2 * bytes.len() + 64);
        found
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn exactly_the_frames_are_found_among_arbitrary_bytes(
            parts in vec((vec(prop_oneof![0..4u8, any::<u8>()], 0..99), vec(any::<u8>(), 0..99)), 0..5),
        ) {
            let mut bytes = Vec::new();
            for (junk, payload) in &parts {
                bytes.extend(junk);
                push_frame(&mut bytes, payload);
            }
            let written: Vec<_> = parts.into_iter().map(|(_, payload)| payload).collect();
            prop_assert_eq!(payloads(&bytes), written);
        }
    }

    #[test]
    fn a_valid_head_that_claims_gigabytes_allocates_none() {
        let mut bytes = Vec::new();
        push_frame(&mut bytes, b"abc");
        bytes[1..5].fill(0xff);
        let checksum = head_checksum(&bytes, file(), HEADER_BYTES);
        bytes[17..21].copy_from_slice(&checksum.to_le_bytes());
        assert!(payloads(&bytes).is_empty());
    }

    #[test]
    fn a_frame_is_valid_only_where_it_was_written() {
        let mut bytes = Vec::new();
        push_frame(&mut bytes, b"abc");
        assert_eq!(payloads(&bytes.repeat(2)), [b"abc"]);
    }

    #[test]
    fn a_frame_may_span_several_reads() {
        let large = vec![7; 2 * READ_BYTES + 5];
        let mut bytes = Vec::new();
        push_frame(&mut bytes, b"a");
        push_frame(&mut bytes, &large);
        assert_eq!(payloads(&bytes), [b"a".to_vec(), large]);
    }
}
