//! The one waiting policy: spin briefly, then yield, then sleep.
//!
//! Waiters poll, and nobody wakes them. That keeps every unlock a plain store, and leaves the
//! load-and-store locks as the textbook has them.

use std::time::Duration;

use crate::sync::{MODEL, thread};

/// Rounds of spinning, each twice as long as the last: enough for a running holder to finish.
const SPINS: u32 = 4;
/// A fair lock stands still while the next in line sleeps, so yield for long before sleeping.
const YIELDS: u32 = 256;
const FIRST_SLEEP: Duration = Duration::from_micros(20);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

/// Returns once `ready` has returned true.
#[inline]
pub fn until(mut ready: impl FnMut() -> bool) {
    if !ready() {
        keep_trying(ready);
    }
}

#[cold]
fn keep_trying(mut ready: impl FnMut() -> bool) {
    let mut round = 0;
    loop {
        pause(round);
        if ready() {
            return;
        }
        round = round.saturating_add(1);
    }
}

fn pause(round: u32) {
    if MODEL {
        thread::yield_now();
    } else if round < SPINS {
        (0..1 << round).for_each(|_| std::hint::spin_loop());
    } else if round < SPINS + YIELDS {
        thread::yield_now();
    } else {
        let sleeps = round - (SPINS + YIELDS) + 1;
        std::thread::sleep(LONGEST_SLEEP.min(FIRST_SLEEP * sleeps));
    }
}

/// What a lock does where its algorithm says "wait": the difference between `lock` and `try_lock`.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    Wait,
    GiveUp,
}

/// The caller would have had to wait.
pub(crate) struct Busy;

impl Patience {
    #[inline]
    pub(crate) fn until(self, mut ready: impl FnMut() -> bool) -> Result<(), Busy> {
        match self {
            Self::Wait => until(ready),
            Self::GiveUp if ready() => {}
            Self::GiveUp => return Err(Busy),
        }
        Ok(())
    }
}
