//! A stripe's keys, end to end in one allocation.
//!
//! A record is a header byte, a two-byte length if the header has no room for it, an eight-byte
//! deadline if there is one, and the key. So a short key with no deadline costs one byte more than
//! itself. Records are only appended; removed ones stay, marked, until the arena is copied.

use super::settled::Settled;
use super::{Entry, MAX_KEY_BYTES, Millis};
use crate::striped::prefetch;

const REMOVED: u8 = 0b1000_0000;
const HAS_DEADLINE: u8 = 0b0100_0000;
/// The key's length, or 0 if that follows.
const SHORT_LENGTH: u8 = 0b0011_1111;

const _: () = assert!(MAX_KEY_BYTES <= u16::MAX as usize);

/// Offsets end at 4 GiB. The rest is room for the writes that were let in before this was reached.
const NEARLY_FULL: usize = 3 << 30;

/// Where a record starts.
pub(super) type Offset = u32;

#[derive(Default)]
pub(super) struct Arena {
    bytes: Vec<u8>,
    /// Bytes in removed records.
    garbage: usize,
    settled: Settled,
}

pub(super) struct Record<'a> {
    pub key: &'a [u8],
    pub entry: Entry,
    size: usize,
}

impl Record<'_> {
    /// For short keys this beats `==`, a call that may also read into a line that was not fetched.
    #[inline]
    pub(super) fn has_key(&self, key: &[u8]) -> bool {
        match key.len() {
            length if length != self.key.len() => false,
            8..16 => have_same_ends::<8>(self.key, key),
            16..=32 => have_same_ends::<16>(self.key, key),
            _ => self.key == key,
        }
    }
}

#[inline]
fn have_same_ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
    a.first_chunk::<N>() == b.first_chunk() && a.last_chunk::<N>() == b.last_chunk()
}

impl Arena {
    /// An empty arena with just the room for the records that this one has not removed.
    pub(super) fn successor(&self) -> Self {
        Self {
            bytes: Vec::with_capacity(self.bytes.len() - self.garbage),
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn allocated_bytes(&self) -> usize {
        self.bytes.capacity()
    }

    /// Whether more than one part in `parts` is garbage.
    #[inline]
    pub(super) fn wastes_one_in(&self, parts: usize) -> bool {
        self.garbage > self.bytes.len() / parts
    }

    #[inline]
    pub(super) fn is_nearly_full(&self) -> bool {
        self.bytes.len() > NEARLY_FULL
    }

    /// Where the next record will start.
    #[inline]
    pub(super) fn end(&self) -> Offset {
        let end = self.bytes.len().try_into();
        end.expect("a stripe holds at most 4 GiB of keys: start with more --stripes")
    }

    /// Where the record after this one starts, or will.
    #[inline]
    pub(super) fn after(&self, offset: Offset, record: &Record<'_>) -> Offset {
        offset + record.size as Offset
    }

    #[inline]
    pub(super) fn push(&mut self, key: &[u8], deadline: Option<Millis>) -> Offset {
        let offset = self.end();
        let short_length = u8::try_from(key.len())
            .ok()
            .filter(|&length| length <= SHORT_LENGTH)
            .unwrap_or(0);
        let size =
            1 + if short_length == 0 { 2 } else { 0 } + deadline.map_or(0, |_| 8) + key.len();
        if self.bytes.capacity() - self.bytes.len() < size {
            // Not doubling: the slack is paid for every key in the set.
            self.bytes.reserve_exact(size + self.bytes.len() / 16);
        }
        self.bytes
            .push(short_length | deadline.map_or(0, |_| HAS_DEADLINE));
        if short_length == 0 {
            self.bytes.extend((key.len() as u16).to_le_bytes());
        }
        if let Some(deadline) = deadline {
            self.bytes.extend(deadline.to_le_bytes());
        }
        self.bytes.extend_from_slice(key);
        // With hundreds of arenas growing at once, the processor does not see that they are streams.
        prefetch(self.bytes.as_ptr_range().end.wrapping_add(128));
        offset
    }

    #[inline]
    pub(super) fn get(&self, offset: Offset) -> Record<'_> {
        let record = &self.bytes[offset as usize..];
        let header = record[0];
        let mut read = 1;
        let length = match header & SHORT_LENGTH {
            0 => u16::from_le_bytes(field(record, &mut read)).into(),
            short => usize::from(short),
        };
        let deadline =
            (header & HAS_DEADLINE != 0).then(|| u64::from_le_bytes(field(record, &mut read)));
        Record {
            key: &record[read..read + length],
            entry: Entry { deadline },
            size: read + length,
        }
    }

    /// Starts to fetch a record, which may straddle two cache lines.
    #[inline]
    pub(super) fn prefetch(&self, offset: Offset, key_length: usize) {
        let start = self.bytes.as_ptr().wrapping_add(offset as usize);
        prefetch(start);
        prefetch(start.wrapping_add(key_length));
    }

    pub(super) fn remove(&mut self, offset: Offset) {
        self.garbage += self.get(offset).size;
        self.bytes[offset as usize] |= REMOVED;
    }

    /// Notes that all records are committed by `position`, while the log is at `reached`.
    #[inline]
    pub(super) fn note_commit(&mut self, position: u64, reached: u64) {
        self.settled.note(self.end(), position, reached);
    }

    /// Whether the log is known to have the record's insert.
    #[inline]
    pub(super) fn is_settled(&self, offset: Offset) -> bool {
        self.settled.covers(offset)
    }

    pub(super) fn is_removed(&self, offset: Offset) -> bool {
        self.bytes[offset as usize] & REMOVED != 0
    }
}

#[inline]
fn field<const N: usize>(record: &[u8], read: &mut usize) -> [u8; N] {
    let mut bytes = [0; N];
    bytes.copy_from_slice(&record[*read..*read + N]);
    *read += N;
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_differ_by_any_byte_and_by_their_length() {
        for length in 1..40 {
            let (mut arena, key) = (Arena::default(), vec![7; length]);
            let offset = arena.push(&key, None);
            let record = arena.get(offset);
            assert!(record.has_key(&key) && !record.has_key(&key[1..]));
            for index in 0..length {
                let mut other = key.clone();
                other[index] = 8;
                assert!(!record.has_key(&other), "{index} of {length}");
            }
        }
    }
}
