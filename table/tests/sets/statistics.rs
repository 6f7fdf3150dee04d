//! No `len` or `stats` shows a count that could not have existed.

use std::ops::RangeInclusive;

use pinstripe_locks::RawRw;
use pinstripe_table::Stats;
use pinstripe_table::packed::{Outcome, Transaction};

use crate::support::{bytes, shapes, while_disturbed};

const MOVERS: u64 = 3;

fn token(mover: u64, round: u64) -> u64 {
    round * MOVERS + mover
}

/// Looks until the movers have been caught at work many times over.
fn watch(possible: RangeInclusive<u64>, len: impl Fn() -> u64, stats: impl Fn() -> Stats) {
    let (mut inserted, mut changes_seen) = (0, 0);
    while changes_seen < 20 || inserted < 5_000 {
        let (len, stats) = (len(), stats());
        assert!(
            possible.contains(&len) && possible.contains(&stats.keys),
            "{len} or {stats:?}"
        );
        assert_eq!(stats.keys, stats.inserted - stats.removed - stats.expired);
        assert_eq!(stats.keys, stats.stripe_keys.iter().sum::<u64>());
        assert_eq!(stats.buckets % stats.stripes, 0);
        assert!(stats.inserted >= inserted, "a count went back");
        changes_seen += u32::from(stats.inserted > inserted);
        inserted = stats.inserted;
    }
}

#[test]
fn tokens_that_move_between_stripes_are_never_lost_from_the_count() {
    for shape in shapes() {
        let set = shape.builder::<RawRw>().build();
        set.insert_many((0..MOVERS).map(|mover| token(mover, 0)));
        let step = |mover, round| {
            assert!(set.insert(token(mover, round + 1)) && set.remove(&token(mover, round)))
        };
        while_disturbed(MOVERS, step, || {
            watch(MOVERS..=2 * MOVERS, || set.len() as u64, || set.stats())
        });
    }
}

#[test]
fn tokens_that_move_by_transaction_always_count_exactly_once() {
    for shape in shapes() {
        let set = shape.packed::<RawRw>();
        (0..MOVERS)
            .for_each(|mover| assert!(set.insert(&bytes(token(mover, 0)), None, 1, &mut ())));
        let step = |mover, round| {
            let (old, new) = (bytes(token(mover, round)), bytes(token(mover, round + 1)));
            let (old, insert) = (&[&old[..]], &[&new[..]]);
            let transaction = Transaction {
                if_present: old,
                remove: old,
                insert,
                ..Transaction::default()
            };
            assert!(matches!(
                set.transact(&transaction, 1, &mut ()),
                Outcome::Committed { .. }
            ));
        };
        while_disturbed(MOVERS, step, || {
            watch(MOVERS..=MOVERS, || set.len(), || set.stats())
        });
    }
}

#[test]
fn clear_appears_in_the_counts_all_at_once() {
    let set = pinstripe_table::StripedSet::new();
    let refill = |_, _| {
        set.insert_many(0..100);
        set.clear();
    };
    while_disturbed(1, refill, || {
        let stats = || {
            let stats = set.stats();
            assert_eq!(stats.removed % 100, 0, "saw part of a clear");
            stats
        };
        watch(0..=100, || set.len() as u64, stats);
    });
}
