//! Snapshots that are not atomic.

use pinstripe_locks::registers::{Reader, Writer};
use pinstripe_locks::snapshot::{Scanner, Snapshot, Updater};

use super::registers::{Reads, Writes, collects, reads, writes};

pub type Handles = (Vec<Writes<u64>>, Vec<Reads<Vec<u64>>>);

impl Updater<u64> for Writes<u64> {
    fn update(&mut self, value: u64) {
        self.write(value);
    }
}

impl Scanner<u64> for Reads<Vec<u64>> {
    fn scan(&mut self) -> Vec<u64> {
        self.read()
    }
}

/// Reads each register once.
pub struct PlainCollect;

impl Snapshot<u64> for PlainCollect {
    type Updater = Writes<u64>;
    type Scanner = Reads<Vec<u64>>;

    fn create(initial: u64, registers: usize, scanners: usize) -> Handles {
        collects(initial, registers, scanners)
    }
}

/// The wait-free snapshot if `CHANGES` is 2. Values must differ, as they serve as versions.
pub struct BorrowsAfter<const CHANGES: usize>;

/// A value, and the view that its update took.
type Entry = (u64, Vec<u64>);

impl<const CHANGES: usize> BorrowsAfter<CHANGES> {
    fn scan(collect: &mut Reads<Vec<Entry>>) -> Vec<u64> {
        let mut before = collect.read();
        let mut changes = vec![0; before.len()];
        loop {
            let now = collect.read();
            if now == before {
                return now.iter().map(|entry| entry.0).collect();
            }
            for at in (0..now.len()).filter(|&at| now[at] != before[at]) {
                changes[at] += 1;
                if changes[at] == CHANGES {
                    return now[at].1.clone();
                }
            }
            before = now;
        }
    }
}

impl<const CHANGES: usize> Snapshot<u64> for BorrowsAfter<CHANGES> {
    type Updater = Writes<u64>;
    type Scanner = Reads<Vec<u64>>;

    fn create(initial: u64, registers: usize, scanners: usize) -> Handles {
        let (writers, readers) = collects((initial, Vec::new()), registers, registers + scanners);
        let mut scanners = readers
            .into_iter()
            .map(|mut all| reads(move || Self::scan(&mut all)));
        let updaters = writers
            .into_iter()
            .zip(&mut scanners)
            .map(|(mut own, mut scanner)| writes(move |value| own.write((value, scanner.scan()))));
        (updaters.collect(), scanners.collect())
    }
}
