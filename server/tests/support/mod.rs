//! What the test binaries share: the server as a process, and a client that tidies nothing.

#![allow(dead_code, unused_imports, reason = "each binary uses a part")]

mod client;
mod process;

use std::time::{Duration, Instant};

pub use client::{Client, Response};
pub use process::{Process, pinstripe};

/// Far longer than anything takes, even on a machine under heavy load.
pub const PATIENCE: Duration = Duration::from_secs(60);

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
