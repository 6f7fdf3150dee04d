//! The `locks` target: all threads contend for one lock. `contains` takes it for reading, and
//! `insert` and `remove` for writing.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::Result;
use lock_api::{RawRwLock, RwLock};
use pinstripe_locks::{StripeLock, Visitor};
use serde::Serialize;

use super::in_process::{self, Subject};
use super::{Measurement, Plan};
use crate::measure::Recorder;
use crate::workload::{KeyId, Operation};

#[derive(Serialize)]
pub struct Fairness {
    pub exclusion_held: bool,
    pub threads: Vec<ThreadShare>,
}

#[derive(Serialize)]
pub struct ThreadShare {
    pub ops: u64,
    /// Of all acquisitions, from 0 to 1.
    pub share: f64,
    pub longest_wait_us: f64,
}

/// Two counters that a writer raises in turn, by a load and a store. A holder that finds them
/// unequal has met a writer, and a total that falls short shows that two writers met.
///
/// They are atomic only so that a broken lock gives a wrong count and not undefined behaviour.
/// Every access is `Relaxed`, since ordering them is the job of the lock under test.
#[derive(Default)]
struct Counters {
    entered: AtomicU64,
    left: AtomicU64,
}

/// What the threads report when they end. Joining them orders these before the final check.
#[derive(Default)]
struct Totals {
    writes: AtomicU64,
    overlaps: AtomicU64,
}

struct Contender<'a, L: RawRwLock> {
    lock: &'a RwLock<L, Counters>,
    totals: &'a Totals,
    writes: u64,
    overlaps: u64,
}

impl<L: RawRwLock> Subject for Contender<'_, L> {
    const HAS_KEYS: bool = false;

    #[inline]
    fn apply(&mut self, operation: Operation, _: &[KeyId], _: &mut [bool]) {
        let (entered, left);
        if !operation.writes() {
            let counters = self.lock.read();
            left = counters.left.load(Relaxed);
            entered = counters.entered.load(Relaxed);
        } else {
            let counters = self.lock.write();
            entered = counters.entered.load(Relaxed);
            counters.entered.store(entered + 1, Relaxed);
            left = counters.left.load(Relaxed);
            counters.left.store(left + 1, Relaxed);
            self.writes += 1;
        }
        self.overlaps += u64::from(entered != left);
    }
}

impl<L: RawRwLock> Drop for Contender<'_, L> {
    fn drop(&mut self) {
        self.totals.writes.fetch_add(self.writes, Relaxed);
        self.totals.overlaps.fetch_add(self.overlaps, Relaxed);
    }
}

pub fn run(plan: &Plan<'_>) -> Result<Measurement> {
    plan.lock.visit(plan)
}

impl Visitor for &Plan<'_> {
    type Output = Result<Measurement>;

    fn visit<L: StripeLock>(self) -> Self::Output {
        #[repr(align(128))]
        struct Alone<T>(T);

        let lock = Alone(RwLock::from_raw(L::default(), Counters::default()));
        let totals = Totals::default();
        let contender = || Contender {
            lock: &lock.0,
            totals: &totals,
            writes: 0,
            overlaps: 0,
        };
        let (_, threads) = in_process::drive(self, contender)?;

        let counted = lock.0.into_inner().left.into_inner();
        let exclusion_held =
            totals.overlaps.into_inner() == 0 && totals.writes.into_inner() == counted;
        let all_ops = threads.iter().map(|thread| thread.ops).sum::<u64>().max(1);
        let share = |thread: &Recorder| ThreadShare {
            ops: thread.ops,
            share: thread.ops as f64 / all_ops as f64,
            longest_wait_us: thread.longest_wait as f64 / 1e3,
        };
        let fairness = Fairness {
            exclusion_held,
            threads: threads.iter().map(share).collect(),
        };
        Ok(Measurement {
            fairness: Some(fairness),
            ..Measurement::of(threads)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use clap::Parser;
    use pinstripe_locks::Exclusive;

    use super::*;
    use crate::args::Args;
    use crate::progress::Progress;
    use crate::report::Run;
    use crate::workload::Workload;

    #[derive(Default)]
    struct LetsEveryoneIn;

    // SAFETY: it breaks the contract on purpose. The test puts only atomics behind it, and never
    // writes through a guard's `&mut`.
    unsafe impl lock_api::RawMutex for LetsEveryoneIn {
        const INIT: Self = Self;
        type GuardMarker = lock_api::GuardNoSend;

        fn lock(&self) {}

        fn try_lock(&self) -> bool {
            true
        }

        unsafe fn unlock(&self) {}
    }

    #[test]
    fn a_lock_that_does_not_exclude_fails_the_run() {
        let args = Args::parse_from("loadtest locks --mix exchange --duration 50ms".split(' '));
        let (workload, progress) = (
            Workload::new(&args).unwrap(),
            Progress::new("broken".into(), args.duration),
        );
        let plan = Plan {
            args: &args,
            workload: &workload,
            lock: Default::default(),
            threads: 4,
            progress: &progress,
        };
        // On a busy machine, the threads of one short run may never meet.
        let deadline = Instant::now() + Duration::from_secs(120);
        while Run::new(&plan, plan.visit::<Exclusive<LetsEveryoneIn>>().unwrap()).passed() {
            assert!(Instant::now() < deadline, "no overlap was noticed");
        }
    }
}
