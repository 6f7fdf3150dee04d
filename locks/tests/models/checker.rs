//! Running a model under whichever checker is built in, and expecting it to fail.

use std::panic::{self, AssertUnwindSafe};

use pinstripe_locks::sync::thread;

/// Explores every execution with at most three preemptions.
#[cfg(loom)]
pub fn explore(model: impl Fn() + Send + Sync + 'static) {
    explore_preemptions(3, model);
}

#[cfg(loom)]
pub fn explore_preemptions(bound: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(bound);
    builder.max_branches = 10_000;
    builder.check(model);
}

/// Tries 2,000 uniformly random schedules, and 2,000 that run one thread at a time and switch
/// rarely, which finds the faults that need a long pause.
#[cfg(shuttle)]
pub fn explore(model: impl Fn() + Send + Sync + 'static) {
    explore_schedules(2000, model);
}

#[cfg(shuttle)]
pub fn explore_schedules(count: usize, model: impl Fn() + Send + Sync + 'static) {
    use shuttle::scheduler::{PctScheduler, RandomScheduler};
    const SEED: u64 = 7410;
    let model = std::sync::Arc::new(model);
    let again = model.clone();
    shuttle::Runner::new(RandomScheduler::new_from_seed(SEED, count), config())
        .run(move || model());
    shuttle::Runner::new(PctScheduler::new_from_seed(SEED, 5, count), config())
        .run(move || again());
}

#[cfg(shuttle)]
pub fn config() -> shuttle::Config {
    let mut config = shuttle::Config::new();
    config.max_steps = shuttle::MaxSteps::FailAfter(100_000);
    config.failure_persistence = shuttle::FailurePersistence::None;
    // The warning is that shuttle ignores weak memory, which is left to loom.
    config.silence_warnings = true;
    config
}

pub type Job = Box<dyn FnOnce() + Send>;

/// Runs the first job on this thread and each other on its own, all at once.
pub fn together(jobs: impl IntoIterator<Item = Job>) {
    let mut jobs = jobs.into_iter();
    let own = jobs.next().unwrap();
    let others: Vec<_> = jobs.map(thread::spawn).collect();
    own();
    others.into_iter().for_each(|other| other.join().unwrap());
}

/// Asserts that `check` fails, and that its message gives `reason`.
#[track_caller]
pub fn caught(reason: &str, check: impl FnOnce()) {
    let panic = panic::catch_unwind(AssertUnwindSafe(check)).expect_err("the twin was not caught");
    let message = panic.downcast_ref::<String>().map(String::as_str);
    let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap();
    assert!(
        message.contains(reason),
        "caught for another reason: {message}"
    );
}
