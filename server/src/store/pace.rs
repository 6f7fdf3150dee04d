//! How background threads rest, and learn that they are to stop.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

/// Long work rests this often, because on a single core a request waits for whatever is running.
const SLICE: Duration = Duration::from_micros(100);
const REST: Duration = Duration::from_micros(50);

#[derive(Default)]
pub(super) struct Signal {
    /// Relaxed: whoever sleeps reads it under `sleeping`, and the others read it again soon.
    stopped: AtomicBool,
    sleeping: Mutex<()>,
    changed: Condvar,
}

impl Signal {
    pub(super) fn stop(&self) {
        let _sleeping = self.sleeping.lock();
        self.stopped.store(true, Relaxed);
        self.changed.notify_all();
    }

    pub(super) fn is_running(&self) -> bool {
        !self.stopped.load(Relaxed)
    }

    /// Sleeps, and says whether the work is to go on.
    pub(super) fn rest(&self, duration: Duration) -> bool {
        let mut sleeping = self.sleeping.lock();
        (self.changed).wait_while_for(&mut sleeping, |()| self.is_running(), duration);
        self.is_running()
    }

    pub(super) fn pace(&self) -> Pace<'_> {
        Pace {
            signal: self,
            rested: Instant::now(),
        }
    }
}

/// Rests by the time worked, so that work in many small steps is no slower than in few large ones.
pub(super) struct Pace<'a> {
    signal: &'a Signal,
    rested: Instant,
}

impl Pace<'_> {
    /// Call it between steps, holding no lock. Says whether the work is to go on.
    pub(super) fn go_on(&mut self) -> bool {
        if self.rested.elapsed() >= SLICE {
            self.signal.rest(REST);
            self.rested = Instant::now();
        }
        self.signal.is_running()
    }
}
