//! On one thread, the sets agree with the standard library's.

use std::collections::{BTreeSet, HashSet};

use pinstripe_locks::RawRw;
use pinstripe_table::SortedList;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::{Masked, seeded, shapes};

#[derive(Clone, Debug)]
enum Step {
    Insert(u64),
    Remove(u64),
    InsertMany(Vec<u64>),
    RemoveMany(Vec<u64>),
    RetainMultiplesOf(u64),
    Clear,
}

const KEYS: u64 = 400;

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        6 => (0..KEYS).prop_map(Step::Insert),
        6 => (0..KEYS).prop_map(Step::Remove),
        6 => vec(0..KEYS, 0..200).prop_map(Step::InsertMany),
        4 => vec(0..KEYS, 0..600).prop_map(Step::RemoveMany),
        2 => (1..20u64).prop_map(Step::RetainMultiplesOf),
        1 => Just(Step::Clear),
    ]
}

/// A perfect hash, one that crowds a few buckets, and a constant.
fn hasher() -> impl Strategy<Value = Masked> {
    prop_oneof![3 => Just(Masked(u64::MAX)), 2 => Just(Masked(0b1_0011)), 1 => Just(Masked(0))]
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn striped_set_agrees_with_hash_set(shape in 0..6usize, hasher in hasher(), steps in vec(step(), 0..25)) {
        let set = shapes().nth(shape).unwrap().builder::<RawRw>().hasher(hasher).build();
        let mut model = HashSet::new();
        let everything: Vec<u64> = (0..KEYS).collect();
        for step in steps {
            match step {
                Step::Insert(key) => prop_assert_eq!(set.insert(key), model.insert(key)),
                Step::Remove(key) => prop_assert_eq!(set.remove(&key), model.remove(&key)),
                Step::InsertMany(keys) => {
                    let expected: Vec<_> = keys.iter().map(|&key| model.insert(key)).collect();
                    prop_assert_eq!(set.insert_many(keys), expected);
                }
                Step::RemoveMany(keys) => {
                    let expected: Vec<_> = keys.iter().map(|key| model.remove(key)).collect();
                    prop_assert_eq!(set.remove_many(&keys), expected);
                }
                Step::RetainMultiplesOf(n) => {
                    set.retain(|key| key % n == 0);
                    model.retain(|key| key % n == 0);
                }
                Step::Clear => {
                    set.clear();
                    model.clear();
                }
            }
            let present: Vec<_> = everything.iter().map(|key| model.contains(key)).collect();
            prop_assert_eq!(set.contains_many(&everything), present);
            prop_assert_eq!((set.len(), set.iter().count()), (model.len(), model.len()));
            prop_assert_eq!(&set.iter().collect::<HashSet<_>>(), &model);
        }
    }

    #[test]
    fn sorted_list_set_agrees_with_hash_set(
        shape in 0..6usize,
        hasher in hasher(),
        phases in vec((any::<bool>(), vec(0..100u64, 0..300)), 0..6),
    ) {
        let set = shapes().nth(shape).unwrap().builder::<RawRw>().hasher(hasher).build_sorted_list_set();
        let mut model = HashSet::new();
        for (inserts, keys) in phases {
            for key in keys {
                if inserts {
                    prop_assert_eq!(set.insert(key), model.insert(key));
                } else {
                    prop_assert_eq!(set.remove(&key), model.remove(&key));
                }
            }
            prop_assert_eq!(set.len(), model.len());
            prop_assert!((0..100).all(|key| set.contains(&key) == model.contains(&key)));
        }
    }

    #[test]
    fn sorted_list_agrees_with_btree_set(steps in vec((any::<bool>(), 0..30u8, 0..32u8), 0..200)) {
        let (list, mut model) = (SortedList::new(), BTreeSet::new());
        for (inserts, key, probe) in steps {
            if inserts {
                prop_assert_eq!(list.insert(key), model.insert(key));
            } else {
                prop_assert_eq!(list.remove(&key), model.remove(&key));
            }
            prop_assert_eq!(list.contains(&probe), model.contains(&probe));
            prop_assert_eq!(list.lower_bound(&probe), model.range(probe..).next().copied());
            prop_assert_eq!(list.is_empty(), model.is_empty());
        }
    }
}

#[test]
fn a_set_grows_into_huge_pages_and_shrinks_out_of_them() {
    for huge_pages in [true, false] {
        let set = pinstripe_table::Builder::new()
            .stripes(3)
            .huge_pages(huge_pages)
            .build();
        let value = |number: u32| Box::new(number);
        assert!((0..250_000).all(|number| set.insert(value(number))));
        assert!(set.stats().memory_bytes > 4 << 20);
        assert!((0..250_000).all(|number| number < 10 || set.remove(&number)));
        assert!(set.stats().memory_bytes < 1 << 16);
        assert!((0..20).all(|number| set.contains(&number) == (number < 10)));
    }
}
