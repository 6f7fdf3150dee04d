//! The results. These types are the JSON output, so a field can be added but never changed.

mod charts;
mod columns;
pub mod html;
mod notes;
mod origin;
mod run;
pub mod terminal;

use pinstripe_table::ResizeMode;
use serde::Serialize;

use crate::args::{Args, Target};
use crate::workload::Workload;
pub use run::Run;

#[derive(Serialize)]
pub struct Report {
    pub runs: Vec<Run>,
    pub interrupted: bool,
    settings: Settings,
    /// With the token masked.
    command: String,
    machine: String,
    version: &'static str,
}

/// What all runs have in common.
#[derive(Serialize)]
struct Settings {
    target: Target,
    duration_seconds: f64,
    warmup_seconds: f64,
    keys: u32,
    mix: String,
    starts_empty: bool,
    distribution: String,
    batch: u32,
    rate: Option<f64>,
    stripes: Option<u32>,
    resize: Option<&'static str>,
    connections: Option<u16>,
    urls: Vec<String>,
    sync: Option<String>,
    seed: u64,
}

impl Report {
    pub fn new(args: &Args, workload: &Workload) -> Self {
        Self {
            runs: Vec::new(),
            interrupted: false,
            settings: Settings {
                target: args.target,
                duration_seconds: args.duration.as_secs_f64(),
                warmup_seconds: args.warmup().as_secs_f64(),
                keys: workload.keys.count(),
                mix: args.mix.to_string(),
                starts_empty: workload.starts_empty,
                distribution: args.distribution.to_string(),
                batch: args.batch,
                rate: args.rate,
                stripes: args.stripes,
                resize: args.resize.map(ResizeMode::name),
                connections: (args.target == Target::Http).then_some(args.connections),
                urls: args.url.iter().map(ToString::to_string).collect(),
                sync: args.sync.clone(),
                seed: workload.seed,
            },
            command: origin::command(std::env::args_os().skip(1)),
            machine: origin::machine(),
            version: env!("CARGO_PKG_VERSION"),
        }
    }

    /// The position of the best run among several, leaving out any that failed.
    fn best(&self) -> Option<usize> {
        // At a fixed rate, runs that keep up have the same throughput and differ in latency.
        let merit = |run: &Run| {
            if self.settings.rate.is_some() {
                -run.latency_us.p99
            } else {
                run.ops_per_second
            }
        };
        let passed = self.runs.iter().enumerate().filter(|(_, run)| run.passed());
        let best = passed.max_by(|(_, a), (_, b)| merit(a).total_cmp(&merit(b)));
        best.filter(|_| self.runs.len() > 1).map(|(index, _)| index)
    }

    /// What the mark on the best run means.
    fn best_means(&self) -> &'static str {
        if self.settings.rate.is_some() {
            "lowest p99"
        } else {
            "highest throughput"
        }
    }

    /// The workload in one line.
    fn summary(&self) -> String {
        let settings = &self.settings;
        let mut parts = vec![
            match (settings.target, &settings.urls[..], &settings.sync) {
                (Target::Locks, ..) => "one bare lock".to_owned(),
                (Target::Table, ..) => "the table in this process".to_owned(),
                (Target::Http, [], None) => "its own server, in memory".to_owned(),
                (Target::Http, [], Some(mode)) => format!("its own server, sync {mode}"),
                (Target::Http, urls, _) => urls.join(" "),
            },
        ];
        parts.extend(
            settings
                .connections
                .map(|count| format!("{count} connections")),
        );
        parts.push(format!("mix {}", settings.mix));
        if settings.target != Target::Locks {
            let empty = if settings.starts_empty {
                " from empty"
            } else {
                ""
            };
            parts.push(format!(
                "{} {} keys{empty}",
                columns::count(settings.keys),
                settings.distribution
            ));
        }
        parts.extend(settings.stripes.map(|count| format!("stripes: {count}")));
        parts.extend(settings.resize.map(|mode| format!("{mode} resizing")));
        parts.extend((settings.batch > 1).then(|| format!("batches of {}", settings.batch)));
        parts.extend(settings.rate.map(|rate| format!("{rate} requests/s")));
        parts.push(format!(
            "{} s, seed {}",
            settings.duration_seconds, settings.seed
        ));
        parts.join(", ")
    }
}
