//! What all the locks have in common.

use std::cell::RefCell;
use std::sync::{Arc, Barrier};
use std::thread;

use pinstripe_locks::deadlock::Detect;
use pinstripe_locks::lock_api::{RwLock, RwLockWriteGuard};
use pinstripe_locks::*;

use crate::{elsewhere, on_threads};

macro_rules! suite {
    ($($name:ident: $lock:ty,)*) => {$(
        mod $name {
            use super::*;
            suite!(@tests $lock:
                excludes_with_eight_threads_a_core
                excludes_with_more_threads_than_slots
                refuses_its_holder
                stays_locked_after_its_guard_is_leaked
                works_in_destructors_of_thread_locals
                can_be_held_by_the_thousand_and_released_in_any_order);
        }
    )*};
    (@tests $lock:ty: $($test:ident)*) => {$(
        #[test]
        fn $test() {
            super::$test::<$lock>();
        }
    )*};
}

suite! {
    rw: RawRw,
    tas: Exclusive<RawTas>,
    ttas: Exclusive<RawTtas>,
    peterson: Exclusive<RawPeterson>,
    filter: Exclusive<RawFilter>,
    bakery: Exclusive<RawBakery>,
    flag_bakery: Exclusive<RawFlagBakery>,
    parking_lot: RawParkingLot,
    detect: Detect<RawRw>,
}

/// Two halves that every writer keeps equal.
type Pair<L> = RwLock<L, (usize, usize)>;

fn add_one<L: StripeLock>(mut pair: RwLockWriteGuard<L, (usize, usize)>, dawdle: bool) {
    let before = pair.0;
    pair.0 = before + 1;
    if dawdle {
        thread::yield_now();
    }
    pair.1 = before + 1;
}

fn contend<L: StripeLock>(threads: usize, rounds: usize) {
    let pair = Pair::<L>::default();
    let all_alive = Barrier::new(threads);
    on_threads(threads, |number| {
        // Take a slot now, so that they really do run out.
        drop(Pair::<L>::default().write());
        all_alive.wait();
        for round in 0..rounds {
            let guard = pair.try_write().unwrap_or_else(|| pair.write());
            add_one(guard, round == number % rounds);
            let seen = *pair.read();
            assert_eq!(seen.0, seen.1);
        }
    });
    assert_eq!(pair.into_inner(), (threads * rounds, threads * rounds));
}

fn excludes_with_eight_threads_a_core<L: StripeLock>() {
    let threads = 8 * thread::available_parallelism().map_or(1, usize::from);
    contend::<L>(threads, 400usize.div_ceil(threads));
}

fn excludes_with_more_threads_than_slots<L: StripeLock>() {
    contend::<L>(80, 1);
}

fn refuses_its_holder<L: StripeLock>() {
    let lock = RwLock::<L, u8>::default();
    let guard = lock.write();
    assert!(lock.try_write().is_none() && lock.try_read().is_none() && lock.is_locked());
    assert!(format!("{lock:?}").contains("<locked>"));
    assert!(
        elsewhere(|| lock.try_write().is_none()),
        "a refusal released it"
    );
    drop(guard);
    assert!(!lock.is_locked());
    assert!(elsewhere(|| lock.try_write().is_some()));
}

fn stays_locked_after_its_guard_is_leaked<L: StripeLock>() {
    let lock = RwLock::<L, u8>::default();
    elsewhere(|| std::mem::forget(lock.write()));
    for _ in 0..4 {
        assert!(elsewhere(|| lock.try_write().is_none()));
    }
}

struct AtExit(Option<Box<dyn FnOnce()>>);

impl Drop for AtExit {
    fn drop(&mut self) {
        self.0.take().unwrap()();
    }
}

fn works_in_destructors_of_thread_locals<L: StripeLock>() {
    // One is dropped before the lock's own thread-locals, and the other after them.
    thread_local! {
        static EARLY: RefCell<Option<AtExit>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<AtExit>> = const { RefCell::new(None) };
    }
    let pair = Arc::new(Pair::<L>::default());
    let read_a_lot = || {
        let own = Pair::<L>::default();
        (0..2100).for_each(|_| drop(own.read()));
    };
    let at_exit = || {
        let pair = Arc::clone(&pair);
        Some(AtExit(Some(Box::new(move || {
            add_one(pair.write(), true);
            drop(pair.read());
        }))))
    };
    on_threads(4, |_| {
        elsewhere(|| {
            EARLY.set(at_exit());
            add_one(pair.write(), true);
            // Enough to give the thread a seat, which only this lock has.
            if size_of::<L>() == size_of::<RawRw>() {
                read_a_lot();
            }
            LATE.set(at_exit());
        });
    });
    assert_eq!(*pair.read(), (12, 12));
}

fn can_be_held_by_the_thousand_and_released_in_any_order<L: StripeLock>() {
    let locks: Vec<_> = (0..1000).map(|_| RwLock::<L, ()>::default()).collect();
    let mut guards: Vec<_> = locks.iter().map(|lock| Some(lock.write())).collect();
    for step in 0..locks.len() {
        let index = step * 7 % locks.len();
        assert!(locks[index].is_locked());
        guards[index] = None;
        assert!(!locks[index].is_locked());
    }
}

#[test]
fn strategies_go_by_their_names() {
    struct TypeName;
    impl Visitor for TypeName {
        type Output = String;
        fn visit<L: StripeLock>(self) -> String {
            std::any::type_name::<L>().to_lowercase()
        }
    }
    for &strategy in Strategy::ALL {
        assert_eq!(strategy.to_string().parse(), Ok(strategy));
        let expected = format!("raw{}", strategy.name().replace('-', ""));
        assert!(strategy.visit(TypeName).contains(&expected));
    }
    assert_eq!(
        "RW".parse::<Strategy>().unwrap_err().to_string(),
        "unknown lock \"RW\": choose one of rw, tas, ttas, peterson, filter, bakery, parking-lot"
    );
}

#[test]
fn unused_locks_are_small() {
    assert_eq!(size_of::<RawRw>(), 16);
    assert_eq!(size_of::<RawTas>() + size_of::<RawTtas>(), 2);
    let slotted = [
        size_of::<RawPeterson>(),
        size_of::<RawFilter>(),
        size_of::<RawBakery>(),
    ];
    assert!(slotted.iter().all(|&bytes| bytes <= 32));
}
