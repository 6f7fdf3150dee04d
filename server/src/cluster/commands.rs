//! What a log entry holds: many writes, and all that applying them needs from outside.

use bytes::Bytes;

use super::wire::{Wire, put_all, wire_enum, wire_struct};
use crate::store::{Command, Error, Layout, Millis, Write};

/// The leader fills this in, so no replica reads a clock or a flag of its own.
pub(super) struct Commands<'a> {
    pub now: Millis,
    pub seed: (u64, u64),
    pub layout: Layout,
    /// Each as [`encode`] made it. One that is over a limit is answered only if it adds nothing.
    pub writes: Vec<(Option<Limit>, &'a [u8])>,
}

wire_struct!(Commands<'a> { now, seed, layout, writes });

/// What the leader found a write to be over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Limit {
    Memory,
    Disk,
    Sets,
}

wire_enum!(Limit { 0 => Memory, 1 => Disk, 2 => Sets });

impl From<Limit> for Error {
    fn from(limit: Limit) -> Self {
        match limit {
            Limit::Memory => Self::MemoryLimit,
            Limit::Disk => Self::DiskFull,
            Limit::Sets => Self::TooManySets,
        }
    }
}

impl Commands<'_> {
    /// Completes the write at `position`.
    pub fn command<'a>(&self, position: usize, set: &'a str, write: Write<'a>) -> Command<'a> {
        Command {
            set,
            write,
            now: self.now,
            seed: [self.seed.0, self.seed.1.wrapping_add(position as u64)],
            layout: self.layout,
        }
    }

    /// Whether this removes the keys that are due, however many those are.
    pub fn expires(&self) -> bool {
        (self.writes.iter()).any(|(_, write)| write.first() == Some(&EXPIRE))
    }

    /// The set that each write names.
    pub fn sets(&self) -> impl Iterator<Item = &str> {
        (self.writes.iter()).filter_map(|(_, write)| Wire::take(&mut write.get(1..)?))
    }

    /// The run of inserts from `position` on that differ in nothing but their keys.
    pub fn inserts_from(&self, position: usize) -> Inserts<'_> {
        let mut run = Inserts::default();
        for &(limit, bytes) in &self.writes[position..] {
            if limit.is_some() || run.take(bytes).is_none() {
                run.keys.truncate(run.counts.iter().sum());
                break;
            }
        }
        run
    }
}

/// Several inserts as one, which takes each stripe's lock once and fetches further ahead.
#[derive(Default)]
pub(super) struct Inserts<'a> {
    pub set: &'a str,
    pub ttl: Option<Millis>,
    pub keys: Vec<&'a [u8]>,
    /// How many of the keys each insert gave.
    pub counts: Vec<usize>,
}

impl<'a> Inserts<'a> {
    /// `None` if the write does not belong here. Some of its keys may then have been added.
    fn take(&mut self, bytes: &'a [u8]) -> Option<()> {
        let input = &mut bytes.strip_prefix(&[INSERT])?;
        let (set, count): (&str, usize) = Wire::take(input)?;
        let is_first = self.counts.is_empty();
        // An insert of nothing creates no set, so it would change which seed the set gets.
        if count == 0 || count > input.len() || !(is_first || set == self.set) {
            return None;
        }
        self.keys.reserve(count);
        for _ in 0..count {
            self.keys.push(Wire::take(input)?);
        }
        let ttl = Wire::from_wire(input).filter(|&ttl| is_first || ttl == self.ttl)?;
        (self.set, self.ttl) = (set, ttl);
        self.counts.push(count);
        Some(())
    }
}

const INSERT: u8 = 1;
const RESTORE: u8 = 2;
const REMOVE: u8 = 3;
const TRANSACT: u8 = 4;
const CREATE: u8 = 5;
const DELETE: u8 = 6;
const RENAME: u8 = 7;
const EXPIRE: u8 = 8;

