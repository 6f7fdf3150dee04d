//! Running threads against the clock, and keeping what they saw.

mod crew;
mod recorder;
mod schedule;

use std::time::{Duration, Instant};

pub use crew::{Crew, Phase};
pub use recorder::{ErrorKind, Latencies, Recorder};
pub use schedule::Schedule;

/// A length of time, or an instant counted from the start of a phase.
pub type Nanos = u64;

pub fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos() as Nanos
}

/// The one clock of a phase. All threads share it, so their times can be compared.
#[derive(Clone, Copy)]
pub struct Clock(Instant);

impl Clock {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    #[inline]
    pub fn now(self) -> Nanos {
        nanos(self.0.elapsed())
    }
}
