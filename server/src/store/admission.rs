//! Writes: the limits that may refuse one, and the room that it needs in the log.

use std::hash::{BuildHasher, RandomState};

use super::record::{DEADLINE_BYTES, KEY_OVERHEAD, SET_BYTES};
use super::recorder::{Destination, Recorder};
use super::{Answer, Command, Core, DEFAULT_SET, Error, MAX_SETS, Outcome, Reply, Store, Write};
use crate::log::{Priority, Refusal};

/// Each stripe's share of a batch names its set, which may come to once for each key.
const SELECT_BYTES: usize = 4;

/// A seed that cannot be guessed from outside, at the cost of no system call.
pub(crate) fn random_seed() -> [u64; 2] {
    let keyed = RandomState::new();
    [keyed.hash_one(0), keyed.hash_one(1)]
}

impl Store {
    /// Admits and applies a write.
    pub fn write(&self, set: &str, write: Write<'_>) -> Reply<Answer> {
        let (core, command) = (&self.0.core, self.command(set, write));
        let applied = (self.admit(&command))
            .and_then(|()| core.apply(&command, core.priority(command.write)));
        applied.unwrap_or_else(|refusal| self.answer_without_room(&command, refusal))
    }

    /// Completes a write with the time, a seed and the server's layout.
    pub fn command<'a>(&self, set: &'a str, write: Write<'a>) -> Command<'a> {
        Command {
            set,
            write,
            now: self.0.core.now(),
            seed: random_seed(),
            layout: self.0.core.options.layout,
        }
    }

    /// Refuses a command that might go over the limit on memory or on sets.
    pub fn admit(&self, command: &Command<'_>) -> Result<(), Error> {
        let core = &self.0.core;
        let names = core.catalog.names.read();
        let set = names.sets.get(command.set);
        let creates = match command.write {
            Write::Create(_) => set.is_none(),
            Write::Rename { to, .. } => command.set == DEFAULT_SET && !names.sets.contains_key(to),
            _ => set.is_none() && command.fills_empty_set(),
        };
        if creates && names.sets.len() >= MAX_SETS {
            return Err(Error::TooManySets);
        }
        let limit = core.options.max_memory;
        let full = limit.is_some_and(|limit| core.catalog.usage.memory_bytes() > limit)
            || set.is_some_and(|set| set.table.is_full());
        if full && (creates || inserts(command.write)) {
            return Err(Error::MemoryLimit);
        }
        Ok(())
    }

    /// Applies a command. On a replica, the answer and the new state depend on nothing else.
    pub fn apply(&self, command: &Command<'_>) -> Reply<Answer> {
        let core = &self.0.core;
        let applied = core.apply(command, core.priority(command.write));
        applied.unwrap_or_else(|refusal| core.reply(Err(refusal), 0))
    }

    /// A refused write is answered after all if it turns out to add nothing: a duplicate must
    /// still be told that it is one.
    pub(crate) fn answer_without_room(
        &self,
        command: &Command<'_>,
        refusal: Error,
    ) -> Reply<Answer> {
        let core = &self.0.core;
        let all_are = |keys, wanted: bool| {
            let reply = self.contains(command.set, keys);
            let same = reply.peek()?.iter().all(|&present| present == wanted);
            same.then(|| reply.map(|_| Answer::Results(vec![false; keys.len()])))
        };
        let answer = match command.write {
            _ if matches!(refusal, Error::Unavailable(_)) => None,
            Write::Insert { keys, .. } | Write::Restore { keys, .. } => all_are(keys, true),
            Write::Remove { keys } => all_are(keys, false),
            Write::Transact { insert, .. } if all_are(insert, true).is_some() => {
                core.apply(command, Priority::Shrink).ok()
            }
            Write::Transact {
                if_present,
                if_absent,
                ..
            } => {
                let write = Write::Transact {
                    if_present,
                    if_absent,
                    remove: &[],
                    insert: &[],
                    ttl: None,
                };
                let reply = core.apply(&Command { write, ..*command }, Priority::Shrink);
                let failed = |a: &Answer| matches!(a, Answer::Transaction(Outcome::Failed { .. }));
                reply.ok().filter(|reply| reply.peek().is_some_and(failed))
            }
            Write::Create(settings) => {
                let reply = self.describe(command.set);
                let agrees = reply.peek().is_some_and(|&info| settings.agree_with(info));
                let created = false;
                agrees.then(|| reply.map(|info| Answer::Set { created, info }))
            }
            Write::Delete { .. } | Write::Rename { .. } | Write::Expire => None,
        };
        answer.unwrap_or_else(|| core.reply(Err(refusal), 0))
    }
}

