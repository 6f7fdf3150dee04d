//! Wait-freedom: the most steps that an operation takes, however the others move or stand still.

use std::sync::{Arc, Mutex};

use pinstripe_locks::registers::*;
use pinstripe_locks::snapshot::{LockFree, Scanner, Snapshot, Updater, WaitFree};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::puppets::{counted, pause, perform};
use crate::twins::registers::{Reads, Writes, reads, writes};

/// A register whose every access is exactly one step.
pub struct OneStep;

impl<T: Clone + Send + 'static> Mrsw<T> for OneStep {
    type Writer = Writes<T>;
    type Reader = Reads<T>;

    fn create(initial: T, readers: usize) -> (Writes<T>, Vec<Reads<T>>) {
        let cell = Arc::new(Mutex::new(initial));
        let reader = |_| {
            let cell = Arc::clone(&cell);
            reads(move || {
                pause();
                cell.lock().unwrap().clone()
            })
        };
        let readers = (0..readers).map(reader).collect();
        let write = move |value| {
            pause();
            *cell.lock().unwrap() = value;
        };
        (writes(write), readers)
    }
}

impl<T: Clone + Send + 'static> Safe<T> for OneStep {
    type Writer = Writes<T>;
    type Reader = Reads<T>;

    fn create(initial: T) -> (Writes<T>, Reads<T>) {
        let (writer, mut readers) = <Self as Mrsw<T>>::create(initial, 1);
        (writer, readers.remove(0))
    }
}

impl<T: Clone + Send + 'static> Regular<T> for OneStep {}
impl<T: Clone + Send + 'static> Atomic<T> for OneStep {}

type Operation = Box<dyn FnMut() + Send>;

/// Repeats each operation on a thread of its own, in random bursts. Returns the most steps that one
/// of the first kind took, and one of the second.
fn most_steps(make: fn() -> [Vec<Operation>; 2]) -> [usize; 2] {
    perform(move || {
        let mut threads = Vec::new();
        for (kind, operations) in make().into_iter().enumerate() {
            threads.extend(operations.into_iter().map(|work| (kind, counted(work), 0)));
        }
        let mut random = StdRng::seed_from_u64(7410);
        let (mut most, mut me) = ([0; 2], 0);
        for now in 0..30_000 {
            if random.random_ratio(1, [1, 4, 100][now / 1000 % 3]) {
                me = random.random_range(0..threads.len());
            }
            let (kind, (puppet, finished), steps) = &mut threads[me];
            let before = finished();
            puppet.step();
            *steps += 1;
            most[*kind] = most[*kind].max(*steps);
            if finished() > before {
                *steps = 0;
            }
        }
        most
    })
}

/// Writers that go through every value, and readers.
fn uses<T: Finite>(
    writers: Vec<impl Writer<T>>,
    readers: Vec<impl Reader<T>>,
) -> [Vec<Operation>; 2] {
    let writing = writers.into_iter().map(|mut writer| {
        let mut values = (0..T::COUNT).cycle().map(T::from_index);
        Box::new(move || writer.write(values.next().unwrap())) as Operation
    });
    let reading = readers
        .into_iter()
        .map(|mut reader| Box::new(move || drop(reader.read())) as Operation);
    [writing.collect(), reading.collect()]
}

fn srsw<T: Finite, R: Safe<T>>() -> [Vec<Operation>; 2] {
    let (writer, reader) = R::create(T::from_index(0));
    uses(vec![writer], vec![reader])
}

#[test]
fn every_register_is_wait_free() {
    assert_eq!(most_steps(srsw::<bool, RegularBit<OneStep>>), [1, 1]);
    assert_eq!(most_steps(srsw::<Below<5>, Unary<OneStep>>), [5, 5]);
    assert_eq!(most_steps(srsw::<bool, Versioned<OneStep>>), [1, 1]);
    let three_readers = || {
        let (writer, readers) = Relayed::<OneStep>::create(false, 3);
        uses::<bool>(vec![writer], readers)
    };
    assert_eq!(most_steps(three_readers), [3, 2 * 3 - 1]);
    let three_writers = || {
        let (writers, readers) = MultiWriter::<OneStep>::create(false, 3, 2);
        uses::<bool>(writers, readers)
    };
    assert_eq!(most_steps(three_writers), [3 + 1, 3]);
}

const N: usize = 3;

fn snapshot<S: Snapshot<u64>>() -> [Vec<Operation>; 2] {
    let (updaters, scanners) = S::create(0, N, 2);
    let updating = updaters
        .into_iter()
        .map(|mut updater| Box::new(move || updater.update(1)) as Operation);
    let scanning = scanners
        .into_iter()
        .map(|mut scanner| Box::new(move || drop(scanner.scan())) as Operation);
    [updating.collect(), scanning.collect()]
}

#[test]
fn all_updates_are_wait_free_but_not_the_lock_free_scan() {
    const BOUND: usize = N * (N + 2);
    let [update, scan] = most_steps(snapshot::<LockFree<OneStep>>);
    assert!(update == 1 && scan > BOUND, "{update} and {scan} steps");
    let [update, scan] = most_steps(snapshot::<WaitFree<OneStep>>);
    assert!(
        update <= BOUND + 1 && scan <= BOUND,
        "{update} and {scan} steps"
    );
}
