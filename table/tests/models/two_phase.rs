//! Transactions, and their wrong twin.

use std::sync::Arc;

use pinstripe_locks::Strategy;
use pinstripe_table::ResizeMode;
use pinstripe_table::packed::{Config, Outcome, PackedSet, Transaction};
use siphasher::sip::SipHasher13;

use crate::explore::{explore, together};

type Move = fn(&PackedSet, from: &[u8], to: &[u8]) -> bool;

/// The nth key that falls in `stripe` of two.
fn key(stripe: u64, nth: usize) -> Vec<u8> {
    let keys = (0..=u8::MAX).map(|byte| vec![byte]);
    keys.filter(|key| SipHasher13::new().hash(key) % 2 == stripe)
        .nth(nth)
        .unwrap()
}

fn holding_a_token() -> PackedSet {
    let set = PackedSet::new(Config {
        lock: Strategy::Rw,
        stripes: 2,
        resize: ResizeMode::Incremental,
        seed: [0, 0],
    });
    assert!(set.insert(&key(0, 0), None, 1, &mut ()));
    set
}

fn commits(set: &PackedSet, transaction: Transaction<'_>) -> bool {
    matches!(
        set.transact(&transaction, 1, &mut ()),
        Outcome::Committed { .. }
    )
}

fn in_two_phases(set: &PackedSet, from: &[u8], to: &[u8]) -> bool {
    commits(
        set,
        Transaction {
            if_present: &[from],
            remove: &[from],
            insert: &[to],
            ..Default::default()
        },
    )
}

fn one_stripe_at_a_time(set: &PackedSet, from: &[u8], to: &[u8]) -> bool {
    set.remove(from, 1, &mut ()) && set.insert(to, None, 1, &mut ())
}

/// A token moves from stripe 0 to stripe 1, and must never be in neither.
fn check_that_a_move_is_atomic(move_token: Move) {
    explore(move || {
        let shared = Arc::new((holding_a_token(), move_token));
        together(
            &shared,
            [
                |(set, move_token)| assert!(move_token(set, &key(0, 0), &key(1, 0))),
                |(set, _)| {
                    let nowhere = Transaction {
                        if_absent: &[&key(1, 0), &key(0, 0)],
                        ..Default::default()
                    };
                    assert!(
                        set.len() == 1 && !commits(set, nowhere),
                        "the token was nowhere"
                    );
                },
            ],
        );
    });
}

#[test]
fn a_transaction_is_atomic_to_readers_and_to_statistics() {
    check_that_a_move_is_atomic(in_two_phases);
}

#[cfg_attr(shuttle, test)]
#[cfg_attr(shuttle, should_panic(expected = "the token was nowhere"))]
#[cfg_attr(loom, allow(dead_code))]
fn locking_one_stripe_at_a_time_is_not_atomic() {
    check_that_a_move_is_atomic(one_stripe_at_a_time);
}

#[cfg(shuttle)]
#[test]
fn opposite_transactions_and_a_resize_never_deadlock() {
    explore(|| {
        let set = Arc::new(holding_a_token());
        let [there, back, _, _] = together(
            &set,
            [
                |set| in_two_phases(set, &key(0, 0), &key(1, 0)),
                |set| in_two_phases(set, &key(1, 0), &key(0, 1)),
                |set| {
                    set.reserve(100);
                    set.tidy()
                },
                |set| {
                    assert_eq!(set.len(), 1);
                    true
                },
            ],
        );
        let token = if back { key(0, 1) } else { key(1, 0) };
        assert!(there && set.len() == 1 && set.get(&token, 1, &mut ()).is_some());
    });
}