pub(super) fn encode(set: &str, write: Write<'_>) -> Bytes {
    let mut bytes = Vec::with_capacity(64);
    let out = &mut bytes;
    out.push(0);
    set.put(out);
    bytes[0] = match write {
        Write::Insert { keys, ttl } => {
            put_all(keys, out);
            ttl.put(out);
            INSERT
        }
        Write::Restore {
            keys,
            deadlines,
            ttl,
        } => {
            put_all(keys, out);
            put_all(deadlines, out);
            ttl.put(out);
            RESTORE
        }
        Write::Remove { keys } => {
            put_all(keys, out);
            REMOVE
        }
        Write::Transact {
            if_present,
            if_absent,
            remove,
            insert,
            ttl,
        } => {
            for keys in [if_present, if_absent, remove, insert] {
                put_all(keys, out);
            }
            ttl.put(out);
            TRANSACT
        }
        Write::Create(settings) => {
            settings.put(out);
            CREATE
        }
        Write::Delete { force } => {
            force.put(out);
            DELETE
        }
        Write::Rename { to, replace } => {
            (to, replace).put(out);
            RENAME
        }
        Write::Expire => EXPIRE,
    };
    bytes.into()
}

/// Gives `then` the set's name and the write. `None` if they are malformed.
pub(super) fn decode<T>(mut bytes: &[u8], then: impl FnOnce(&str, Write<'_>) -> T) -> Option<T> {
    let input = &mut bytes;
    let (tag, set) = (*input.split_off_first()?, Wire::take(input)?);
    let list = Vec::<&[u8]>::take;
    let write = match tag {
        INSERT => Write::Insert {
            keys: &list(input)?,
            ttl: Wire::take(input)?,
        },
        RESTORE => Write::Restore {
            keys: &list(input)?,
            deadlines: &Vec::take(input)?,
            ttl: Wire::take(input)?,
        },
        REMOVE => Write::Remove {
            keys: &list(input)?,
        },
        TRANSACT => Write::Transact {
            if_present: &list(input)?,
            if_absent: &list(input)?,
            remove: &list(input)?,
            insert: &list(input)?,
            ttl: Wire::take(input)?,
        },
        CREATE => Write::Create(Wire::take(input)?),
        DELETE => Write::Delete {
            force: Wire::take(input)?,
        },
        RENAME => Write::Rename {
            to: Wire::take(input)?,
            replace: Wire::take(input)?,
        },
        EXPIRE => Write::Expire,
        _ => return None,
    };
    input.is_empty().then(|| then(set, write))
}

#[cfg(test)]
mod tests {
    use pinstripe_locks::Strategy;

    use super::*;
    use crate::store::Settings;

    #[test]
    fn only_inserts_that_are_alike_form_a_run() {
        let insert = |set, keys, ttl| encode(set, Write::Insert { keys, ttl });
        let (first, second) = (insert("a", &[b"1", b"2"], None), insert("a", &[b"3"], None));
        for (limit, last) in [
            (None, insert("b", &[b"4"], None)),
            (None, insert("a", &[b"4"], Some(1))),
            (None, insert("a", &[], None)),
            (None, encode("a", Write::Remove { keys: &[b"4"] })),
            (Some(Limit::Memory), insert("a", &[b"4"], None)),
        ] {
            let all = Commands {
                now: 0,
                seed: (0, 0),
                layout: Layout::default(),
                writes: vec![
                    (None, &first),
                    (None, &second),
                    (limit, &last),
                    (None, &first),
                ],
            };
            let run = all.inserts_from(0);
            assert_eq!((run.set, run.counts), ("a", vec![2, 1]));
            assert_eq!(run.keys, [b"1", b"2", b"3"]);
        }
    }

    #[test]
    fn a_write_decodes_whole_or_not_at_all() {
        let keys: &[&[u8]] = &[b"a", &[b'k'; 300]];
        let ttl = Some(u64::MAX);
        let writes = [
            Write::Insert { keys, ttl },
            Write::Restore {
                keys,
                deadlines: &[None, Some(1 << 41)],
                ttl: None,
            },
            Write::Remove { keys },
            Write::Transact {
                if_present: &keys[..1],
                if_absent: &keys[1..],
                remove: &[],
                insert: keys,
                ttl,
            },
            Write::Create(Settings {
                lock: Some(Strategy::Bakery),
                stripes: Some(128),
                resize: None,
                ttl,
            }),
            Write::Delete { force: true },
            Write::Rename {
                to: "b",
                replace: false,
            },
            Write::Expire,
        ];
        for write in writes {
            let bytes = encode("set", write);
            let same = decode(&bytes, |set, found| (set, found) == ("set", write));
            assert_eq!(same, Some(true), "{write:?}");
            for length in 0..bytes.len() {
                assert_eq!(decode(&bytes[..length], |_, _| ()), None);
            }
        }
    }
}
