//! The figures of one run.

use std::collections::BTreeMap;

use serde::Serialize;

use super::notes;
use crate::args::Target;
use crate::history::Verdict;
use crate::measure::{ErrorKind, Latencies, Recorder};
use crate::targets::{Fairness, Measurement, Plan};

#[derive(Serialize)]
pub struct Run {
    pub target: Target,
    pub subject: &'static str,
    pub threads: usize,
    pub ops: u64,
    pub ops_per_second: f64,
    pub latency_us: Percentiles,
    pub errors: u64,
    /// `None` if nothing was checked, or if no fault was found but the read-back failed.
    pub verified: Option<bool>,
    pub requests: u64,
    pub seconds: f64,
    pub error_kinds: BTreeMap<ErrorKind, u64>,
    pub rate: Option<Pacing>,
    pub client_utilization: Option<f64>,
    pub resizes: Option<u64>,
    pub verification: Option<Verdict>,
    pub fairness: Option<Fairness>,
    pub notes: Vec<String>,
    pub timeline: Timeline,
    /// Pairs of nines (2 is the 99th percentile) and microseconds, for the plot.
    #[serde(skip)]
    pub spectrum: Vec<(f64, f64)>,
}

#[derive(Serialize)]
pub struct Percentiles {
    pub p50: f64,
    pub p99: f64,
    pub p999: f64,
    pub max: f64,
}

/// How a run kept to `--rate`.
#[derive(Serialize)]
pub struct Pacing {
    pub wanted: f64,
    pub achieved: f64,
    pub reached: bool,
    pub unsent: u64,
    pub uncorrected_latency_us: Percentiles,
    pub client_lag_us: Percentiles,
}

#[derive(Serialize)]
pub struct Timeline {
    pub interval_seconds: f64,
    pub ops_per_second: Vec<f64>,
}

impl Run {
    pub fn new(plan: &Plan<'_>, measurement: Measurement) -> Self {
        let (args, total) = (plan.args, &measurement.total);
        let seconds = total.elapsed.max(1) as f64 / 1e9;
        let latencies = if args.rate.is_some() {
            &total.corrected
        } else {
            &total.service
        };
        let error_kinds: BTreeMap<_, _> = total
            .errors
            .iter()
            .map(|(&kind, &(count, _))| (kind, count))
            .collect();
        // Waiting for the last answers is no part of the schedule.
        let scheduled = seconds.min(args.duration.as_secs_f64());
        let rate = args
            .rate
            .map(|wanted| Pacing::new(wanted, total, scheduled));
        Self {
            target: args.target,
            subject: plan.lock.name(),
            threads: plan.threads,
            ops: total.ops,
            ops_per_second: tenths(total.ops as f64 / seconds),
            latency_us: Percentiles::of(latencies),
            errors: error_kinds.values().sum::<u64>() + measurement.mishaps.len() as u64,
            verified: verified(&measurement, args.verify),
            requests: total.requests,
            seconds,
            error_kinds,
            client_utilization: (args.target == Target::Http)
                .then_some(tenths(total.utilization * 100.0) / 100.0),
            resizes: measurement.resizes,
            notes: notes::on(plan, &measurement, rate.as_ref()),
            rate,
            timeline: Timeline::of(total),
            spectrum: spectrum(latencies),
            verification: measurement.verdict,
            fairness: measurement.fairness,
        }
    }

    pub fn passed(&self) -> bool {
        self.errors == 0 && self.verified != Some(false)
    }

    pub fn title(&self) -> String {
        format!(
            "{}, {}",
            self.subject,
            super::columns::threads(self.threads)
        )
    }
}

fn verified(measurement: &Measurement, asked: bool) -> Option<bool> {
    match (&measurement.verdict, &measurement.fairness) {
        (Some(verdict), _) if verdict.violating_keys > 0 => Some(false),
        (Some(verdict), _) => verdict.read_back.then_some(true),
        (None, Some(fairness)) if !fairness.exclusion_held => Some(false),
        (None, _) => asked.then_some(true),
    }
}

impl Percentiles {
    fn of(latencies: &Latencies) -> Self {
        let [p50, p99, p999, max] =
            [0.5, 0.99, 0.999, 1.0].map(|quantile| latencies.micros_at(quantile));
        Self {
            p50,
            p99,
            p999,
            max,
        }
    }
}

impl Pacing {
    fn new(wanted: f64, total: &Recorder, seconds: f64) -> Self {
        let achieved = total.requests as f64 / seconds;
        Self {
            wanted,
            achieved: tenths(achieved),
            reached: achieved >= 0.98 * wanted,
            unsent: total.unsent,
            uncorrected_latency_us: Percentiles::of(&total.service),
            client_lag_us: Percentiles::of(&total.lag),
        }
    }
}

impl Timeline {
    fn of(total: &Recorder) -> Self {
        let interval_seconds = total.interval as f64 / 1e9;
        let whole_intervals = total
            .timeline
            .iter()
            .take((total.elapsed / total.interval) as usize);
        let ops_per_second = whole_intervals
            .map(|&ops| tenths(ops as f64 / interval_seconds))
            .collect();
        Self {
            interval_seconds,
            ops_per_second,
        }
    }
}

/// Goes no further into the tail than the number of samples supports.
fn spectrum(latencies: &Latencies) -> Vec<(f64, f64)> {
    let deepest = (latencies.samples() as f64).log10().min(5.0);
    let nines = (0..)
        .map(|step| f64::from(step) / 20.0)
        .take_while(|&nines| nines <= deepest);
    nines
        .map(|nines| (nines, latencies.micros_at(1.0 - 0.1f64.powf(nines))))
        .collect()
}

fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}
