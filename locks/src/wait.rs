//! The one waiting policy: spin briefly, then yield, then sleep.
//!
//! Waiters poll, and nobody wakes them. That keeps every unlock a plain store, and leaves the
//! load-and-store locks as the textbook has them.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::sync::{MODEL, thread};

/// Rounds of spinning, each twice as long as the last: enough for a running holder to finish.
const SPINS: u32 = 6;
/// A fair lock stands still while the next in line sleeps, so yield often before sleeping. Yield
/// for longer than a sleep lasts, too, or two threads can keep putting each other to sleep.
const YIELDS: u32 = 256;
const YIELD_FOR: Duration = LONGEST_SLEEP.saturating_mul(2);
const FIRST_SLEEP: Duration = Duration::from_micros(20);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);
/// Each yield lets at least one thread through, so this clears a line of as many.
const YIELDS_TO_A_LINE: u32 = 64;

thread_local! {
    /// Whether this thread has given up the processor in a wait, since its last [`make_way`].
    static HAS_YIELDED: Cell<bool> = const { Cell::new(false) };
}

/// Returns once `ready` has returned true.
#[inline]
pub fn until(mut ready: impl FnMut() -> bool) {
    if !ready() {
        keep_trying(ready);
    }
}

#[cold]
#[inline(never)]
fn keep_trying(mut ready: impl FnMut() -> bool) {
    let mut waiter = Waiter::default();
    loop {
        waiter.pause();
        if ready() {
            return;
        }
    }
}

#[derive(Default)]
struct Waiter {
    spins: u32,
    yields: u32,
    first_yield: Option<Instant>,
    sleep: Duration,
}

impl Waiter {
    fn pause(&mut self) {
        if MODEL {
            thread::yield_now();
        } else if self.spins < SPINS {
            (0..1 << self.spins).for_each(|_| std::hint::spin_loop());
            self.spins += 1;
        } else if self.first_yield.get_or_insert_with(Instant::now).elapsed() < YIELD_FOR
            || self.yields < YIELDS
        {
            HAS_YIELDED.set(true);
            thread::yield_now();
            self.yields += 1;
        } else {
            self.sleep = LONGEST_SLEEP.min(self.sleep + FIRST_SLEEP);
            std::thread::sleep(self.sleep);
        }
    }
}

/// For a fair lock to call once it is released: breaks up a convoy.
///
/// When threads outnumber cores, a line forms of threads that are not running. One that left its
/// front and ran on would soon join its back, so the line would never end and every entry would cost
/// several context switches. Hence a thread that had to yield for its turn goes on yielding, now that
/// it holds nobody up, until the line has gone.
#[inline]
pub(crate) fn make_way(has_line: impl Fn() -> bool) {
    if HAS_YIELDED.get() {
        yield_to_line(has_line);
    }
}

#[cold]
#[inline(never)]
fn yield_to_line(has_line: impl Fn() -> bool) {
    HAS_YIELDED.set(false);
    let start = Instant::now();
    // A yield to another program can cost a whole time slice, so a count alone is no bound.
    for _ in 0..YIELDS_TO_A_LINE {
        if !has_line() || start.elapsed() > LONGEST_SLEEP {
            return;
        }
        thread::yield_now();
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
            _ if ready() => {}
            Self::Wait => keep_trying(ready),
            Self::GiveUp => return Err(Busy),
        }
        Ok(())
    }
}

#[cfg(all(test, not(any(loom, shuttle))))]
mod tests {
    use super::*;

    fn wait_for(rounds: u32) {
        let mut polls = 0..;
        until(|| polls.next() == Some(rounds));
    }

    /// How often `make_way` looks at a line that is there, or is not.
    fn looks(has_line: bool) -> u32 {
        let looks = Cell::new(0);
        make_way(|| {
            looks.set(looks.get() + 1);
            has_line
        });
        looks.get()
    }

    #[test]
    fn only_a_thread_that_yielded_makes_way_and_not_for_ever() {
        wait_for(SPINS);
        assert_eq!(looks(true), 0);
        wait_for(SPINS + 1);
        assert!((1..=YIELDS_TO_A_LINE).contains(&looks(true)));
        assert_eq!(looks(true), 0);
        wait_for(SPINS + 1);
        assert_eq!(looks(false), 1);
    }
}
