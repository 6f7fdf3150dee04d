//! The records of the log and of dumps, and their encoding. `docs/format.md` has the table.

use std::str::FromStr;

use pinstripe_table::MAX_STRIPES;
use pinstripe_table::packed::MAX_KEY_BYTES;

use super::{Millis, Settings};

/// Names a set in records. Never given to a second set.
pub(super) type SetId = u64;

/// The most bytes that a record adds to its key, and the most that a deadline adds to that.
pub(super) const KEY_OVERHEAD: usize = 3;
pub(super) const DEADLINE_BYTES: usize = 7;
/// The most bytes that the records for creating, deleting or renaming a set take together.
pub(super) const SET_BYTES: usize = 384;

/// An effect that has happened. Replaying it over a state that already shows it does no harm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Record<'a> {
    /// The keys that follow in this frame belong to this set.
    Select(SetId),
    Insert(&'a [u8], Option<Millis>),
    /// A key was removed, or expired.
    Remove(&'a [u8]),
    /// An empty set took this name, in place of any that had it.
    Create {
        id: SetId,
        name: &'a str,
        seed: [u64; 2],
        settings: Settings,
    },
    Delete(SetId),
    /// A set took this name, in place of any that had it.
    Rename(SetId, &'a str),
    /// In a dump: about this many keys of the selected set follow.
    Expect(u64),
    /// In a dump: all ids below this one have been used.
    NextId(SetId),
}

const SELECT: u8 = 1;
const INSERT: u8 = 2;
const INSERT_UNTIL: u8 = 3;
const REMOVE: u8 = 4;
const CREATE: u8 = 5;
const DELETE: u8 = 6;
const RENAME: u8 = 7;
const EXPECT: u8 = 8;
const NEXT_ID: u8 = 9;

impl<'a> Record<'a> {
    /// Always inlined, because the caller nearly always knows which kind of record it has.
    #[inline(always)]
    pub(super) fn encode(self, out: &mut Vec<u8>) {
        let mut out = Encoder(out);
        match self {
            Self::Select(id) => out.tag(SELECT).number(id),
            Self::Insert(key, None) => out.tag(INSERT).bytes(key),
            Self::Insert(key, Some(deadline)) => out.tag(INSERT_UNTIL).bytes(key).number(deadline),
            Self::Remove(key) => out.tag(REMOVE).bytes(key),
            Self::Create {
                id,
                name,
                seed,
                settings,
            } => out
                .tag(CREATE)
                .number(id)
                .bytes(name.as_bytes())
                .number(seed[0])
                .number(seed[1])
                .bytes(settings.lock.map_or("", |lock| lock.name()).as_bytes())
                .number(settings.stripes.unwrap_or(0) as u64)
                .bytes(settings.resize.map_or("", |mode| mode.name()).as_bytes())
                .number(settings.ttl.unwrap_or(0)),
            Self::Delete(id) => out.tag(DELETE).number(id),
            Self::Rename(id, name) => out.tag(RENAME).number(id).bytes(name.as_bytes()),
            Self::Expect(keys) => out.tag(EXPECT).number(keys),
            Self::NextId(id) => out.tag(NEXT_ID).number(id),
        };
    }

    /// Takes one record off the front of `input`, or gives `None` if it is not well formed.
    #[inline]
    pub(super) fn decode(input: &mut &'a [u8]) -> Option<Self> {
        let mut input = Decoder(input);
        Some(match input.byte()? {
            SELECT => Self::Select(input.number()?),
            INSERT => Self::Insert(input.key()?, None),
            INSERT_UNTIL => Self::Insert(input.key()?, Some(input.number()?)),
            REMOVE => Self::Remove(input.key()?),
            CREATE => Self::Create {
                id: input.number()?,
                name: input.text()?,
                seed: [input.number()?, input.number()?],
                settings: Settings {
                    lock: input.choice()?,
                    stripes: input.up_to(MAX_STRIPES as u64)?.map(|n| n as usize),
                    resize: input.choice()?,
                    ttl: input.up_to(Millis::MAX)?,
                },
            },
            DELETE => Self::Delete(input.number()?),
            RENAME => Self::Rename(input.number()?, input.text()?),
            EXPECT => Self::Expect(input.number()?),
            NEXT_ID => Self::NextId(input.number()?),
            _ => return None,
        })
    }
}

struct Encoder<'a>(&'a mut Vec<u8>);

impl Encoder<'_> {
    #[inline]
    fn tag(&mut self, tag: u8) -> &mut Self {
        self.0.push(tag);
        self
    }

    /// LEB128: seven bits in a byte, lowest first.
    #[inline]
    fn number(&mut self, mut value: u64) -> &mut Self {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.tag(value as u8)
    }

    #[inline]
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(bytes.len() as u64).0.extend_from_slice(bytes);
        self
    }
}

