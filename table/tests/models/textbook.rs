//! The striped set's wrong twins. Each fails the check that the real table passes.

use shuttle::sync::Mutex;
use shuttle::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::resize::{AT_THE_BRINK, Subject, check_inserts_through_a_resize};

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    None,
    KeepsItsLock,
    NoSecondCheck,
    FourBuckets,
    ReadsSizeEarly,
}

struct Textbook {
    flaw: Flaw,
    locks: [Mutex<()>; 3],
    /// Each mutex stands for plain memory: it is held for one read or one write, and guards nothing.
    buckets: Vec<Mutex<Vec<u64>>>,
    first_m: usize,
    m: AtomicUsize,
    len: AtomicUsize,
}

impl Textbook {
    fn new(flaw: Flaw) -> Self {
        let m = if flaw == Flaw::FourBuckets { 4 } else { 3 };
        let buckets = (0..8 * m).map(|_| Mutex::default()).collect();
        Self {
            flaw,
            locks: Default::default(),
            buckets,
            first_m: m,
            m: AtomicUsize::new(m),
            len: AtomicUsize::new(0),
        }
    }

    fn resize(&self, seen: usize, held: Option<usize>) {
        let others = (0..3).filter(|&lock| Some(lock) != held);
        let _all: Vec<_> = others
            .map(|lock| self.locks[lock].lock().unwrap())
            .collect();
        let m = self.m.load(SeqCst);
        if m != seen && self.flaw != Flaw::NoSecondCheck {
            return;
        }
        let chains = self.buckets[..m]
            .iter()
            .map(|chain| std::mem::take(&mut *chain.lock().unwrap()));
        for key in chains.flatten().collect::<Vec<_>>() {
            self.buckets[key as usize % (2 * m)]
                .lock()
                .unwrap()
                .push(key);
        }
        self.m.store(2 * m, SeqCst);
    }
}

impl Subject for Textbook {
    fn insert(&self, key: u64) -> bool {
        let (early_m, lock) = (self.m.load(SeqCst), key as usize % 3);
        let guard = self.locks[lock].lock().unwrap();
        let m = if self.flaw == Flaw::ReadsSizeEarly {
            early_m
        } else {
            self.m.load(SeqCst)
        };
        let bucket = &self.buckets[key as usize % m];
        let mut chain = bucket.lock().unwrap().clone();
        if chain.contains(&key) {
            return false;
        }
        chain.push(key);
        *bucket.lock().unwrap() = chain;

        let is_full = self.len.fetch_add(1, SeqCst) >= AT_THE_BRINK.len() * (m / self.first_m);
        let kept = (self.flaw == Flaw::KeepsItsLock).then_some(guard);
        if is_full {
            self.resize(m, kept.is_some().then_some(lock));
        }
        true
    }

    fn contains(&self, key: u64) -> bool {
        let _guard = self.locks[key as usize % 3].lock().unwrap();
        self.buckets[key as usize % self.m.load(SeqCst)]
            .lock()
            .unwrap()
            .contains(&key)
    }

    fn resizes(&self) -> u64 {
        (self.m.load(SeqCst) / self.first_m).ilog2().into()
    }
}

fn check(flaw: Flaw) {
    check_inserts_through_a_resize(move || Textbook::new(flaw));
}

#[test]
fn without_a_flaw_it_passes() {
    check(Flaw::None);
}

#[test]
#[should_panic(expected = "deadlock")]
fn keeping_your_own_lock_deadlocks_two_resizers() {
    check(Flaw::KeepsItsLock);
}

#[test]
#[should_panic(expected = "one overflow did not make one resize")]
fn without_the_second_check_one_overflow_doubles_twice() {
    check(Flaw::NoSecondCheck);
}

#[test]
#[should_panic(expected = "a key was lost")]
fn with_three_locks_and_four_buckets_two_locks_guard_one_chain() {
    check(Flaw::FourBuckets);
}

#[test]
#[should_panic(expected = "a key was lost")]
fn reading_the_size_before_locking_puts_a_key_in_a_stale_bucket() {
    check(Flaw::ReadsSizeEarly);
}
