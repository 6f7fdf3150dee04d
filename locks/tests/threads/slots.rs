//! The locks that number their threads.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Barrier, mpsc};
use std::thread;

use pinstripe_locks::lock_api::{Mutex, MutexGuard, RawMutex};
use pinstripe_locks::{RawBakery, RawFilter, RawFlagBakery, RawPeterson};

use crate::{elsewhere, on_threads};

fn reenter<M: RawMutex + Sync>() {
    let lock = Mutex::<M, ()>::new(());
    let guard = lock.lock();
    let panic = catch_unwind(AssertUnwindSafe(|| drop(lock.lock()))).unwrap_err();
    assert!(
        panic
            .downcast_ref::<&str>()
            .unwrap()
            .contains("already holds")
    );
    assert!(lock.try_lock().is_none());
    assert!(
        elsewhere(|| lock.try_lock().is_none()),
        "the panic released it"
    );
    drop(guard);
    assert!(lock.try_lock().is_some());
}

#[test]
fn locking_twice_panics_with_a_slot_and_without_one() {
    const MORE_THAN_SLOTS: usize = 66;
    let all_have_locked = Barrier::new(MORE_THAN_SLOTS);
    on_threads(MORE_THAN_SLOTS, |_| {
        drop(Mutex::<RawBakery, ()>::new(()).lock());
        all_have_locked.wait();
        let outcome = catch_unwind(|| {
            reenter::<RawPeterson>();
            reenter::<RawFilter>();
            reenter::<RawBakery>();
            reenter::<RawFlagBakery>();
        });
        all_have_locked.wait();
        outcome.unwrap();
    });
}

#[test]
fn a_guard_that_outlives_its_threads_clean_up_keeps_the_slot() {
    static LOCK: Mutex<RawBakery, u8> = Mutex::new(0);
    struct Lingering(
        Option<MutexGuard<'static, RawBakery, u8>>,
        mpsc::Sender<thread::JoinHandle<u8>>,
    );
    impl Drop for Lingering {
        fn drop(&mut self) {
            // A newcomer that got our slot would take itself for the holder, and panic.
            let (started, has_started) = mpsc::channel();
            let newcomer = thread::spawn(move || {
                started.send(LOCK.try_lock().is_none()).unwrap();
                *LOCK.lock()
            });
            let refused = has_started.recv().unwrap();
            (0..100).for_each(|_| thread::yield_now());
            **self.0.as_mut().unwrap() = u8::from(refused);
            self.1.send(newcomer).unwrap();
        }
    }
    thread_local! {
        static LAST_TO_GO: RefCell<Option<Lingering>> = const { RefCell::new(None) };
    }
    let (sender, newcomer) = mpsc::channel();
    elsewhere(|| {
        LAST_TO_GO.with(|last| {
            last.replace(Some(Lingering(Some(LOCK.lock()), sender)))
                .is_none()
        })
    });
    assert_eq!(newcomer.recv().unwrap().join().unwrap(), 1);
}
