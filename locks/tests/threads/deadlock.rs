//! The deadlock detector. The dining philosophers are tested in their example.

use std::sync::Barrier;
use std::thread;

use pinstripe_locks::deadlock::{Deadlock, Detect};
use pinstripe_locks::lock_api::RwLock;
use pinstripe_locks::{Exclusive, RawRw, RawTas, StripeLock, wait};

type Lock<L = RawRw> = RwLock<Detect<L>, ()>;

fn named<L: StripeLock>(name: &str) -> Lock<L> {
    RwLock::from_raw(Detect::named(name), ())
}

fn locks_in(deadlock: &Deadlock) -> Vec<&str> {
    let mut locks: Vec<_> = deadlock.cycle().iter().map(|wait| &*wait.lock).collect();
    locks.sort_unstable();
    locks
}

/// Two threads read one lock each, and then go for the other's.
fn cross<L: StripeLock>(second: fn(&Lock<L>)) -> Vec<Deadlock> {
    let (a, b, both_hold) = (named::<L>("a"), named::<L>("b"), Barrier::new(2));
    let reach = |own: &Lock<L>, other| {
        Deadlock::catch(|| {
            let _own = own.read();
            both_hold.wait();
            second(other);
        })
    };
    thread::scope(|scope| {
        let there = scope.spawn(|| reach(&a, &b));
        let outcomes = [reach(&b, &a), there.join().unwrap()];
        outcomes.into_iter().filter_map(Result::err).collect()
    })
}

#[test]
fn readers_that_cross_do_not_deadlock() {
    assert!(cross::<RawRw>(|lock| drop(lock.read())).is_empty());
}

#[test]
fn writers_wait_for_shared_holders() {
    let deadlocks = cross::<RawRw>(|lock| drop(lock.write()));
    assert_eq!(
        deadlocks.iter().map(locks_in).collect::<Vec<_>>(),
        [["a", "b"]]
    );
}

#[test]
fn readers_of_a_mutex_wait_for_each_other() {
    assert_eq!(
        cross::<Exclusive<RawTas>>(|lock| drop(lock.read())).len(),
        1
    );
}

#[test]
fn reading_twice_deadlocks_only_behind_a_queued_writer() {
    let lock: Lock = named("a");
    let first = lock.read();
    drop(lock.read());
    thread::scope(|scope| {
        let writer = scope.spawn(|| drop(lock.write()));
        wait::until(|| lock.try_read().is_none());
        let deadlock = Deadlock::catch(|| drop(lock.read())).unwrap_err();
        let threads: Vec<_> = deadlock
            .cycle()
            .iter()
            .map(|wait| wait.thread.id())
            .collect();
        assert_eq!(threads, [thread::current().id(), writer.thread().id()]);
        drop(first);
    });
    assert!(lock.try_write().is_some());
}

#[test]
#[should_panic(expected = "waits for lock ")]
fn an_uncaught_deadlock_panics_with_the_cycle() {
    let lock: Lock = RwLock::new(());
    let _read = lock.read();
    drop(lock.write());
}

#[test]
#[should_panic(expected = "something else")]
fn other_panics_are_not_caught() {
    let _ = Deadlock::catch(|| panic!("something else"));
}
