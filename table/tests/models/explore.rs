use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Arc;

use pinstripe_locks::sync::thread;

/// Every schedule of two threads with up to two preemptions, on weak memory.
#[cfg(loom)]
pub fn explore(model: impl Fn() + Send + Sync + 'static) {
    let mut checker = loom::model::Builder::new();
    checker.preemption_bound = Some(2);
    checker.max_branches = 20_000;
    checker.check(model);
}

/// Seeded random schedules, on sequential consistency.
#[cfg(shuttle)]
pub fn explore(model: impl Fn() + Send + Sync + 'static) {
    let mut config = shuttle::Config::new();
    config.failure_persistence = shuttle::FailurePersistence::None;
    config.max_steps = shuttle::MaxSteps::FailAfter(100_000);
    config.stack_size = 1 << 18;
    config.silence_warnings = true;
    let scheduler = shuttle::scheduler::RandomScheduler::new_from_seed(7410, 5_000);
    shuttle::Runner::new(scheduler, config).run(model);
}

/// Runs each task on a thread of its own, and returns their results.
pub fn together<T: Send + Sync + 'static, R: Send + 'static, const N: usize>(
    shared: &Arc<T>,
    tasks: [fn(&T) -> R; N],
) -> [R; N] {
    let threads = tasks.map(|task| {
        let shared = Arc::clone(shared);
        thread::spawn(move || task(&shared))
    });
    threads.map(|thread| thread.join().unwrap())
}

/// Hashes a `u64` to itself, so that a model chooses each key's stripe and bucket.
pub type Identity = BuildHasherDefault<Same>;

#[derive(Default)]
pub struct Same(u64);

impl Hasher for Same {
    fn finish(&self) -> u64 {
        self.0
    }
    fn write(&mut self, _: &[u8]) {
        unreachable!("the keys are u64");
    }
    fn write_u64(&mut self, key: u64) {
        self.0 = key;
    }
}
