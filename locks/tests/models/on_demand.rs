//! The snapshot with help on demand, judged by invariants, which unlike histories make sense on weak
//! memory.

use std::sync::Arc;

use pinstripe_locks::registers::{Reader, Safe, TripleBuffer, Writer};
use pinstripe_locks::snapshot::{Counter, OnDemand};

use crate::checker::{Job, explore, together};

#[derive(Default)]
struct Board {
    snapshot: OnDemand,
    counters: [Counter; 3],
}

impl Board {
    fn add(&self, at: usize) {
        self.snapshot.add(&self.counters[..], &self.counters[at], 1);
    }

    fn add_to_first_two(&self) {
        let [a, b, _] = &self.counters;
        self.snapshot
            .add_together(&self.counters[..], &[(a, 1), (b, 1)]);
    }

    fn scan(&self) -> [u64; 3] {
        self.snapshot.scan(&self.counters[..]).try_into().unwrap()
    }
}

fn check(threads: &'static [fn(&Board)]) {
    explore(move || {
        let board = Arc::new(Board::default());
        together(threads.iter().map(|&work| {
            let board = Arc::clone(&board);
            Box::new(move || work(&board)) as Job
        }));
    });
}

#[test]
fn a_scan_sees_only_states_that_existed() {
    check(&[
        |board| [0, 1, 0, 1].into_iter().for_each(|at| board.add(at)),
        |board| {
            let [first, second, _] = board.scan();
            assert!(first == second || first == second + 1);
        },
    ]);
}

#[test]
fn a_borrowed_view_is_no_older_than_the_scan() {
    check(&[
        |board| (0..3).for_each(|_| board.add(0)),
        |board| {
            let before = board.scan();
            board.add(2);
            let after = board.scan();
            assert!(after[0] >= before[0] && after[2] == 1);
        },
    ]);
}

#[test]
fn changes_made_together_are_seen_together() {
    check(&[
        |board| (0..2).for_each(|_| board.add_to_first_two()),
        |board| {
            let [first, second, _] = board.scan();
            assert_eq!(first, second);
        },
    ]);
}

#[test]
fn two_threads_cannot_each_miss_the_others_update() {
    explore(|| {
        let board = Arc::new(Board::default());
        let add_and_look = move |me: usize| {
            board.add(me);
            board.scan()[1 - me]
        };
        let theirs = add_and_look.clone();
        let theirs = pinstripe_locks::sync::thread::spawn(move || theirs(1));
        assert!(add_and_look(0) + theirs.join().unwrap() > 0);
    });
}

/// Here for loom's sake: it is the one register with `unsafe` in it.
#[test]
fn the_ends_of_a_triple_buffer_never_share_a_buffer() {
    explore(|| {
        let (mut writer, mut reader) = TripleBuffer::create(0);
        together([
            Box::new(move || (1..=3).for_each(|value| writer.write(value))) as Job,
            Box::new(move || assert!([(); 3].map(|()| reader.read()).is_sorted())),
        ]);
    });
}
