//! The sets by name, and applying commands to them.
//!
//! Locks are taken in the order `next_id`, a set's `place`, `names`.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use pinstripe_table::packed::Journal;

use super::metrics::Counts;
use super::record::{Record, SetId};
use super::recorder::Recorder;
use super::set::{Place, Set, Usage};
use super::{Answer, Command, DEFAULT_SET, Error, MAX_SETS, Millis, Settings, Write};
use crate::log::Position;

#[derive(Default)]
pub(super) struct Catalog {
    /// Held while a set is created, renamed or deleted, so that those happen one at a time.
    pub(super) next_id: Mutex<SetId>,
    pub(super) names: RwLock<Names>,
    pub(super) usage: Usage,
    /// Deleted sets, which are freed in the background since that takes long.
    pub(super) discarded: Mutex<Vec<Arc<Set>>>,
    /// Whether this is one of several copies, which must all come out the same.
    pub(super) replicated: bool,
}

#[derive(Default)]
pub(super) struct Names {
    pub(super) sets: BTreeMap<String, Arc<Set>>,
    /// Where the log has the last change to `sets`.
    pub(super) position: Position,
    /// The counts of the sets that are gone.
    pub(super) departed: Counts,
}

impl Catalog {
    pub(super) fn find(&self, name: &str) -> Option<Arc<Set>> {
        self.names.read().sets.get(name).cloned()
    }

    pub(super) fn all(&self) -> Vec<Arc<Set>> {
        self.names.read().sets.values().cloned().collect()
    }

    /// Runs `work` on the set called `name`, which keeps that name meanwhile.
    pub(super) fn with<'a, T>(
        &self,
        name: &str,
        recorder: &mut Recorder<'a>,
        work: impl FnOnce(&Set, &mut Recorder<'a>) -> T,
    ) -> Option<T> {
        loop {
            let names = self.names.read();
            let Some(set) = names.sets.get(name).cloned() else {
                recorder.observe(names.position);
                return None;
            };
            drop(names);
            let place = set.place.read();
            if place.name.as_deref() == Some(name) {
                recorder.observe(place.position);
                return Some(set.change(&self.usage, recorder, |r| work(&set, r)));
            }
        }
    }

    /// Removes up to `limit` due keys from `set`, and says how many there were.
    pub(super) fn expire(&self, set: &Set, now: Millis, limit: usize, r: &mut Recorder) -> usize {
        let place = set.place.read();
        let expire = |r: &mut Recorder<'_>| set.table.expire(now, limit, r);
        let present = place.name.as_ref();
        present.map_or(0, |_| set.change(&self.usage, r, expire))
    }

    pub(super) fn apply(&self, command: &Command, r: &mut Recorder) -> Result<Answer, Error> {
        match command.write {
            Write::Create(settings) => self.create(command, settings, r),
            Write::Delete { force } => self.delete(command, force, r),
            Write::Rename { to, replace } => self.rename(command, to, replace, r),
            Write::Expire => {
                for set in self.all() {
                    self.expire(&set, command.now, usize::MAX, r);
                }
                Ok(Answer::Done)
            }
            _ => self.change_keys(command, r),
        }
    }

    fn change_keys(&self, command: &Command, r: &mut Recorder) -> Result<Answer, Error> {
        let in_place = |r: &mut Recorder| self.with(command.set, r, |set, r| set.apply(command, r));
        if let Some(answer) = in_place(r) {
            return Ok(answer);
        }
        if !command.fills_empty_set() {
            return command.answer_without_set();
        }
        let mut next_id = self.next_id.lock();
        if let Some(answer) = in_place(r) {
            return Ok(answer);
        }
        self.has_room_for_a_set()?;
        // The creation is committed with the first keys, and shown after them: neither a reader
        // nor a restart finds the set empty.
        let set = self.new_set(&mut next_id, command, Settings::default(), r);
        let answer = set.change(&self.usage, r, |r| set.apply(command, r));
        let position = r.position();
        self.enter(&mut self.names.write(), command.set, set, position);
        Ok(answer)
    }

    fn create(
        &self,
        command: &Command,
        settings: Settings,
        r: &mut Recorder,
    ) -> Result<Answer, Error> {
        let mut next_id = self.next_id.lock();
        let (created, info) = match self.with(command.set, r, |set, _| set.info()) {
            Some(info) if settings.agree_with(info) => (false, info),
            Some(_) => return Err(Error::SetExists(command.set.to_owned())),
            None => {
                self.has_room_for_a_set()?;
                let set = self.new_set(&mut next_id, command, settings, r);
                let (info, position) = (set.info(), r.commit());
                self.enter(&mut self.names.write(), command.set, set, position);
                (true, info)
            }
        };
        Ok(Answer::Set { created, info })
    }

