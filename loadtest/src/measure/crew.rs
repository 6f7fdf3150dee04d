//! The threads of one run: they warm up, start together and stop together.

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, ScopedJoinHandle};
use std::time::Duration;

use anyhow::{Context, Result};

use super::{Clock, Nanos, Recorder, Schedule, nanos};
use crate::args::Target;
use crate::interrupt;
use crate::targets::Plan;

/// The most operations that `--verify` records in a run, at 24 bytes each.
const HISTORY_LIMIT: usize = 20_000_000;

/// How long after the end a request that was due before it may still be sent.
const GRACE: Nanos = 100_000_000;

/// What the threads share. The atomics guard no data, so they are all `Relaxed`.
/// It is aligned so that no cache line of the thing measured holds any of it.
#[repr(align(128))]
pub struct Crew<'a> {
    plan: &'a Plan<'a>,
    size: usize,
    warmed_up: AtomicUsize,
    clock: OnceLock<Clock>,
    stopped: AtomicBool,
    beat: AtomicU32,
}

/// One thread's view of the warm-up, or of the measured part.
pub struct Phase<'a> {
    crew: &'a Crew<'a>,
    thread: usize,
    has_begun: Cell<bool>,
    pub warm_up: bool,
    pub clock: Clock,
    pub length: Nanos,
}

impl<'a> Crew<'a> {
    /// Runs `size` threads. Each makes its state with `prepare`, then calls `work` for each phase.
    /// Gives the clock of the measured phase, and what each thread recorded in it.
    pub fn run<S>(
        plan: &'a Plan<'a>,
        size: usize,
        heartbeat: Duration,
        prepare: impl Fn(usize) -> Result<S> + Sync,
        work: impl Fn(&mut S, &Phase<'_>, &mut Recorder) + Sync,
    ) -> Result<(Clock, Vec<Recorder>)> {
        let crew = Crew {
            plan,
            size,
            warmed_up: AtomicUsize::new(0),
            clock: OnceLock::new(),
            stopped: AtomicBool::new(false),
            beat: AtomicU32::new(0),
        };
        let member = |thread| Ok(crew.take_part(thread, prepare(thread)?, &work));
        thread::scope(|scope| {
            let spawn = |thread| thread::Builder::new().spawn_scoped(scope, move || member(thread));
            let members: Result<Vec<_>, _> = (0..size).map(spawn).collect();
            let members = members.inspect_err(|_| crew.call_off());
            let members = members.context("cannot start that many threads")?;
            let clock = crew.supervise(&members, heartbeat);
            let join = |member: ScopedJoinHandle<'_, _>| {
                member
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            Ok((clock, members.into_iter().map(join).collect::<Result<_>>()?))
        })
    }

    fn take_part<S>(
        &self,
        thread: usize,
        mut state: S,
        work: impl Fn(&mut S, &Phase<'_>, &mut Recorder),
    ) -> Recorder {
        let args = self.plan.args;
        let phase = |warm_up, clock, length| Phase {
            crew: self,
            thread,
            has_begun: Cell::new(false),
            warm_up,
            clock,
            length,
        };
        let (warmup, duration) = (nanos(args.warmup()), nanos(args.duration));
        let history_limit = self
            .plan
            .records_history()
            .then_some(HISTORY_LIMIT / self.size);
        let (mut discarded, mut recorder) = (
            Recorder::new(warmup, None),
            Recorder::new(duration, history_limit),
        );

        work(
            &mut state,
            &phase(true, Clock::start(), warmup),
            &mut discarded,
        );
        self.warmed_up.fetch_add(1, Relaxed);
        // The contenders for a lock keep at it until the start. If they slept, the first to wake
        // would have the lock to itself, and a millisecond of that can swamp the shares.
        while args.target == Target::Locks && args.rate.is_none() && self.clock.get().is_none() {
            work(&mut state, &phase(true, Clock::start(), 1), &mut discarded);
        }
        work(
            &mut state,
            &phase(false, *self.clock.wait(), duration),
            &mut recorder,
        );
        recorder
    }

    fn supervise<T>(&self, members: &[ScopedJoinHandle<'_, T>], heartbeat: Duration) -> Clock {
        let progress = self.plan.progress;
        let pause = || {
            thread::sleep(heartbeat);
            self.beat.fetch_add(1, Relaxed);
        };
        progress.stage("warming up");
        while self.warmed_up.load(Relaxed) < self.size {
            if members.iter().any(ScopedJoinHandle::is_finished) {
                self.call_off();
                return *self.clock.wait();
            }
            pause();
        }
        let clock = *self.clock.get_or_init(Clock::start);
        progress.measuring();
        while !members.iter().all(ScopedJoinHandle::is_finished) {
            pause();
            progress.advance_to(Duration::from_nanos(clock.now()));
        }
        clock
    }

    /// Lets the others finish when one thread has failed to start.
    fn call_off(&self) {
        self.stopped.store(true, Relaxed);
        self.clock.get_or_init(Clock::start);
    }
}

impl Phase<'_> {
    /// This thread's share of `--rate`.
    pub fn schedule(&self) -> Option<Schedule> {
        let rate = self.crew.plan.args.rate?;
        Some(Schedule::new(
            rate,
            self.thread,
            self.crew.size,
            self.length,
        ))
    }

    /// Whether it is too late to send another request. However late a thread wakes, it gets one.
    #[inline]
    pub fn is_over(&self, now: Nanos) -> bool {
        let now = if self.has_begun.replace(true) { now } else { 0 };
        let has_grace = self.crew.plan.args.rate.is_some() && !self.warm_up;
        now >= self.length + if has_grace { GRACE } else { 0 } || self.is_cut_short()
    }

    fn is_cut_short(&self) -> bool {
        self.crew.stopped.load(Relaxed) || interrupt::requested()
    }

    /// Ends the run for all threads if this one has no room for more history.
    #[inline]
    pub fn stop_if_full(&self, recorder: &Recorder) {
        if recorder.history_is_full() {
            self.crew.stopped.store(true, Relaxed);
        }
    }

    /// Changes at each heartbeat: a coarse clock that costs one load to read.
    #[inline]
    pub fn beat(&self) -> u32 {
        self.crew.beat.load(Relaxed)
    }

    /// Closes this thread's books.
    pub fn finish(&self, recorder: &mut Recorder, schedule: Option<&Schedule>) {
        let now = self.clock.now();
        // A schedule's last request comes a little before the end, and the rest is idle time.
        recorder.elapsed = if self.is_cut_short() {
            now
        } else {
            now.max(self.length)
        };
        if let Some(schedule) = schedule {
            recorder.never_sent(schedule, now);
        }
    }
}
