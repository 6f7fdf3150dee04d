//! What the sets allocate, by their own count.

use pinstripe_locks::RawRw;
use pinstripe_table::StripedSet;

use crate::support::{bytes, shapes, slices};

#[test]
fn an_empty_set_allocates_no_buckets() {
    let (small, large) = (
        StripedSet::<u64>::new(),
        StripedSet::<u64>::with_capacity(1 << 30),
    );
    assert!(!large.remove(&1) && !large.contains(&1));
    assert_eq!(large.stats().memory_bytes, small.stats().memory_bytes);
    assert!(shapes().last().unwrap().packed::<RawRw>().memory_bytes() <= 60 * 1024);
}

#[test]
fn a_capacity_spares_the_resizes_and_is_a_floor() {
    let set = StripedSet::with_capacity(20_000);
    set.insert_many(0..20_000);
    set.clear();
    assert_eq!(set.stats().resizes, 0);
}

#[test]
fn removing_the_values_gives_the_memory_back_even_from_idle_stripes() {
    for shape in shapes() {
        let set = shape.builder::<RawRw>().build();
        let empty = set.stats().memory_bytes;
        set.insert_many(0..50_000u64);
        let full = set.stats().memory_bytes - empty;
        // In this order each stripe is drained in turn, and never written again.
        set.iter().for_each(|key| assert!(set.remove(&key)));
        assert!(set.stats().memory_bytes - empty < full / 10, "{shape:?}");
        set.clear();
        assert_eq!(set.stats().memory_bytes, empty);
    }
}

#[test]
fn tidying_gives_back_what_removed_and_expired_keys_held() {
    for shape in shapes() {
        let set = shape.packed::<RawRw>();
        let empty = set.memory_bytes();
        let keys: Vec<_> = (0..20_000).map(bytes).collect();
        let keys = slices(&keys);
        set.insert_many(&keys[..1_000], None, 1, &mut ());
        set.insert_many(&keys[1_000..], Some(9), 1, &mut ());
        let full = set.memory_bytes() - empty;

        assert_eq!(set.expire(9, usize::MAX, &mut ()), 19_000);
        assert!(
            set.tidy() && set.memory_bytes() - empty < full / 10,
            "{shape:?}"
        );
        set.remove_many(&keys, 9, &mut ());
        assert!(set.tidy() && !set.tidy());
        assert_eq!(
            (set.memory_bytes(), set.stats().buckets),
            (empty, shape.stripes)
        );
    }
}

#[test]
fn churn_without_tidying_does_not_grow_the_arena() {
    let set = shapes().next().unwrap().packed::<RawRw>();
    set.insert(b"stays", None, 1, &mut ());
    let before = set.memory_bytes();
    for key in (0..10_000).map(bytes) {
        assert!(set.insert(&key, Some(9), 1, &mut ()) && set.remove(&key, 1, &mut ()));
    }
    assert!(set.memory_bytes() < before + 1_000);
}
