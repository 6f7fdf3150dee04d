//! Turns what the table did into records, while the table still holds its locks. So the log has
//! the changes to a key in the order in which they were made.

use parking_lot::Mutex;
use pinstripe_table::packed::{Effect, Journal};

use super::record::{Record, SetId};
use crate::log::{Position, Reservation};

/// While it is `Some`, collects frames of records.
pub(super) type Tap = Mutex<Option<Vec<Vec<u8>>>>;
const TAP_FRAME_BYTES: usize = 64 << 10;

/// Where records go.
#[derive(Default)]
pub(super) enum Destination<'a> {
    #[default]
    Nowhere,
    Log(Reservation<'a>),
    Tap(&'a Tap),
}

/// The journal of one request.
#[derive(Default)]
pub(super) struct Recorder<'a> {
    destination: Destination<'a>,
    /// The records since the last commit.
    unit: Vec<u8>,
    /// The set that the table's effects belong to.
    pub(super) set: SetId,
    /// Whether `unit` names that set yet.
    selected: bool,
    /// The answer must wait for the log to reach this.
    position: Position,
    /// `None` if the table has had no effect since this was last taken.
    pub(super) growth: Option<Growth>,
}

/// What was inserted, less what was removed.
#[derive(Default)]
pub(super) struct Growth {
    pub(super) keys: i64,
    pub(super) key_bytes: i64,
    /// The length of the longest key that was given a deadline.
    pub(super) longest_expiring: usize,
}

impl<'a> Recorder<'a> {
    pub(super) fn to(destination: Destination<'a>) -> Self {
        Self {
            destination,
            ..Self::default()
        }
    }

    /// Adds a record to the unit that the next commit ends.
    #[inline(always)]
    pub(super) fn push(&mut self, record: Record<'_>) {
        if !matches!(self.destination, Destination::Nowhere) {
            record.encode(&mut self.unit);
        }
    }

    pub(super) fn position(&self) -> Position {
        self.position
    }

    /// Gives back the unused room, and returns the position that the answer depends on.
    pub(super) fn finish(self) -> Position {
        self.position
    }
}

impl Journal for Recorder<'_> {
    fn record(&mut self, effect: Effect<'_>) {
        if !std::mem::replace(&mut self.selected, true) {
            self.push(Record::Select(self.set));
        }
        let growth = self.growth.get_or_insert_default();
        match effect {
            Effect::Insert { key, deadline } => {
                growth.keys += 1;
                growth.key_bytes += key.len() as i64;
                if deadline.is_some() {
                    growth.longest_expiring = growth.longest_expiring.max(key.len());
                }
                self.push(Record::Insert(key, deadline));
            }
            Effect::Remove { key } | Effect::Expire { key } => {
                growth.keys -= 1;
                growth.key_bytes -= key.len() as i64;
                self.push(Record::Remove(key));
            }
        }
    }

    fn commit(&mut self) -> u64 {
        match &mut self.destination {
            Destination::Nowhere => {}
            Destination::Log(reservation) => self.position = reservation.append(&self.unit),
            Destination::Tap(tap) => {
                if let Some(frames) = &mut *tap.lock() {
                    match frames.last_mut() {
                        Some(last) if last.len() < TAP_FRAME_BYTES => last.extend(&self.unit),
                        _ => frames.push(self.unit.clone()),
                    }
                }
            }
        }
        self.unit.clear();
        self.selected = false;
        self.position
    }

    fn observe(&mut self, position: u64) {
        self.position = self.position.max(position);
    }

    fn reached(&self) -> u64 {
        match &self.destination {
            Destination::Log(reservation) => reservation.reached(),
            Destination::Nowhere | Destination::Tap(_) => 0,
        }
    }
}
