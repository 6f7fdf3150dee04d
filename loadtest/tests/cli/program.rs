//! Starting the load test and reading its output.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

/// Kills the program if a test fails before it has ended.
pub struct Running(Option<Child>);

#[derive(Debug)]
pub struct Finished {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// `flags` are separated by spaces.
pub fn command(flags: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pinstripe-loadtest"));
    command
        .args(flags.split_whitespace())
        .env_remove("PINSTRIPE_TOKEN");
    command
}

pub fn start(command: &mut Command) -> Running {
    Running(Some(
        command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap(),
    ))
}

pub fn run(flags: &str) -> Finished {
    start(&mut command(flags)).finish()
}

/// Runs until `enough` holds and then presses Ctrl-C, so the machine's speed does not matter.
pub fn run_until(flags: &str, enough: impl Fn() -> bool) -> Finished {
    let running = start(&mut command(&format!(
        "--duration 1h --warmup 0 --json {flags}"
    )));
    wait_for(enough);
    running.signal(Signal::INT);
    running.finish()
}

pub fn wait_for(condition: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !condition() {
        assert!(Instant::now() < deadline, "the condition never held");
        std::thread::sleep(Duration::from_millis(2));
    }
}

impl Running {
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(self.0.as_ref().unwrap()), signal).unwrap();
    }

    pub fn finish(mut self) -> Finished {
        let output = self.0.take().unwrap().wait_with_output().unwrap();
        Finished {
            status: output.status.code().expect("it was killed by a signal"),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

impl Finished {
    /// Checks the exit status, and gives the runs of the JSON output.
    #[track_caller]
    pub fn runs(&self, status: i32) -> Vec<Value> {
        assert_eq!(self.status, status, "{self:#?}");
        let report: Value = serde_json::from_str(&self.stdout).expect(&self.stderr);
        report["runs"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub fn only_run(&self, status: i32) -> Value {
        let [run] = self.runs(status).try_into().expect("one run");
        run
    }

    /// Checks that the program said nothing but one line, which holds `cause`.
    #[track_caller]
    pub fn assert_refused(&self, status: i32, cause: &str) {
        let is_one_line = self.stdout.is_empty() && self.stderr.lines().count() == 1;
        assert!(
            self.status == status && is_one_line && self.stderr.contains(cause),
            "{cause}: {self:#?}"
        );
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().expect("a number")
}
