//! Tests on real threads. The model checks are in `tests/models`.
#![cfg(not(any(loom, shuttle)))]

mod deadlock;
mod every_lock;
mod registers;
mod rw;
mod slots;

use std::thread;

/// Runs `work` on `count` threads, passing each its number.
fn on_threads(count: usize, work: impl Fn(usize) + Sync) {
    let work = &work;
    thread::scope(|scope| {
        for number in 0..count {
            scope.spawn(move || work(number));
        }
    });
}

/// Runs `work` on a new thread, to the end of that thread's clean-up.
fn elsewhere<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join().unwrap())
}
