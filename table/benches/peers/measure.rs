//! Timing in turns, and medians.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use crate::subjects::{BURST, Named, Subject};
use crate::workload::Workload;

#[derive(Clone, Copy)]
pub struct Plan {
    pub rounds: usize,
    pub turn: Duration,
}

/// One subject's figure in each round.
pub struct Series(pub Vec<f64>);

impl Series {
    pub fn median(&self) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[sorted.len() / 2]
    }

    /// The median of the ratios round by round, which cancels noise that lasts longer than a round.
    pub fn ratio_to(&self, other: &Self) -> f64 {
        Self(
            std::iter::zip(&self.0, &other.0)
                .map(|(ours, theirs)| ours / theirs)
                .collect(),
        )
        .median()
    }
}

/// The ratio to whichever peer has the highest median.
pub fn ratio_to_best(ours: &Series, peers: &[Series]) -> f64 {
    let best = peers
        .iter()
        .max_by(|a, b| a.median().total_cmp(&b.median()));
    best.map_or(f64::NAN, |best| ours.ratio_to(best))
}

impl Plan {
    /// Calls `measure(subject, round)` for each of `subjects` in turn, round after round.
    pub fn in_turns(
        self,
        subjects: usize,
        mut measure: impl FnMut(usize, usize) -> f64,
    ) -> Vec<Series> {
        let mut series: Vec<_> = (0..subjects).map(|_| Series(Vec::new())).collect();
        for round in 0..self.rounds {
            for subject in (0..subjects).map(|turn| (turn + round) % subjects) {
                series[subject].0.push(measure(subject, round));
            }
        }
        series
    }

    pub fn compare<K>(self, subjects: &[Named<K>], workload: &Workload) -> Vec<Series> {
        self.in_turns(subjects.len(), |subject, _| {
            self.throughput(&*subjects[subject].1, workload)
        })
    }

    /// Millions of operations a second, over one turn.
    pub fn throughput<K>(self, subject: &dyn Subject<K>, workload: &Workload) -> f64 {
        let (ready, began) = (Barrier::new(workload.threads), Instant::now());
        // The first quarter brings the subject back into the cache, and is not counted.
        let (start, end) = (began + self.turn / 4, began + self.turn / 4 + self.turn);
        let work = || {
            let (mut state, mut bursts) = (rand::random(), 0);
            ready.wait();
            loop {
                subject.burst(workload, &mut state);
                match Instant::now() {
                    now if now >= end => return bursts,
                    now => bursts += usize::from(now >= start),
                }
            }
        };
        let bursts: usize = thread::scope(|scope| {
            let workers: Vec<_> = (0..workload.threads).map(|_| scope.spawn(work)).collect();
            workers
                .into_iter()
                .map(|worker| worker.join().expect("a worker panicked"))
                .sum()
        });
        (bursts * BURST) as f64 / self.turn.as_secs_f64() / 1e6
    }
}
