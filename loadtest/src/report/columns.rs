//! The comparison table and its number formats, shared by the terminal and the HTML report.

use super::{Report, Run};
use crate::targets::Fairness;

/// A heading, and a cell for each run.
pub type Column = (&'static str, Vec<String>);

/// The columns that apply to this report.
pub fn of(report: &Report) -> Vec<Column> {
    let mut columns = Vec::new();
    let mut add = |heading, cell: &dyn Fn(&Run) -> Option<String>| {
        let cells: Vec<_> = report.runs.iter().map(cell).collect();
        if cells.iter().any(Option::is_some) {
            columns.push((
                heading,
                cells.into_iter().map(Option::unwrap_or_default).collect(),
            ));
        }
    };
    add("lock", &|run| Some(run.subject.to_owned()));
    add("threads", &|run| Some(run.threads.to_string()));
    add("ops/s", &|run| Some(count(run.ops_per_second)));
    add("p50", &|run| Some(micros(run.latency_us.p50)));
    add("p99", &|run| Some(micros(run.latency_us.p99)));
    add("p99.9", &|run| Some(micros(run.latency_us.p999)));
    add("max", &|run| Some(micros(run.latency_us.max)));
    add("raw p50", &|run| {
        Some(micros(run.rate.as_ref()?.uncorrected_latency_us.p50))
    });
    add("raw p99", &|run| {
        Some(micros(run.rate.as_ref()?.uncorrected_latency_us.p99))
    });
    add("raw p99.9", &|run| {
        Some(micros(run.rate.as_ref()?.uncorrected_latency_us.p999))
    });
    add("shares", &|run| run.fairness.as_ref().map(share_range));
    add("longest wait", &|run| {
        let waits = run
            .fairness
            .as_ref()?
            .threads
            .iter()
            .map(|thread| thread.longest_wait_us);
        Some(micros(waits.fold(0.0, f64::max)))
    });
    add("resizes", &|run| {
        run.resizes
            .filter(|_| report.settings.starts_empty)
            .map(|resizes| resizes.to_string())
    });
    add("errors", &|run| {
        run.fairness.is_none().then(|| count(run.errors as f64))
    });
    add("exclusion", &|run| {
        Some(
            if run.fairness.as_ref()?.exclusion_held {
                "held"
            } else {
                "FAILED"
            }
            .to_owned(),
        )
    });
    add("verified", &|run| {
        let operations = count(run.verification.as_ref()?.operations as f64);
        Some(match run.verified {
            Some(true) => format!("yes, {operations} ops"),
            Some(false) => "FAILED".to_owned(),
            None => "incomplete".to_owned(),
        })
    });
    columns
}

fn share_range(fairness: &Fairness) -> String {
    let shares = || fairness.threads.iter().map(|thread| thread.share * 100.0);
    format!(
        "{:.1}–{:.1}%",
        shares().fold(100.0, f64::min),
        shares().fold(0.0, f64::max)
    )
}

/// Each thread's share and longest wait.
pub fn shares(fairness: &Fairness) -> impl Iterator<Item = String> {
    let threads = fairness.threads.iter();
    threads.map(|thread| {
        format!(
            "{:.1}% ({})",
            thread.share * 100.0,
            micros(thread.longest_wait_us)
        )
    })
}

pub fn threads(count: usize) -> String {
    format!("{count} thread{}", if count == 1 { "" } else { "s" })
}

/// A whole number, with its thousands separated.
pub fn count(value: impl Into<f64>) -> String {
    indicatif::HumanCount(value.into().round() as u64).to_string()
}

/// Microseconds, to three digits in the unit that suits them.
pub fn micros(micros: f64) -> String {
    let (value, unit) = match micros {
        ..0.9995 => return format!("{:.0} ns", micros * 1e3),
        ..999.5 => (micros, "µs"),
        ..999_500.0 => (micros / 1e3, "ms"),
        _ => (micros / 1e6, "s"),
    };
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$} {unit}")
}

#[cfg(test)]
mod tests {
    #[test]
    fn times_have_three_digits() {
        let written = [0.042, 1.0, 61.04, 999.7, 19_000.0, 1_002_000.0].map(super::micros);
        assert_eq!(
            written,
            [
                "42 ns", "1.00 µs", "61.0 µs", "1.00 ms", "19.0 ms", "1.00 s"
            ]
        );
    }
}
