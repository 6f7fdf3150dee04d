//! Reads. A read that finds a key expired logs its removal, so that no crash and no step of the
//! clock can bring back a key that was reported absent.

use pinstripe_table::packed::{Cursor, Journal};

use super::admission::room_to_remove;
use super::command::is_due;
use super::recorder::Recorder;
use super::set::Set;
use super::{Core, Entry, Error, Millis, Reply, SetInfo, Store, cursor};
use crate::log::Priority;

/// A page ends after looking at this many keys, however few had the prefix.
const PAGE_KEYS: usize = 20_000;
/// A page ends once its keys take this much.
const PAGE_BYTES: usize = 1 << 20;
/// How many keys are taken from the table between looks at those limits.
const SCAN_KEYS: usize = 256;

/// A part of a listing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Page {
    /// Keys with their deadlines.
    pub keys: Vec<(String, Option<Millis>)>,
    /// Where the listing goes on, or `None` at its end.
    pub cursor: Option<String>,
}

impl Store {
    /// Looks a key up.
    pub fn get(&self, set: &str, key: &[u8]) -> Reply<Option<Entry>> {
        let core = &self.0.core;
        core.read(set, |set, seen| {
            let Some(entry) = set.table.get(key, 0, seen) else {
                return Ok(None);
            };
            let Some(now) = entry.deadline.map(|_| core.now()) else {
                return Ok(Some(entry));
            };
            if !is_due(entry.deadline, now) {
                return Ok(Some(entry));
            }
            let reaped = core.reap(set, &[key], seen, |r| set.table.get(key, now, r));
            Ok(reaped.flatten())
        })
    }

    /// Says for each key whether it is present.
    pub fn contains(&self, set: &str, keys: &[&[u8]]) -> Reply<Vec<bool>> {
        let core = &self.0.core;
        core.read(set, |set, seen| {
            let now = core.now();
            if !set.has_due_keys(now) {
                return Ok(set.table.contains_many(keys, 0, seen));
            }
            let reaped = core.reap(set, keys, seen, |r| set.table.contains_many(keys, now, r));
            Ok(reaped.unwrap_or_else(|| {
                let entries = keys.iter().map(|key| set.table.get(key, 0, seen));
                let present = |entry: Entry| !is_due(entry.deadline, now);
                entries.map(|entry| entry.is_some_and(present)).collect()
            }))
        })
    }

    /// Up to `limit` keys that start with `prefix`, from where `cursor` left off.
    pub fn list(&self, set: &str, cursor: Option<&str>, prefix: &str, limit: usize) -> Reply<Page> {
        let core = &self.0.core;
        core.read(set, |set, seen| {
            let owner = [core.incarnation, set.id];
            let mut next = Some(match cursor {
                Some(text) => cursor::decode(text, owner).ok_or(Error::InvalidCursor)?,
                None => Cursor::default(),
            });
            let now = core.now();
            let (mut keys, mut expired) = (Vec::new(), Vec::new());
            let (mut scanned, mut bytes) = (0, 0);
            while keys.len() < limit && scanned < PAGE_KEYS && bytes < PAGE_BYTES {
                let Some(from) = next else { break };
                let count = SCAN_KEYS.min(limit - keys.len());
                next = set.table.scan(&from, count, 0, seen, &mut |key, deadline| {
                    if !key.starts_with(prefix.as_bytes()) {
                        return;
                    }
                    bytes += key.len();
                    match is_due(deadline, now) {
                        true => expired.push(key.to_vec()),
                        false => keys.push((String::from_utf8_lossy(key).into_owned(), deadline)),
                    }
                });
                scanned += count;
            }
            if !expired.is_empty() {
                let due: Vec<&[u8]> = expired.iter().map(Vec::as_slice).collect();
                core.reap(set, &due, seen, |r| set.table.contains_many(&due, now, r));
            }
            let cursor = next.map(|next| cursor::encode(&next, owner));
            Ok(Page { keys, cursor })
        })
    }

    /// A set's settings.
    pub fn describe(&self, set: &str) -> Reply<SetInfo> {
        self.0.core.read(set, |set, _| Ok(set.info()))
    }
}

impl Core {
    /// Runs `work`, which changes nothing through the journal that it is given.
    pub(super) fn read<T>(
        &self,
        name: &str,
        work: impl FnOnce(&Set, &mut Recorder<'_>) -> Result<T, Error>,
    ) -> Reply<T> {
        let mut seen = Recorder::default();
        let result = self.catalog.with(name, &mut seen, work);
        let result = result.unwrap_or_else(|| Err(Error::SetNotFound(name.to_owned())));
        self.reply(result, seen.finish())
    }

    /// Runs `work`, which may remove `keys` as expired. Gives `None` where a read may change
    /// nothing, which is on a replica, and when the log has no room.
    fn reap<T>(
        &self,
        set: &Set,
        keys: &[&[u8]],
        seen: &mut Recorder<'_>,
        work: impl FnOnce(&mut Recorder<'_>) -> T,
    ) -> Option<T> {
        if self.catalog.replicated {
            return None;
        }
        let room = || room_to_remove(keys);
        let mut recorder = self.recorder(Priority::Shrink, room).ok()?;
        let result = set.change(&self.catalog.usage, &mut recorder, work);
        seen.observe(recorder.finish());
        Some(result)
    }
}
