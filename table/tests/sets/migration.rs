//! A packed stripe moves to its new buckets in pieces, and stays right in between.

use std::collections::HashMap;

use pinstripe_locks::RawRw;
use pinstripe_table::ResizeMode;
use pinstripe_table::packed::PackedSet;
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::packed_model::list;
use crate::support::{Shape, bytes, slices};

const KEYS: u64 = 10_000;

/// One stripe that has just been told to double. Every fourth key is due at its own number.
fn about_to_move() -> (PackedSet, HashMap<Vec<u8>, Option<u64>>) {
    let (stripes, resize) = (1, ResizeMode::Incremental);
    let set = Shape { stripes, resize }.packed::<RawRw>();
    let keys: Vec<_> = (1..=KEYS).map(bytes).collect();
    let deadlines: Vec<_> = (1..=KEYS).map(|n| (n % 4 == 0).then_some(n)).collect();
    set.insert_each(&slices(&keys), &deadlines, 0, &mut ());
    set.tidy();
    let resizes = set.stats().resizes;
    set.reserve(KEYS as usize);
    assert_eq!(set.stats().resizes, resizes + 1);
    (set, keys.into_iter().zip(deadlines).collect())
}

#[test]
fn no_single_write_moves_a_whole_stripe() {
    let (set, _) = about_to_move();
    let write = || {
        assert!(!set.remove(b"absent", 0, &mut ()));
        set.memory_bytes()
    };
    // The old buckets are freed by the write that moves the last key.
    let with_both = write();
    let writes = (0..100).position(|_| write() < with_both);
    assert!(writes.is_some_and(|writes| writes > 30), "{writes:?}");
}

#[test]
fn changes_on_either_side_of_the_move_are_kept() {
    let (set, mut model) = about_to_move();
    let mut rng = StdRng::seed_from_u64(1);
    for step in 1..40 {
        let (old, new) = (bytes(rng.random_range(1..=KEYS)), bytes(KEYS + step));
        assert_eq!(set.remove(&old, 0, &mut ()), model.remove(&old).is_some());
        assert!(set.insert(&new, None, 0, &mut ()));
        model.insert(new, None);
        set.expire(8 * step, usize::MAX, &mut ());
        model.retain(|_, deadline| deadline.is_none_or(|deadline| deadline > 8 * step));
    }
    assert_eq!(list(&set, 1000, 0, &mut ()), model);
    assert!(model.keys().all(|key| set.get(key, 0, &mut ()).is_some()));
}

#[test]
fn compacting_the_arena_midway_loses_nothing() {
    let (set, mut model) = about_to_move();
    assert!(!set.remove(b"absent", 0, &mut ()));
    set.expire(KEYS, usize::MAX, &mut ());
    model.retain(|_, deadline| deadline.is_none());
    set.tidy();
    assert_eq!(list(&set, 1000, 0, &mut ()), model);
}
