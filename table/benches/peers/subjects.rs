//! The sets under test, each with the same hasher and at its best settings.

use std::hint::black_box;

use foldhash::fast::RandomState as Fold;
use pinstripe_locks::{RawRw, StripeLock};
use pinstripe_table::{Builder, SortedListSet, StripedSet};

use crate::workload::{Key, Operation, Workload};

/// Operations between two looks at the clock. papaya and scc keep one guard for all of them.
pub const BURST: usize = 1024;

pub trait Subject<K>: Sync {
    fn insert(&self, key: K);

    /// Does [`BURST`] operations.
    fn burst(&self, workload: &Workload, state: &mut u64);
}

pub type Named<K> = (&'static str, Box<dyn Subject<K>>);
pub type Maker<K> = (&'static str, fn() -> Box<dyn Subject<K>>);

pub fn striped<K, L: StripeLock>() -> StripedSet<K, Fold, L> {
    Builder::new().hasher(Fold::default()).lock().build()
}

pub fn ours<K: Key>() -> Maker<K> {
    ("StripedSet", || Box::new(striped::<K, RawRw>()))
}

pub fn ours_in_ordinary_pages<K: Key>() -> Maker<K> {
    ("StripedSet, no huge pages", || {
        Box::new(
            Builder::new()
                .hasher(Fold::default())
                .huge_pages(false)
                .build::<K>(),
        )
    })
}

pub fn sorted_lists<K: Key>() -> Maker<K> {
    ("SortedListSet", || {
        Box::new(SortedListSet::<K, Fold>::default())
    })
}

/// DashMap with its default number of shards comes first.
pub fn peers<K: Key>() -> [Maker<K>; 5] {
    [
        ("DashMap", || {
            Box::new(dashmap::DashMap::<K, (), Fold>::default())
        }),
        ("DashMap, 256 shards", || {
            Box::new(dashmap::DashMap::with_hasher_and_shard_amount(
                Fold::default(),
                256,
            ))
        }),
        ("papaya", || Box::new(papaya::HashSet::<K, Fold>::default())),
        ("scc HashSet", || {
            Box::new(scc::HashSet::<K, Fold>::default())
        }),
        ("scc HashIndex", || {
            Box::new(scc::HashIndex::<K, (), Fold>::default())
        }),
    ]
}

/// Makes the sets and fills each with the even keys.
pub fn half_full<K: Key>(makers: impl IntoIterator<Item = Maker<K>>, keys: u64) -> Vec<Named<K>> {
    let fill = |(name, make): Maker<K>| {
        let set = make();
        (0..keys)
            .step_by(2)
            .for_each(|number| set.insert(K::new(number)));
        (name, set)
    };
    makers.into_iter().map(fill).collect()
}

#[inline(always)]
fn burst<K: Key>(
    workload: &Workload,
    state: &mut u64,
    contains: impl Fn(&K) -> bool,
    insert: impl Fn(K) -> bool,
    remove: impl Fn(&K) -> bool,
) {
    let (mut key, mut local, mut hits) = (K::new(0), *state, 0);
    for _ in 0..BURST {
        let (operation, number) = workload.next(&mut local);
        key.set_to(number);
        hits += usize::from(match operation {
            Operation::Contains => contains(&key),
            Operation::Insert => insert(key.clone()),
            Operation::Remove => remove(&key),
        });
    }
    *state = local;
    black_box(hits);
}

/// Implements [`Subject`] from the three operations, given as closures over `$set`.
macro_rules! subject {
    ([$($generics:tt)*] $type:ty, $set:ident $(.$pin:ident())?, $contains:expr, $insert:expr, $remove:expr) => {
        impl<K: Key, $($generics)*> Subject<K> for $type {
            fn insert(&self, key: K) {
                let $set = self$(.$pin())?;
                $insert(key);
            }

            fn burst(&self, workload: &Workload, state: &mut u64) {
                let $set = self$(.$pin())?;
                burst::<K>(workload, state, $contains, $insert, $remove);
            }
        }
    };
}

subject!([L: StripeLock] StripedSet<K, Fold, L>, set,
    |key| set.contains(key), |key| set.insert(key), |key| set.remove(key));
subject!([] SortedListSet<K, Fold>, set,
    |key| set.contains(key), |key| set.insert(key), |key| set.remove(key));
subject!([] dashmap::DashMap<K, (), Fold>, set,
    |key| set.contains_key(key), |key| set.insert(key, ()).is_none(), |key| set.remove(key).is_some());
subject!([] papaya::HashSet<K, Fold>, set.pin(),
    |key| set.contains(key), |key| set.insert(key), |key| set.remove(key));
subject!([] scc::HashSet<K, Fold>, set,
    |key| set.contains_sync(key), |key| set.insert_sync(key).is_ok(), |key| set.remove_sync(key).is_some());

impl<K: Key> Subject<K> for scc::HashIndex<K, (), Fold> {
    fn insert(&self, key: K) {
        let _ = self.insert_sync(key, ());
    }

    fn burst(&self, workload: &Workload, state: &mut u64) {
        let guard = scc::Guard::new();
        let contains = |key: &K| self.peek(key, &guard).is_some();
        let insert = |key| self.insert_sync(key, ()).is_ok();
        burst(workload, state, contains, insert, |key| {
            self.remove_sync(key)
        });
    }
}

/// Our set, looking keys up through `contains_many`.
pub struct Batched(pub StripedSet<u64, Fold>);

impl Subject<u64> for Batched {
    fn insert(&self, key: u64) {
        self.0.insert(key);
    }

    fn burst(&self, workload: &Workload, state: &mut u64) {
        let keys: [u64; BURST] = std::array::from_fn(|_| workload.next(state).1);
        black_box(self.0.contains_many(&keys));
    }
}
