//! Threads that want the same thing: exactly one gets it.

use std::sync::Barrier;
use std::thread;

use pinstripe_locks::StripeLock;
use pinstripe_table::packed::{Outcome, Transaction};

use crate::support::{
    Check, Shape, Watched, bytes, shapes, slices, under_every_lock, while_disturbed,
};

const RACERS: u64 = 4;

/// Every racer attempts every key, from its own starting point, so they overtake each other.
fn assert_one_winner_each(keys: u64, attempt: impl Fn(u64) -> bool + Sync) {
    let start = Barrier::new(RACERS as usize);
    let race = |racer: u64| -> Vec<u64> {
        start.wait();
        (0..keys)
            .map(|key| (key + racer / 2 * 7) % keys)
            .filter(|&key| attempt(key))
            .collect()
    };
    let mut won: Vec<u64> = thread::scope(|scope| {
        let racers: Vec<_> = (0..RACERS)
            .map(|racer| scope.spawn(move || race(racer)))
            .collect();
        racers
            .into_iter()
            .flat_map(|racer| racer.join().unwrap())
            .collect()
    });
    won.sort_unstable();
    assert!(
        won.into_iter().eq(0..keys),
        "some key did not have exactly one winner"
    );
}

/// Enough to resize a table of that shape.
fn keys_for(shape: Shape) -> u64 {
    500 + 20 * shape.stripes as u64
}

#[test]
fn striped_set_has_one_winner_through_growing_and_shrinking() {
    #[derive(Clone, Copy)]
    struct Race;
    impl Check for Race {
        fn run<L: StripeLock>(self, shape: Shape) {
            let set = shape.builder::<L>().build();
            assert_one_winner_each(keys_for(shape), |key| set.insert(key));
            let grown = set.stats();
            assert!(
                grown.keys == keys_for(shape) && grown.resizes >= 2,
                "{grown:?}"
            );
            assert_one_winner_each(keys_for(shape), |key| set.remove(&key));
            let drained = set.stats();
            assert!(
                drained.keys == 0 && drained.removed == grown.inserted,
                "{drained:?}"
            );
            assert!(
                shape.stripes == 256 || drained.buckets < grown.buckets,
                "{drained:?}"
            );
        }
    }
    under_every_lock(Race);
}

#[test]
fn sorted_list_set_has_one_winner_through_growing_and_shrinking() {
    for shape in shapes() {
        let set = shape.builder::<Watched>().build_sorted_list_set();
        assert_one_winner_each(keys_for(shape), |key| set.insert(key));
        assert_eq!(set.len() as u64, keys_for(shape));
        assert_one_winner_each(keys_for(shape), |key| set.remove(&key));
        assert!(set.is_empty());
    }
}

#[test]
fn transactions_have_one_winner_and_never_deadlock_with_batches_or_resizes() {
    for shape in shapes() {
        let set = shape.packed::<Watched>();
        let filler: Vec<_> = (0..keys_for(shape))
            .map(|key| bytes(1_000_000 + key))
            .collect();
        let churn = || {
            set.insert_many(&slices(&filler), Some(5), 1, &mut ());
            set.expire(5, usize::MAX, &mut ());
            set.tidy();
        };
        let claim = |claim: u64| {
            let keys: Vec<_> = (0..5).map(|part| bytes(claim * 5 + part)).collect();
            let keys = &slices(&keys);
            let transaction = Transaction {
                if_absent: keys,
                insert: keys,
                ..Transaction::default()
            };
            match set.transact(&transaction, 1, &mut ()) {
                Outcome::Committed { inserted, .. } => inserted == [true; 5],
                Outcome::Failed { present, .. } => {
                    assert_eq!(present.len(), 5, "saw part of a transaction");
                    false
                }
            }
        };
        while_disturbed(1, |_, _| churn(), || assert_one_winner_each(300, claim));
        assert_eq!(set.len(), 1500);
    }
}
