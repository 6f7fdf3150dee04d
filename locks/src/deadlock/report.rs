//! What a detected deadlock says about itself.

use std::cell::Cell;
use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::thread::Thread;

/// A cycle of threads, each waiting for the next.
#[derive(Clone, Debug)]
pub struct Deadlock {
    pub(super) cycle: Vec<Wait>,
}

/// One step of a [`Deadlock`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wait {
    /// The thread that waits.
    pub thread: Thread,
    /// The lock that it waits for. The next thread in the cycle holds it, or is a writer that
    /// queued for it earlier.
    pub lock: String,
}

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
}

impl Deadlock {
    /// The waits in order, starting with the one that would have closed the cycle.
    pub fn cycle(&self) -> &[Wait] {
        &self.cycle
    }

    /// Runs `work`. If one of its own lock calls would deadlock, unwinds it, printing nothing, and
    /// returns the cycle. Other panics pass through.
    pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, Self> {
        let was_catching = CATCHING.replace(true);
        let outcome = panic::catch_unwind(AssertUnwindSafe(work));
        CATCHING.set(was_catching);
        outcome.map_err(|panic| match panic.downcast() {
            Ok(deadlock) => *deadlock,
            Err(other) => panic::resume_unwind(other),
        })
    }

    #[track_caller]
    pub(super) fn raise(self) -> ! {
        if CATCHING.get() {
            panic::resume_unwind(Box::new(self));
        }
        panic!("{self}");
    }
}

impl fmt::Display for Deadlock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |wait: &Wait| match wait.thread.name() {
            Some(name) => name.to_owned(),
            None => format!("{:?}", wait.thread.id()),
        };
        write!(f, "deadlock:")?;
        for (wait, next) in self.cycle.iter().zip(self.cycle.iter().cycle().skip(1)) {
            let (waiter, blocker) = (name(wait), name(next));
            write!(f, "\n  {waiter} waits for {}, behind {blocker}", wait.lock)?;
        }
        Ok(())
    }
}

impl std::error::Error for Deadlock {}