impl Write<'_> {
    /// Whether a disk that is nearly full refuses it.
    pub(crate) fn may_grow(self) -> bool {
        inserts(self) || matches!(self, Write::Create(_))
    }
}

fn inserts(write: Write<'_>) -> bool {
    match write {
        Write::Insert { keys, .. }
        | Write::Restore { keys, .. }
        | Write::Transact { insert: keys, .. } => !keys.is_empty(),
        _ => false,
    }
}

/// The room in the log for removing `keys`.
pub(super) fn room_to_remove(keys: &[&[u8]]) -> usize {
    let room = |key: &&[u8]| key.len() + KEY_OVERHEAD + SELECT_BYTES;
    keys.iter().map(room).sum()
}

impl Core {
    /// Fails, with nothing applied, if the log cannot take the command's records.
    fn apply(&self, command: &Command<'_>, priority: Priority) -> Result<Reply<Answer>, Error> {
        let mut recorder = self.recorder(priority, || self.room_for(command))?;
        let result = self.catalog.apply(command, &mut recorder);
        Ok(self.reply(result, recorder.finish()).of_write())
    }

    fn priority(&self, write: Write<'_>) -> Priority {
        match write {
            Write::Delete { .. } | Write::Rename { .. } => Priority::Rescue,
            _ if write.may_grow() => Priority::Grow {
                live_bytes: self.catalog.usage.live_bytes(),
            },
            _ => Priority::Shrink,
        }
    }

    /// A journal for changes whose records take at most `bytes`.
    pub(super) fn recorder(
        &self,
        priority: Priority,
        bytes: impl FnOnce() -> usize,
    ) -> Result<Recorder<'_>, Error> {
        let destination = match &self.log {
            Some(log) => match log.reserve(bytes(), priority) {
                Ok(reservation) => Destination::Log(reservation),
                Err(Refusal::Full) => return Err(Error::DiskFull),
                Err(Refusal::Unavailable(reason)) => return Err(Error::Unavailable(reason)),
            },
            None if self.catalog.replicated && self.tap.lock().is_some() => {
                Destination::Tap(&self.tap)
            }
            None => Destination::Nowhere,
        };
        Ok(Recorder::to(destination))
    }

    fn room_for(&self, command: &Command<'_>) -> usize {
        let room_to_insert = |keys: &[&[u8]]| {
            // A key that has expired is removed before it is inserted again.
            let names = self.catalog.names.read();
            let set = names.sets.get(command.set);
            let records = 1 + usize::from(set.is_some_and(|set| set.has_due_keys(command.now)));
            drop(names);
            records * room_to_remove(keys) + keys.len() * DEADLINE_BYTES
        };
        SET_BYTES
            + match command.write {
                Write::Insert { keys, .. } | Write::Restore { keys, .. } => room_to_insert(keys),
                Write::Remove { keys } => room_to_remove(keys),
                Write::Transact {
                    if_present,
                    if_absent,
                    remove,
                    insert,
                    ..
                } => {
                    let removed = [if_present, if_absent, remove].map(room_to_remove);
                    removed.iter().sum::<usize>() + room_to_insert(insert)
                }
                Write::Expire => self.catalog.usage.live_bytes() as usize,
                Write::Create(_) | Write::Delete { .. } | Write::Rename { .. } => 0,
            }
    }
}
