//! User code that panics costs only time.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use pinstripe_table::StripedSet;
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::support::{Watched, shapes};

thread_local! {
    /// Calls into user code until one panics.
    static FUSE: Cell<Option<u32>> = const { Cell::new(None) };
    static ALIVE: Cell<i64> = const { Cell::new(0) };
}

fn burn() {
    if FUSE.replace(FUSE.get().and_then(|left| left.checked_sub(1))) == Some(0) {
        resume_unwind(Box::new("on purpose"));
    }
}

/// Runs `work` with a panic in the user code's call number `calls`, and says whether it got that far.
fn panics_after(calls: u32, work: impl FnOnce()) -> bool {
    FUSE.set(Some(calls));
    let outcome = catch_unwind(AssertUnwindSafe(work));
    FUSE.set(None);
    outcome
        .map_err(|panic| assert_eq!(panic.downcast_ref(), Some(&"on purpose")))
        .is_err()
}

struct Bomb(u64);

impl Bomb {
    fn new(key: u64) -> Self {
        ALIVE.set(ALIVE.get() + 1);
        Self(key)
    }

    fn key(&self) -> u64 {
        burn();
        self.0
    }
}

impl Drop for Bomb {
    fn drop(&mut self) {
        ALIVE.set(ALIVE.get() - 1);
        burn();
    }
}

impl Clone for Bomb {
    fn clone(&self) -> Self {
        Self::new(self.key())
    }
}

impl Hash for Bomb {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.key().hash(hasher);
    }
}

impl Eq for Bomb {}
impl PartialEq for Bomb {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.0
    }
}

impl Ord for Bomb {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.key().cmp(&other.0)
    }
}

impl PartialOrd for Bomb {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// Fills and drains a set in waves, with panics at random. An operation that panics may or may not
/// have happened, and must leave every other key alone. A lock left held is reported by the detector.
fn survive_panics(
    insert: impl Fn(Bomb),
    remove: impl Fn(&Bomb),
    contains: impl Fn(&Bomb) -> bool,
    len: impl Fn() -> usize,
) {
    let (mut rng, mut model, mut panics) = (StdRng::seed_from_u64(1), BTreeSet::new(), 0);
    for wave in 0..4 {
        for key in 0..200 {
            let inserts = wave % 2 == 0;
            let operation = || {
                if inserts {
                    insert(Bomb::new(key))
                } else {
                    remove(&Bomb::new(key))
                }
            };
            let panicked = panics_after(rng.random_range(0..12), operation);
            let is_present = contains(&Bomb::new(key));
            assert!(panicked || is_present == inserts);
            panics += u32::from(panicked);
            if is_present {
                model.insert(key)
            } else {
                model.remove(&key)
            };
            // Without the fuse the same operation gets through whatever rehash it was stopped in.
            if panicked && key % 2 == 0 {
                operation();
                if inserts {
                    model.insert(key)
                } else {
                    model.remove(&key)
                };
            }
        }
        assert!((0..200).all(|key| contains(&Bomb::new(key)) == model.contains(&key)));
        assert_eq!((len(), ALIVE.get()), (model.len(), model.len() as i64));
    }
    assert!(panics > 50);
}

#[test]
fn panics_in_hash_eq_ord_and_drop_leave_the_sets_whole() {
    for shape in shapes().take(4) {
        let set = shape.builder::<Watched>().build();
        survive_panics(
            |key| _ = set.insert(key),
            |key| _ = set.remove(key),
            |key| set.contains(key),
            || set.len(),
        );
        assert!(set.stats().resizes > 2);
        drop(set);

        let set = shape.builder::<Watched>().build_sorted_list_set();
        survive_panics(
            |key| _ = set.insert(key),
            |key| _ = set.remove(key),
            |key| set.contains(key),
            || set.len(),
        );
        drop(set);
        assert_eq!(ALIVE.get(), 0);
    }
}

#[test]
fn panics_in_whole_set_operations_leak_nothing_and_keep_the_count_right() {
    type Set = StripedSet<Bomb, foldhash::quality::FixedState, Watched>;
    type Operation = fn(&Set);
    let operations: [(Operation, u64); 3] = [
        (|set| set.retain(|bomb| bomb.key() < 10), 10),
        (|set| set.iter().for_each(drop), 60),
        (Set::clear, 0),
    ];
    for (operation, must_stay) in operations {
        for calls in (0..60).step_by(7) {
            let set: Set = shapes().nth(2).unwrap().builder().build();
            set.insert_many((0..60).map(Bomb::new));
            assert!(panics_after(calls, || operation(&set)));
            assert!((0..must_stay).all(|key| set.contains(&Bomb::new(key))));
            assert_eq!(
                (set.iter().count(), ALIVE.get()),
                (set.len(), set.len() as i64)
            );
            set.insert(Bomb::new(99));
            assert!(panics_after(0, || drop(set)));
            assert_eq!(ALIVE.get(), 0);
        }
    }
}
