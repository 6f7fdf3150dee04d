//! Decides whether the history of one key is linearizable, in O(n log n).
//!
//! The general problem needs a search, but a key has only two states. An operation either *flips*
//! the state (an insert or remove that answered true) or *observes* it (any other answer). A write
//! with no answer is a flip that may be left out, so it has no deadline.
//!
//! The sweep goes through time and flips only when it must: when some operation is about to return
//! and has not been placed yet. It then spends the open flip that returns soonest. That loses
//! nothing. By induction its k-th flip comes no earlier than the k-th of any valid order, so it has
//! every choice which that order had, and taking the earliest deadline keeps the most choices for
//! later. So if the sweep needs a flip and none is open, no valid order exists.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Event;
use crate::measure::Nanos;
use crate::workload::Operation;

const NEVER: Nanos = Nanos::MAX;

/// An operation that cannot be placed, and the few that settled the state before it.
#[derive(Debug)]
pub struct Conflict<'a> {
    pub culprit: &'a Event,
    pub context: Vec<&'a Event>,
}

/// An operation that has been called and not yet placed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Open {
    deadline: Nanos,
    index: usize,
}

struct Sweep<'a> {
    events: &'a [Event],
    present: bool,
    /// Open flips to absent and to present, the earliest deadline on top.
    flips: [BinaryHeap<Reverse<Open>>; 2],
    /// The most urgent open operation that saw the other state. One flip places them all.
    observer: Option<Open>,
    /// The last two flips, each with the operation that forced it.
    trail: [Option<[usize; 2]>; 2],
}

/// `events` are those of one key, sorted by call. Operations that share an instant overlap.
pub fn linearize(events: &[Event], present: bool) -> Result<(), Conflict<'_>> {
    let mut sweep = Sweep {
        events,
        present,
        flips: Default::default(),
        observer: None,
        trail: [None; 2],
    };
    for (index, event) in events.iter().enumerate() {
        sweep.place_all_due_before(event.called)?;
        sweep.open(index, event);
    }
    sweep.place_all_due_before(NEVER)
}

impl<'a> Sweep<'a> {
    fn open(&mut self, index: usize, event: &Event) {
        let deadline = if event.result.is_some() {
            event.returned
        } else {
            NEVER
        };
        let open = Open { deadline, index };
        let leaves_present = event.operation == Operation::Insert;
        match (event.operation, event.result) {
            (Operation::Contains, None) => {}
            (Operation::Contains, Some(seen)) => self.observe(seen, open),
            (_, Some(false)) => self.observe(leaves_present, open),
            (_, Some(true) | None) => self.flips[usize::from(leaves_present)].push(Reverse(open)),
        }
    }

    fn observe(&mut self, seen: bool, open: Open) {
        if seen != self.present {
            self.observer = Some(self.observer.map_or(open, |other| other.min(open)));
        }
    }

    fn place_all_due_before(&mut self, time: Nanos) -> Result<(), Conflict<'a>> {
        while let Some(urgent) = self.most_urgent().filter(|open| open.deadline < time) {
            // Whether it observes the other state, flips to it or flips back, a flip comes next.
            let Some(Reverse(flip)) = self.flips[usize::from(!self.present)].pop() else {
                return Err(self.conflict(urgent.index));
            };
            self.present = !self.present;
            self.observer = None;
            self.trail = [self.trail[1], Some([flip.index, urgent.index])];
        }
        Ok(())
    }

    fn most_urgent(&self) -> Option<Open> {
        let flips = self.flips.iter().filter_map(|heap| Some(heap.peek()?.0));
        flips.chain(self.observer).min()
    }

    fn conflict(&self, culprit: usize) -> Conflict<'a> {
        let mut context: Vec<usize> = self.trail.into_iter().flatten().flatten().collect();
        context.sort_unstable();
        context.dedup();
        let events = self.events;
        Conflict {
            culprit: &events[culprit],
            context: context.into_iter().map(|index| &events[index]).collect(),
        }
    }
}