    fn delete(&self, command: &Command, force: bool, r: &mut Recorder) -> Result<Answer, Error> {
        let mut next_id = self.next_id.lock();
        let set = self.subject(command, r)?;
        let mut place = set.place.write();
        if !force && set.holds_keys(command.now, r) {
            return Err(Error::SetNotEmpty(command.set.to_owned()));
        }
        r.push(Record::Delete(set.id));
        let successor = (command.set == DEFAULT_SET)
            .then(|| self.new_set(&mut next_id, command, set.settings, r));
        let position = r.commit();

        let counts = self.discard(&set, &mut place);
        let mut names = self.names.write();
        names.sets.remove(command.set);
        names.position = position;
        match successor {
            Some(mut successor) => {
                successor.offset = counts;
                self.enter(&mut names, DEFAULT_SET, successor, position);
            }
            None => names.departed += counts,
        }
        Ok(Answer::Done)
    }

    fn rename(
        &self,
        command: &Command,
        to: &str,
        replace: bool,
        r: &mut Recorder,
    ) -> Result<Answer, Error> {
        let mut next_id = self.next_id.lock();
        let set = self.subject(command, r)?;
        let target = self.find(to);
        match target {
            Some(_) if !replace => return Err(Error::SetExists(to.to_owned())),
            Some(_) if to == command.set => return Ok(Answer::Done),
            None if command.set == DEFAULT_SET => self.has_room_for_a_set()?,
            _ => {}
        }
        let mut place = set.place.write();
        let mut target = target.as_ref().map(|set| (set, set.place.write()));
        r.push(Record::Rename(set.id, to));
        let successor = (command.set == DEFAULT_SET)
            .then(|| self.new_set(&mut next_id, command, Settings::default(), r));
        let position = r.commit();

        let replaced = target.as_mut().map(|(set, place)| self.discard(set, place));
        let name = Some(to.to_owned());
        *place = Place { name, position };
        let mut names = self.names.write();
        names.sets.remove(command.set);
        names.sets.insert(to.to_owned(), Arc::clone(&set));
        names.position = position;
        names.departed += replaced.unwrap_or_default();
        if let Some(successor) = successor {
            self.enter(&mut names, DEFAULT_SET, successor, position);
        }
        Ok(Answer::Done)
    }

    /// Replaces all sets with those that were loaded.
    pub(super) fn install(&self, sets: BTreeMap<String, Set>, next: SetId) {
        let mut next_id = self.next_id.lock();
        let old = self.all();
        let mut places: Vec<_> = old.iter().map(|set| set.place.write()).collect();
        let mut names = self.names.write();
        for (set, place) in old.iter().zip(&mut places) {
            names.departed += self.discard(set, place);
        }
        names.sets.clear();
        for (name, set) in sets {
            self.enter(&mut names, &name, set, 0);
        }
        *next_id = next;
    }

    /// The set that is to be deleted or renamed.
    fn subject(&self, command: &Command, r: &mut Recorder) -> Result<Arc<Set>, Error> {
        r.observe(self.names.read().position);
        let set = self.find(command.set);
        set.ok_or_else(|| Error::SetNotFound(command.set.to_owned()))
    }

    /// Admission counts the sets too, but not under the lock. A replica leaves it at that.
    fn has_room_for_a_set(&self) -> Result<(), Error> {
        let full = !self.replicated && self.names.read().sets.len() >= MAX_SETS;
        if full {
            Err(Error::TooManySets)
        } else {
            Ok(())
        }
    }

    /// Makes an empty set to go by the command's name, and records that.
    fn new_set(
        &self,
        next_id: &mut SetId,
        command: &Command,
        mut settings: Settings,
        r: &mut Recorder,
    ) -> Set {
        if self.replicated {
            settings = settings.pinned(command.layout);
        }
        let set = Set::new(*next_id, settings, command.seed, command.layout);
        *next_id = next_id.saturating_add(1);
        r.push(set.creation(command.set));
        set
    }

    fn enter(&self, names: &mut Names, name: &str, mut set: Set, position: Position) {
        *set.place.get_mut() = Place {
            name: Some(name.to_owned()),
            position,
        };
        set.measure(&self.usage);
        names.sets.insert(name.to_owned(), Arc::new(set));
        names.position = position;
    }

    /// Returns the set's last counts, with its keys counted as removed.
    fn discard(&self, set: &Arc<Set>, place: &mut Place) -> Counts {
        place.name = None;
        set.discount(&self.usage);
        self.discarded.lock().push(Arc::clone(set));
        Counts::emptied(&set.stats())
    }
}
