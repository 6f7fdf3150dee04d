//! A small table through a resize.

use std::sync::Arc;

use pinstripe_table::{Builder, ResizeMode, StripedSet};

use crate::explore::{Identity, explore, together};

pub trait Subject: Send + Sync + 'static {
    fn insert(&self, key: u64) -> bool;
    fn contains(&self, key: u64) -> bool;
    fn resizes(&self) -> u64;
}

type Set = StripedSet<u64, Identity>;

impl Subject for Set {
    fn insert(&self, key: u64) -> bool {
        self.insert(key)
    }
    fn contains(&self, key: u64) -> bool {
        self.contains(&key)
    }
    fn resizes(&self) -> u64 {
        self.stats().resizes
    }
}

/// In three stripes, these leave the table one insert from growing, whether that goes to stripe 1
/// (as 100 does) or to stripe 2 (as 104 does).
pub const AT_THE_BRINK: [u64; 13] = [0, 3, 1, 4, 7, 10, 13, 16, 2, 5, 8, 11, 14];

fn three_stripes(mode: ResizeMode) -> Set {
    Builder::new()
        .stripes(3)
        .resize(mode)
        .hasher(Identity::default())
        .build()
}

fn at_the_brink<S: Subject>(set: S) -> Arc<S> {
    AT_THE_BRINK
        .into_iter()
        .for_each(|key| assert!(set.insert(key)));
    Arc::new(set)
}

/// Two inserts each overflow the table. Under shuttle a third, which does not, runs beside them.
pub fn check_inserts_through_a_resize<S: Subject>(make: impl Fn() -> S + Send + Sync + 'static) {
    explore(move || {
        let set = at_the_brink(make());
        #[cfg(loom)]
        let won = together(&set, [|set| set.insert(100), |set| set.insert(104)]);
        #[cfg(shuttle)]
        let won = together(
            &set,
            [
                |set| set.insert(100),
                |set| set.insert(104),
                |set| set.insert(105),
            ],
        );
        assert!(won.iter().all(|&won| won));
        let mut keys = AT_THE_BRINK.iter().chain(&[100, 104, 105][..won.len()]);
        assert!(keys.all(|&key| set.contains(key)), "a key was lost");
        assert_eq!(set.resizes(), 1, "one overflow did not make one resize");
    });
}

#[test]
fn two_resizers_neither_deadlock_nor_lose_a_key_nor_double_twice() {
    for &mode in ResizeMode::ALL {
        check_inserts_through_a_resize(move || three_stripes(mode));
    }
}

#[test]
fn a_key_has_one_winner_and_old_keys_stay_visible_through_a_resize() {
    for &mode in ResizeMode::ALL {
        explore(move || {
            let set = at_the_brink(three_stripes(mode));
            let [first, second] = together(
                &set,
                [
                    |set| set.insert(100),
                    |set| {
                        assert!(set.contains(&4));
                        let won = set.insert(100);
                        assert!(set.remove(&16) && set.contains(&4));
                        won
                    },
                ],
            );
            assert_ne!(first, second);
            assert_eq!((set.len(), set.stats().resizes), (13, 1));
        });
    }
}

#[test]
fn statistics_beside_a_resize_show_a_state_that_existed() {
    explore(|| {
        let set = at_the_brink(three_stripes(ResizeMode::Incremental));
        let look = |set: &Set| {
            let stats = set.stats();
            let seen = (stats.keys, stats.removed, stats.buckets);
            assert!(
                [(13, 0, 3), (14, 0, 3), (14, 0, 6), (13, 1, 6)].contains(&seen),
                "{seen:?}"
            );
        };
        together(
            &set,
            [|set| assert!(set.insert(100) && set.remove(&0)), look],
        );
    });
}

#[test]
fn an_insert_beside_a_clear_is_wholly_before_it_or_wholly_after() {
    explore(|| {
        let set = Arc::new(three_stripes(ResizeMode::Incremental));
        set.insert_many([0, 1]);
        let insert = |set: &Set| {
            assert!(set.insert(4));
            let len = set.len();
            assert!(len != 2, "saw part of a clear");
        };
        together(&set, [Set::clear, insert]);
        assert_eq!(set.len(), usize::from(set.contains(&4)));
    });
}
