//! Slowing down writes that outrun compaction, so that the directory keeps to its bound.
//!
//! The log runs freely up to a position that compaction moves ahead of it. Beyond that each group
//! is delayed by its size, so small writes hardly notice and nothing is refused.

use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use super::{Log, Position};

const BRAKED_BYTES_PER_SECOND: f64 = (8 << 20) as f64;
const LONGEST_DELAY: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(1);

impl Log {
    /// The position after the last record.
    pub(crate) fn end(&self) -> Position {
        self.queue.lock().end()
    }

    /// Brakes the log once it is [`Sizes::slack`](super::Sizes::slack) beyond `position`.
    pub(crate) fn brake_after(&self, position: Position) {
        let limit = position.saturating_add(self.sizes.slack);
        self.free_until.store(limit, Relaxed);
    }

    /// Lets the records up to `position` through, for a compaction that waits for them.
    pub(super) fn release_brake_to(&self, position: Position) {
        self.flushing.fetch_max(position, Relaxed);
    }

    /// Delays the writer, which is about to write from `start` to `end`.
    pub(super) fn brake(&self, start: Position, end: Position) {
        let applies =
            || end > self.free_until.load(Relaxed) && start >= self.flushing.load(Relaxed);
        if !applies() {
            return;
        }
        let delay = Duration::from_secs_f64((end - start) as f64 / BRAKED_BYTES_PER_SECOND);
        let until = Instant::now() + delay.min(LONGEST_DELAY);
        while let Some(left) = until.checked_duration_since(Instant::now())
            && applies()
        {
            thread::sleep(left.min(POLL));
        }
    }
}