struct Decoder<'a, 'b>(&'b mut &'a [u8]);

impl<'a> Decoder<'a, '_> {
    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn number(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    /// A number for which 0 stands for none.
    fn up_to(&mut self, most: u64) -> Option<Option<u64>> {
        let number = self.number()?;
        (number <= most).then_some((number > 0).then_some(number))
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = usize::try_from(self.number()?).ok()?;
        self.0.split_off(..length)
    }

    fn key(&mut self) -> Option<&'a [u8]> {
        self.bytes()
            .filter(|key| (1..=MAX_KEY_BYTES).contains(&key.len()))
    }

    fn text(&mut self) -> Option<&'a str> {
        str::from_utf8(self.bytes()?).ok()
    }

    /// A setting by its name, for which the empty name stands for none.
    fn choice<T: FromStr>(&mut self) -> Option<Option<T>> {
        match self.text()? {
            "" => Some(None),
            name => name.parse().ok().map(Some),
        }
    }
}

#[cfg(test)]
mod tests {
    use pinstripe_locks::Strategy;
    use pinstripe_table::ResizeMode;

    use super::*;

    fn encoded(record: Record<'_>) -> Vec<u8> {
        let mut bytes = Vec::new();
        record.encode(&mut bytes);
        bytes
    }

    fn largest_create(name: &str) -> Record<'_> {
        Record::Create {
            id: u64::MAX,
            name,
            seed: [u64::MAX; 2],
            settings: Settings {
                lock: Some(Strategy::ParkingLot),
                stripes: Some(MAX_STRIPES),
                resize: Some(ResizeMode::StopTheWorld),
                ttl: Some(u64::MAX),
            },
        }
    }

    #[test]
    fn a_record_decodes_whole_or_not_at_all() {
        let records = [
            Record::Select(128),
            Record::Insert(b"a", None),
            Record::Insert(&[7; 300], Some(1 << 41)),
            Record::Remove(b"a"),
            largest_create("name"),
            Record::Delete(0),
            Record::Rename(3, "b"),
            Record::Expect(u64::MAX),
            Record::NextId(127),
        ];
        for record in records {
            let bytes = encoded(record);
            assert_eq!(Record::decode(&mut &bytes[..]), Some(record));
            for length in 0..bytes.len() {
                assert_eq!(Record::decode(&mut &bytes[..length]), None);
            }
        }
    }

    #[test]
    fn the_room_that_is_reserved_covers_the_largest_records() {
        let (key, name) = ([0; MAX_KEY_BYTES], "n".repeat(128));
        let in_the_year_9999 = Some(253_402_300_799_999);
        let insert = encoded(Record::Insert(&key, in_the_year_9999));
        assert_eq!(insert.len(), key.len() + KEY_OVERHEAD + DEADLINE_BYTES);
        let rename = encoded(Record::Rename(u64::MAX, &name));
        assert!(rename.len() + encoded(largest_create(&name)).len() <= SET_BYTES);
    }
}
