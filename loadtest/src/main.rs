//! A load test for Pinstripe that corrects for stalls and checks the answers.
//!
//! `args` says what to run, `workload` draws the requests, a `targets` module sends them,
//! `measure` times them, `history` checks the answers and `report` presents the result.

mod args;
mod history;
mod interrupt;
mod measure;
mod progress;
mod report;
mod targets;
mod workload;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};

use args::Args;
use progress::Progress;
use report::{Report, Run};
use targets::Plan;
use workload::Workload;

fn main() -> ExitCode {
    let args = Args::from_command_line();
    match load_test(&args) {
        Ok(status) => status,
        Err(error) => {
            progress::say(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

fn load_test(args: &Args) -> Result<ExitCode> {
    let workload = Workload::new(args)?;
    if let Some(path) = &args.html {
        report::html::check_writable(path)?;
    }
    interrupt::listen().context("cannot listen for Ctrl-C")?;

    let mut report = Report::new(args, &workload);
    let outcome = run_all(args, &workload, &mut report.runs);
    report.interrupted = interrupt::requested();
    // A run that cannot start does not take the finished ones with it.
    if outcome.is_ok() || !report.runs.is_empty() {
        publish(args, &report)?;
    }
    outcome?;

    Ok(if report.runs.iter().all(Run::passed) {
        interrupt::exit_status()
    } else {
        ExitCode::FAILURE
    })
}

fn run_all(args: &Args, workload: &Workload, runs: &mut Vec<Run>) -> Result<()> {
    let cases = args.cases();
    for (index, &(lock, threads)) in cases.iter().enumerate() {
        let title = format!("[{}/{}] {lock}, threads: {threads}", index + 1, cases.len());
        let progress = Progress::new(title, args.duration);
        let plan = Plan {
            args,
            workload,
            lock,
            threads,
            progress: &progress,
        };
        if let Some(measurement) = targets::run(&plan)? {
            runs.push(Run::new(&plan, measurement));
        }
        if interrupt::requested() {
            break;
        }
    }
    Ok(())
}

fn publish(args: &Args, report: &Report) -> Result<()> {
    let text = if args.json {
        serde_json::to_string(report)? + "\n"
    } else {
        report::terminal::render(report)
    };
    let printed = io::stdout().write_all(text.as_bytes());
    if let Some(path) = &args.html {
        report::html::write(report, path)?;
        progress::say(format_args!("wrote {}", path.display()));
    }
    match printed {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot print the results"),
    }
}
