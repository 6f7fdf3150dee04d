//! Progress on standard error: a bar on a terminal, and one line for each run elsewhere.

use std::fmt::Arguments;
use std::io::{self, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Like `eprintln!`, but a closed standard error must not stop a clean-up.
pub fn say(line: Arguments<'_>) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// The progress of one run. Dropping it clears the bar.
pub struct Progress {
    bar: ProgressBar,
    duration: Duration,
}

impl Progress {
    pub fn new(title: String, duration: Duration) -> Self {
        let style = ProgressStyle::with_template("{prefix} {bar:30} {wide_msg}");
        let bar = ProgressBar::new(duration.as_millis() as u64)
            .with_style(style.expect("the template is valid"))
            .with_prefix(title)
            .with_finish(ProgressFinish::AndClear);
        Self { bar, duration }
    }

    /// Names what the run is doing now.
    pub fn stage(&self, name: &'static str) {
        self.bar.set_message(name);
    }

    /// Announces the measured part. A script that injects faults can wait for this line.
    pub fn measuring(&self) {
        self.stage("measuring");
        if self.bar.is_hidden() {
            say(format_args!(
                "{}: measuring for {:?}",
                self.bar.prefix(),
                self.duration
            ));
        }
    }

    pub fn advance_to(&self, elapsed: Duration) {
        self.bar.set_position(elapsed.as_millis() as u64);
    }
}
