//! Schedules written by the test: its threads stand still until it tells one to take a step.
//!
//! A step is one access to an atomic, or one round of giving up the processor.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use shuttle::scheduler::{Schedule, Scheduler, Task, TaskId};
use shuttle::thread;

// shuttle runs all its threads on the test's own.
std::thread_local! {
    static CUE: Cell<Option<TaskId>> = const { Cell::new(None) };
    static YIELDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs the puppet that has been cued for one step, and the test's own thread otherwise.
struct Strings {
    has_run: bool,
}

impl Scheduler for Strings {
    fn new_execution(&mut self) -> Option<Schedule> {
        (!std::mem::replace(&mut self.has_run, true)).then(|| Schedule::new(0))
    }

    fn next_task(
        &mut self,
        runnable: &[&Task],
        _: Option<TaskId>,
        yielded: bool,
    ) -> Option<TaskId> {
        YIELDED.set(yielded);
        // Once the test's thread has ended, stop the puppets where they are.
        let next = CUE.take().unwrap_or(TaskId::from(0));
        runnable.iter().map(|task| task.id()).find(|&id| id == next)
    }

    fn next_u64(&mut self) -> u64 {
        0
    }
}

/// Runs `play` once, as the puppeteer, and returns its result.
pub fn perform<T: Send + 'static>(play: impl Fn() -> T + Send + Sync + 'static) -> T {
    let (result, receiver) = std::sync::mpsc::channel();
    let mut config = crate::checker::config();
    config.max_steps = shuttle::MaxSteps::FailAfter(20_000_000);
    shuttle::Runner::new(Strings { has_run: false }, config)
        .run(move || result.send(play()).unwrap());
    receiver.try_recv().expect("the play ran to its end")
}

pub struct Puppet(TaskId);

impl Puppet {
    /// Starts a thread that calls `act` over and over, and brings it up to its first step.
    pub fn repeating(mut act: impl FnMut() + Send + 'static) -> Self {
        let handle = thread::spawn(move || {
            loop {
                act();
            }
        });
        let puppet = Self(TaskId::from(usize::from(handle.thread().id())));
        puppet.step();
        puppet
    }

    /// Takes one step, and says whether the thread is now waiting for another.
    pub fn step(&self) -> bool {
        CUE.set(Some(self.0));
        thread::yield_now();
        YIELDED.get()
    }
}

/// A puppet that repeats `operation`, and a count of how often it has finished.
pub fn counted(mut operation: impl FnMut() + Send + 'static) -> (Puppet, impl Fn() -> usize) {
    let count = Arc::new(AtomicUsize::new(0));
    let shown = Arc::clone(&count);
    let puppet = Puppet::repeating(move || {
        operation();
        shown.fetch_add(1, Relaxed);
    });
    (puppet, move || count.load(Relaxed))
}

/// A step at which nothing happens, where the puppeteer can see a thread and hold it.
pub fn pause() {
    thread::sleep(std::time::Duration::ZERO);
}
