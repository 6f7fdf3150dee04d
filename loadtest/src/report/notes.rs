//! What a reader must know before trusting the figures of a run.

use super::columns::{count, micros};
use super::run::Pacing;
use crate::targets::{Measurement, Plan};

/// A client thread this busy cannot have kept the server fully loaded.
const SATURATED: f64 = 0.9;

pub fn on(plan: &Plan<'_>, measurement: &Measurement, pacing: Option<&Pacing>) -> Vec<String> {
    let total = &measurement.total;
    let mut notes = Vec::new();

    if measurement
        .fairness
        .as_ref()
        .is_some_and(|fairness| !fairness.exclusion_held)
    {
        notes.push(
            "EXCLUSION FAILED: a writer was inside the lock together with another thread"
                .to_owned(),
        );
    }
    if let Some(verdict) = measurement
        .verdict
        .as_ref()
        .filter(|verdict| verdict.violating_keys > 0)
    {
        notes.push(format!(
            "NOT LINEARIZABLE, keys affected: {}",
            count(verdict.violating_keys as f64)
        ));
    }
    for (errors, first) in total.errors.values() {
        notes.push(format!(
            "{} failed like this: {first}",
            count(*errors as f64)
        ));
    }
    notes.extend_from_slice(&measurement.mishaps);
    if measurement.history_full {
        let seconds = total.elapsed as f64 / 1e9;
        notes.push(format!(
            "ended after {seconds:.1} s, when the history for --verify was full"
        ));
    }

    if let Some(pacing) = pacing {
        if !pacing.reached {
            notes.push(format!(
                "the rate was not reached: {} of {} requests a second were answered, and {} were never sent",
                count(pacing.achieved),
                count(pacing.wanted),
                count(pacing.unsent as f64),
            ));
        }
        // Waking a thread takes some tens of microseconds on any machine.
        let lag = pacing.client_lag_us.p99;
        if lag > 200.0 && lag > total.corrected.micros_at(0.99) / 2.0 {
            notes.push(format!(
                "the client sent late, by {} at p99, so much of the tail is its own",
                micros(lag)
            ));
        }
    }
    if total.utilization >= SATURATED {
        let percent = total.utilization * 100.0;
        let remedy = if plan.args.url.is_empty() {
            "run the server apart and give --url"
        } else {
            "raise --threads"
        };
        notes.push(format!(
            "the client was a bottleneck: a thread of it used {percent:.0}% of a core; {remedy}"
        ));
    }
    notes
}
