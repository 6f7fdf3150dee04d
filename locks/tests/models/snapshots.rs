//! The snapshots' histories are linearizable.

use std::sync::Arc;

use pinstripe_locks::registers::{Relayed, TripleBuffer};
use pinstripe_locks::snapshot::*;

use crate::checker::{Job, caught, explore, together};
use crate::history::{History, Op};
use crate::twins::registers::{Reads, Writes, reads, writes};
use crate::twins::snapshots::{BorrowsAfter, Handles, PlainCollect};

/// `OnDemand` behind the interface of the others. Values must grow.
pub struct Helped;

impl Snapshot<u64> for Helped {
    type Updater = Writes<u64>;
    type Scanner = Reads<Vec<u64>>;

    fn create(initial: u64, registers: usize, scanners: usize) -> Handles {
        let counters: Vec<_> = (0..registers).map(|_| Counter::new(initial)).collect();
        let shared = Arc::new((OnDemand::default(), counters));
        let updater = |at: usize| {
            let (shared, mut last) = (Arc::clone(&shared), initial);
            writes(move |value| {
                let amount = value - std::mem::replace(&mut last, value);
                shared.0.add(&shared.1[..], &shared.1[at], amount);
            })
        };
        let scanner = |_| {
            let shared = Arc::clone(&shared);
            reads(move || shared.0.scan(&shared.1[..]))
        };
        (
            (0..registers).map(updater).collect(),
            (0..scanners).map(scanner).collect(),
        )
    }
}

fn check<S: Snapshot<u64>>(registers: usize, updates: u64, scanners: usize) {
    explore(move || {
        let history = History::default();
        let (updaters, scanners) = S::create(0, registers, scanners);
        let updating = updaters.into_iter().enumerate().map(|(at, mut updater)| {
            let history = history.clone();
            let update = move |value| {
                history.record(|| {
                    updater.update(value);
                    Op::Write(vec![(at, value)])
                });
            };
            Box::new(move || (1..=updates).for_each(update)) as Job
        });
        let scanning = scanners.into_iter().map(|mut scanner| {
            let history = history.clone();
            let scan = move |_| history.record(|| Op::Read(scanner.scan()));
            Box::new(move || (0..3).for_each(scan)) as Job
        });
        together(updating.chain(scanning));
        history.assert_atomic();
    });
}

/// Two updaters and a scanner.
fn check_three<S: Snapshot<u64>>() {
    check::<S>(2, 3, 1);
}

#[test]
fn lock_free() {
    check_three::<LockFree<Relayed<TripleBuffer>>>();
    check::<LockFree<Relayed<TripleBuffer>>>(3, 2, 2);
}

#[test]
fn wait_free() {
    check_three::<WaitFree<Relayed<TripleBuffer>>>();
    check::<WaitFree<Relayed<TripleBuffer>>>(2, 3, 2);
}

#[test]
fn on_demand() {
    check_three::<Helped>();
    // Long enough for scans to ask, and for one to take over the seat of another.
    check::<Helped>(2, 12, 2);
    check::<Helped>(3, 6, 3);
}

#[test]
fn twin_plain_collect_shows_a_state_that_never_was() {
    caught("not linearizable", check_three::<PlainCollect>);
}

#[test]
fn twin_that_borrows_after_one_change_returns_a_stale_view() {
    check_three::<BorrowsAfter<2>>();
    caught("not linearizable", check_three::<BorrowsAfter<1>>);
}
