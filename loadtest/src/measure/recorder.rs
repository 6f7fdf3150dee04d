//! What one thread saw. Only the history grows with the length of the run.

use std::collections::BTreeMap;

use hdrhistogram::Histogram;
use serde::Serialize;

use super::{Nanos, Schedule};
use crate::history::{Call, Event};

/// The number of intervals in which throughput over time is counted.
const INTERVALS: u64 = 50;

/// A histogram of times from a nanosecond to a day, to three significant digits.
pub struct Latencies(Histogram<u64>);

impl Latencies {
    fn new() -> Self {
        Self(Histogram::new_with_bounds(1, 86_400_000_000_000, 3).expect("the bounds are valid"))
    }

    #[inline]
    pub fn record(&mut self, time: Nanos) {
        self.0.saturating_record(time);
    }

    fn add(&mut self, other: &Self) {
        self.0.add(&other.0).expect("the bounds are the same");
    }

    pub fn samples(&self) -> u64 {
        self.0.len()
    }

    pub fn micros_at(&self, quantile: f64) -> f64 {
        self.0.value_at_quantile(quantile) as f64 / 1e3
    }
}

/// Why a request got no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ErrorKind {
    /// No connection could be made, so nothing was sent.
    Connect,
    Timeout,
    /// The connection broke with the request under way.
    Disconnected,
    /// The server said that it had applied nothing and could be asked again.
    Unavailable,
    /// The server said that it does not know whether the write happened.
    OutcomeUnknown,
    /// Any other status or body.
    Unexpected,
}

/// For each kind of error, how many there were and what the first one said.
pub type ErrorCounts = BTreeMap<ErrorKind, (u64, String)>;

pub struct Recorder {
    /// Answered requests.
    pub requests: u64,
    /// The keys in them.
    pub ops: u64,
    pub elapsed: Nanos,
    /// From sending to the answer.
    pub service: Latencies,
    /// From being due to the answer. Only under `--rate`, like `lag` and `unsent`.
    pub corrected: Latencies,
    /// How late the client itself was, with a request due and the means to send it.
    pub lag: Latencies,
    pub unsent: u64,
    /// Operations finished in each `interval`.
    pub timeline: Vec<u64>,
    pub interval: Nanos,
    pub errors: ErrorCounts,
    /// The longest time without progress. Only for targets in this process.
    pub longest_wait: Nanos,
    /// The share of a core that the busiest client thread used. Only for `http`.
    pub utilization: f64,
    pub history: Vec<Event>,
    history_limit: Option<usize>,
}

impl Recorder {
    /// It keeps a history only if it is given a limit for it.
    pub fn new(length: Nanos, history_limit: Option<usize>) -> Self {
        Self {
            requests: 0,
            ops: 0,
            elapsed: 0,
            service: Latencies::new(),
            corrected: Latencies::new(),
            lag: Latencies::new(),
            unsent: 0,
            timeline: vec![0; INTERVALS as usize],
            interval: (length / INTERVALS).max(1),
            errors: ErrorCounts::new(),
            longest_wait: 0,
            utilization: 0.0,
            history: Vec::new(),
            history_limit,
        }
    }

    /// Counts requests of `batch` keys that had been answered by `now`.
    #[inline]
    pub fn answered(&mut self, requests: u64, batch: usize, now: Nanos) {
        let ops = requests * batch as u64;
        self.requests += requests;
        self.ops += ops;
        if let Some(count) = self.timeline.get_mut((now / self.interval) as usize) {
            *count += ops;
        }
    }

    #[inline]
    pub fn timed(&mut self, call: &Call<'_>, due: Option<Nanos>) {
        self.service.record(call.returned - call.called);
        if let Some(due) = due {
            self.corrected.record(call.returned - due);
        }
    }

    pub fn failed(&mut self, kind: ErrorKind, describe: impl FnOnce() -> String) {
        self.errors.entry(kind).or_insert_with(|| (0, describe())).0 += 1;
    }

    /// Charges the requests that are still waiting their turn with the time waited so far.
    /// Without them, a stall that lasts to the end of the run would not show.
    pub fn never_sent(&mut self, schedule: &Schedule, now: Nanos) {
        self.unsent = schedule.backlog(now);
        // An absurd rate leaves billions, so neighbours are recorded together.
        let group = self.unsent.div_ceil(10_000).max(1);
        for ahead in (0..self.unsent).step_by(group as usize) {
            let waited = now.saturating_sub(schedule.due(ahead));
            self.corrected
                .0
                .saturating_record_n(waited, group.min(self.unsent - ahead));
        }
    }

    pub fn keeps_history(&self) -> bool {
        self.history_limit.is_some()
    }

    pub fn history_is_full(&self) -> bool {
        self.history_limit
            .is_some_and(|limit| self.history.len() >= limit)
    }

    /// Adds a request to the history, if one is kept.
    #[inline]
    pub fn remember(&mut self, call: Call<'_>, results: Option<&[bool]>) {
        if self.keeps_history() {
            self.history.extend(call.events(results));
        }
    }

    /// Adds up the threads of a run.
    pub fn merge(mut self, mut other: Self) -> Self {
        self.requests += other.requests;
        self.ops += other.ops;
        self.unsent += other.unsent;
        self.elapsed = self.elapsed.max(other.elapsed);
        self.utilization = self.utilization.max(other.utilization);
        self.service.add(&other.service);
        self.corrected.add(&other.corrected);
        self.lag.add(&other.lag);
        for (sum, count) in self.timeline.iter_mut().zip(other.timeline) {
            *sum += count;
        }
        for (kind, (count, first)) in other.errors {
            self.errors.entry(kind).or_insert((0, first)).0 += count;
        }
        self.history.append(&mut other.history);
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_that_were_never_sent_count_as_waiting() {
        const SECOND: Nanos = 1_000_000_000;
        let mut recorder = Recorder::new(SECOND, None);
        recorder.never_sent(&Schedule::new(1e6, 0, 1, SECOND), 2 * SECOND);
        assert_eq!(
            (recorder.unsent, recorder.corrected.samples()),
            (1_000_000, 1_000_000)
        );
        assert!((recorder.corrected.micros_at(0.5) / 1.5e6 - 1.0).abs() < 0.01);
    }
}
