//! The three things that can be put under load.

pub mod http;
mod in_process;
mod locks;
mod table;

use anyhow::Result;
use pinstripe_locks::Strategy;

use crate::args::{Args, Target};
use crate::history::Verdict;
use crate::measure::Recorder;
use crate::progress::Progress;
use crate::workload::Workload;
pub use locks::Fairness;

/// One run.
pub struct Plan<'a> {
    pub args: &'a Args,
    pub workload: &'a Workload,
    pub lock: Strategy,
    pub threads: usize,
    pub progress: &'a Progress,
}

impl Plan<'_> {
    /// A bare lock has no keys, and so no history. Its exclusion is checked instead.
    pub fn records_history(&self) -> bool {
        self.args.verify && self.args.target != Target::Locks
    }
}

/// What a run found.
pub struct Measurement {
    pub total: Recorder,
    /// Whether the run ended early because its history had no more room.
    pub history_full: bool,
    pub verdict: Option<Verdict>,
    pub fairness: Option<Fairness>,
    /// Resizes after loading, where the set can tell.
    pub resizes: Option<u64>,
    /// What went wrong after the measured part. Each counts as an error.
    pub mishaps: Vec<String>,
}

impl Measurement {
    fn of(threads: Vec<Recorder>) -> Self {
        Self {
            history_full: threads.iter().any(Recorder::history_is_full),
            total: threads
                .into_iter()
                .reduce(Recorder::merge)
                .expect("a run has a thread"),
            verdict: None,
            fairness: None,
            resizes: None,
            mishaps: Vec::new(),
        }
    }
}

/// Gives `None` if Ctrl-C came before anything had been measured.
pub fn run(plan: &Plan<'_>) -> Result<Option<Measurement>> {
    let measurement = match plan.args.target {
        Target::Http => http::run(plan)?,
        Target::Table => table::run(plan)?,
        Target::Locks => Some(locks::run(plan)?),
    };
    let is_empty = |total: &Recorder| total.requests == 0 && total.errors.is_empty();
    Ok(measurement.filter(|found| !(crate::interrupt::requested() && is_empty(&found.total))))
}
