//! What is particular to the read-write lock.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;

use pinstripe_locks::lock_api::RwLock;
use pinstripe_locks::{RawRw, wait};

use crate::{elsewhere, on_threads};

/// Leaves the lock biased towards readers, and this thread with a seat.
fn read_a_lot<T>(lock: &RwLock<RawRw, T>) {
    (0..2100).for_each(|_| drop(lock.read()));
}

#[test]
fn readers_overlap_and_exclude_writers_even_when_they_outnumber_the_seats() {
    const MORE_THAN_SEATS: usize = 270;
    let lock = RwLock::<RawRw, ()>::new(());
    let all_inside = Barrier::new(MORE_THAN_SEATS);
    on_threads(MORE_THAN_SEATS, |_| {
        read_a_lot(&lock);
        let guard = lock.read();
        all_inside.wait();
        assert!(lock.try_write().is_none());
        drop(guard);
    });
    assert!(lock.try_write().is_some());
}

#[test]
fn a_waiting_writer_holds_back_new_readers() {
    for biased in [false, true] {
        let lock = RwLock::<RawRw, u8>::new(0);
        if biased {
            read_a_lot(&lock);
        }
        let guard = lock.read();
        assert!(lock.is_locked() && !lock.is_locked_exclusive());
        assert!(elsewhere(|| lock.try_write().is_none()));
        std::thread::scope(|scope| {
            scope.spawn(|| *lock.write() = 1);
            wait::until(|| lock.try_read().is_none());
            let late = scope.spawn(|| *lock.read());
            assert_eq!(*guard, 0);
            drop(guard);
            assert_eq!(late.join().unwrap(), 1);
        });
    }
}

#[test]
fn tickets_wrap_round_under_mostly_reads_and_mostly_writes() {
    for reads_a_write in [1, 100] {
        let lock = RwLock::<RawRw, (u32, u32)>::default();
        (0..65_000).for_each(|_| drop(lock.write()));
        on_threads(2, |_| {
            for _ in 0..1000 {
                for _ in 0..reads_a_write {
                    let pair = lock.read();
                    assert_eq!(pair.0, pair.1);
                }
                let mut pair = lock.try_write().unwrap_or_else(|| lock.write());
                pair.0 += 1;
                pair.1 += 1;
            }
        });
        assert_eq!(lock.into_inner(), (2000, 2000));
    }
}

#[test]
fn a_leaked_read_guard_follows_its_lock_and_not_the_address() {
    let mut place = RwLock::<RawRw, ()>::new(());
    read_a_lot(&place);
    std::mem::forget(place.read());
    let moved = std::mem::take(&mut place);
    read_a_lot(&place);
    assert!(place.try_write().is_some());
    assert!(moved.try_write().is_none());
    // SAFETY: this thread leaked a read guard of this lock.
    unsafe { moved.force_unlock_read() };
    assert!(moved.try_write().is_some());
}

#[test]
fn leaked_read_guards_cannot_wrap_the_count_and_let_a_writer_in() {
    let lock = RwLock::<RawRw, ()>::new(());
    let leak = || (0..1 << 16).for_each(|_| std::mem::forget(lock.read()));
    assert!(catch_unwind(AssertUnwindSafe(leak)).is_err());
    assert!(lock.try_read().is_none() && lock.try_write().is_none());
}
