//! Locks that do not work. All but the last are for threads 0 and 1.

use pinstripe_locks::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use pinstripe_locks::sync::{AtomicBool, AtomicUsize, fence};
use pinstripe_locks::wait::until;

use crate::subject::{Subject, is_write};

#[derive(Default)]
pub struct TestThenSet(AtomicBool);

impl Subject for TestThenSet {
    fn enter(&self, _: usize, _: char) -> bool {
        until(|| !self.0.load(SeqCst));
        self.0.store(true, SeqCst);
        true
    }

    fn leave(&self, _: usize, _: char) {
        self.0.store(false, SeqCst);
    }
}

#[derive(Default)]
pub struct FlagsAlone([AtomicBool; 2]);

impl Subject for FlagsAlone {
    fn enter(&self, me: usize, _: char) -> bool {
        self.0[me].store(true, SeqCst);
        until(|| !self.0[1 - me].load(SeqCst));
        true
    }

    fn leave(&self, me: usize, _: char) {
        self.0[me].store(false, SeqCst);
    }
}

#[derive(Default)]
pub struct YieldingAlone(AtomicUsize);

impl Subject for YieldingAlone {
    fn enter(&self, me: usize, _: char) -> bool {
        self.0.store(me, SeqCst);
        until(|| self.0.load(SeqCst) != me);
        true
    }

    fn leave(&self, _: usize, _: char) {}
}

#[derive(Default)]
pub struct StrictTurns(AtomicUsize);

impl Subject for StrictTurns {
    fn enter(&self, me: usize, _: char) -> bool {
        until(|| self.0.load(SeqCst) == me);
        true
    }

    fn leave(&self, me: usize, _: char) {
        self.0.store(1 - me, SeqCst);
    }
}

/// Peterson's lock, if both switches are on.
#[derive(Default)]
pub struct TwoFlags<const FLAG_FIRST: bool, const FENCES: bool> {
    wants: [AtomicBool; 2],
    yields: AtomicUsize,
}

impl<const FLAG_FIRST: bool, const FENCES: bool> Subject for TwoFlags<FLAG_FIRST, FENCES> {
    fn enter(&self, me: usize, _: char) -> bool {
        for is_flag in [FLAG_FIRST, !FLAG_FIRST] {
            if is_flag {
                self.wants[me].store(true, Relaxed);
            } else {
                self.yields.store(me, Release);
            }
            if FENCES {
                fence(SeqCst);
            }
        }
        until(|| !self.wants[1 - me].load(Acquire) || self.yields.load(Acquire) != me);
        true
    }

    fn leave(&self, me: usize, _: char) {
        self.wants[me].store(false, Release);
    }
}

/// Lamport's bakery, if the switch is on.
#[derive(Default)]
pub struct Numbers<const MARKS: bool> {
    choosing: [AtomicBool; 2],
    numbers: [AtomicUsize; 2],
}

impl<const MARKS: bool> Subject for Numbers<MARKS> {
    fn enter(&self, me: usize, _: char) -> bool {
        let other = 1 - me;
        self.choosing[me].store(MARKS, SeqCst);
        let number = self.numbers[other].load(SeqCst) + 1;
        self.numbers[me].store(number, SeqCst);
        self.choosing[me].store(false, SeqCst);
        until(|| !self.choosing[other].load(SeqCst));
        until(|| {
            let theirs = self.numbers[other].load(SeqCst);
            theirs == 0 || (theirs, other) > (number, me)
        });
        true
    }

    fn leave(&self, me: usize, _: char) {
        self.numbers[me].store(0, SeqCst);
    }
}

/// Waits until the register is free, claims it, and enters if the claim still stands.
#[derive(Default)]
pub struct OneRegister(AtomicUsize);

impl Subject for OneRegister {
    fn enter(&self, me: usize, _: char) -> bool {
        until(|| {
            self.0.load(SeqCst) == 0 && {
                self.0.store(me + 1, SeqCst);
                self.0.load(SeqCst) == me + 1
            }
        });
        true
    }

    fn leave(&self, _: usize, _: char) {
        self.0.store(0, SeqCst);
    }
}

/// A read-write lock with no queue. It excludes, but either side can starve.
#[derive(Default)]
pub struct NoQueue(AtomicUsize);

impl Subject for NoQueue {
    fn enter(&self, _: usize, call: char) -> bool {
        let join = |inside: usize| match is_write(call) {
            true => (inside == 0).then_some(usize::MAX),
            false => inside.checked_add(1),
        };
        until(|| self.0.fetch_update(SeqCst, SeqCst, join).is_ok());
        true
    }

    fn leave(&self, _: usize, call: char) {
        self.0
            .fetch_sub(if is_write(call) { usize::MAX } else { 1 }, SeqCst);
    }
}
