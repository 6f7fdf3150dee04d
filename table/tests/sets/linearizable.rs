//! Recorded histories, judged by porcupine.

use std::sync::Barrier;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::thread;

use pinstripe_locks::{RawRw, StripeLock};
use porcupine_rs::{Model, Operation, check_operations};
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::support::{Check, Shape, bytes, shapes, under_every_lock};

const KEYS: u64 = 64;

#[derive(Clone, Copy, Debug)]
enum Call {
    Insert(u64),
    Remove(u64),
    Contains(u64),
    Len,
}

/// The whole set as one object, a bit for each key, so that `len` is judged too.
#[derive(Clone)]
struct Bits;

impl Model for Bits {
    type State = u64;
    type Op = (Call, u64);
    type Metadata = ();

    fn init() -> u64 {
        0
    }

    fn step(&bits: &u64, &(call, answer): &Self::Op) -> (bool, u64) {
        let has = |key: u64| (bits >> key) & 1;
        match call {
            Call::Insert(key) => (answer == 1 - has(key), bits | 1 << key),
            Call::Remove(key) => (answer == has(key), bits & !(1 << key)),
            Call::Contains(key) => (answer == has(key), bits),
            Call::Len => (answer == u64::from(bits.count_ones()), bits),
        }
    }
}

/// Three threads fill the set and then drain it, so that it resizes both ways.
fn is_linearizable(set: impl Fn(Call) -> u64 + Sync) -> bool {
    let (clock, start) = (AtomicI64::new(0), Barrier::new(3));
    let client = |seed: u64| -> Vec<Operation<Bits>> {
        let mut rng = StdRng::seed_from_u64(seed);
        start.wait();
        let operation = |index| {
            let key = rng.random_range(0..KEYS);
            let call = match (rng.random_range(0..8), index < 150) {
                (0, _) => Call::Len,
                (1 | 2, _) => Call::Contains(key),
                (_, true) => Call::Insert(key),
                (_, false) => Call::Remove(key),
            };
            let call_time = clock.fetch_add(1, SeqCst);
            let op = (call, set(call));
            Operation {
                client_id: None,
                call_time,
                return_time: clock.fetch_add(1, SeqCst),
                op,
                metadata: None,
            }
        };
        (0..300).map(operation).collect()
    };
    let history: Vec<_> = thread::scope(|scope| {
        let clients: Vec<_> = (0..3)
            .map(|seed| scope.spawn(move || client(seed)))
            .collect();
        clients
            .into_iter()
            .flat_map(|client| client.join().unwrap())
            .collect()
    });
    check_operations(&history)
}

macro_rules! answers_of {
    ($set:ident) => {
        |call| match call {
            Call::Insert(key) => $set.insert(key).into(),
            Call::Remove(key) => $set.remove(&key).into(),
            Call::Contains(key) => $set.contains(&key).into(),
            Call::Len => $set.len() as u64,
        }
    };
}

#[test]
fn striped_set_histories_are_linearizable() {
    #[derive(Clone, Copy)]
    struct History;
    impl Check for History {
        fn run<L: StripeLock>(self, shape: Shape) {
            let set = shape.builder::<L>().build();
            assert!(is_linearizable(answers_of!(set)));
        }
    }
    under_every_lock(History);
}

#[test]
fn sorted_list_set_and_packed_set_histories_are_linearizable() {
    for shape in shapes() {
        let set = shape.builder::<RawRw>().build_sorted_list_set();
        assert!(is_linearizable(answers_of!(set)));

        let set = shape.packed::<RawRw>();
        assert!(is_linearizable(|call| match call {
            Call::Insert(key) => set.insert(&bytes(key), None, 1, &mut ()).into(),
            Call::Remove(key) => set.remove(&bytes(key), 1, &mut ()).into(),
            Call::Contains(key) => set.get(&bytes(key), 1, &mut ()).is_some().into(),
            Call::Len => set.len(),
        }));
    }
}

#[test]
fn a_set_that_forgets_a_key_is_caught() {
    let set = pinstripe_table::StripedSet::new();
    let answer = answers_of!(set);
    assert!(!is_linearizable(|call| {
        set.remove(&7);
        answer(call)
    }));
}
