//! The real server on a data directory.

use std::path::Path;
use std::process::Command;

use crate::support::{Process, pinstripe};

pub fn command(directory: &Path, arguments: &[&str]) -> Command {
    let mut command = pinstripe(arguments);
    command.arg("--data-dir").arg(directory);
    command
}

pub fn start(directory: &Path, arguments: &[&str]) -> Process {
    Process::start(&mut command(directory, arguments))
}

/// Returns at once, while the server is still starting.
pub fn spawn(directory: &Path) -> Process {
    Process::spawn(&mut command(directory, &[]))
}

/// All keys of the default set, sorted.
pub fn exported(server: &Process) -> Vec<String> {
    let export = server.connect().get("/v1/export");
    let parse = |line| serde_json::from_str::<serde_json::Value>(line).unwrap();
    let lines = export.text().lines().map(parse);
    let mut keys: Vec<_> = lines.map(|l| l["key"].as_str().unwrap().into()).collect();
    keys.sort();
    keys
}
