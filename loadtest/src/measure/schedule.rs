//! When each request is due under `--rate`. The times never depend on the answers.

use super::Nanos;

/// One thread's share of the schedule. The threads take turns, so arrivals are evenly spaced.
pub struct Schedule {
    first: f64,
    step: f64,
    taken: u64,
    end: Nanos,
}

impl Schedule {
    pub fn new(rate: f64, thread: usize, threads: usize, end: Nanos) -> Self {
        let gap = 1e9 / rate;
        Self {
            first: gap * thread as f64,
            step: gap * threads as f64,
            taken: 0,
            end,
        }
    }

    /// When the request `ahead` places after the next one is due.
    pub fn due(&self, ahead: u64) -> Nanos {
        (self.first + self.step * (self.taken + ahead) as f64).round() as Nanos
    }

    /// When the next request is due, if there is one.
    pub fn peek(&self) -> Option<Nanos> {
        Some(self.due(0)).filter(|&due| due < self.end)
    }

    pub fn advance(&mut self) {
        self.taken += 1;
    }

    /// How many requests were due before `now` and have not been taken.
    pub fn backlog(&self, now: Nanos) -> u64 {
        let span = now.min(self.end).saturating_sub(self.due(0));
        (span as f64 / self.step).ceil() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_interleave_and_stop_at_the_end() {
        let times = |thread| {
            let mut schedule = Schedule::new(10_000.0, thread, 2, 500_000);
            std::iter::from_fn(move || schedule.peek().inspect(|_| schedule.advance()))
                .collect::<Vec<_>>()
        };
        assert_eq!(times(0), [0, 200_000, 400_000]);
        assert_eq!(times(1), [100_000, 300_000]);
    }
}
