//! The wait-free snapshot.

use std::marker::PhantomData;
use std::mem;

use super::collect::Collect;
use super::{Scanner, Snapshot, Updater};
use crate::registers::{Mrsw, Reader, Writer, bank};

/// The wait-free snapshot over N registers `R`: an update first scans, and stores that view with its
/// value. A scan that sees one register change twice borrows its view.
///
/// Some register changes twice within N + 1 failed comparisons, so a scan makes at most N(N + 2)
/// reads.
#[derive(Debug)]
pub struct WaitFree<R>(PhantomData<R>);

/// What each register holds.
#[derive(Clone)]
pub struct Entry<T> {
    version: u64,
    value: T,
    view: Vec<T>,
}

impl<T: Clone, R: Mrsw<Entry<T>>> Snapshot<T> for WaitFree<R> {
    type Updater = WaitFreeUpdater<R::Writer, R::Reader>;
    type Scanner = WaitFreeScanner<R::Reader>;

    fn create(
        value: T,
        registers: usize,
        scanners: usize,
    ) -> (Vec<Self::Updater>, Vec<Self::Scanner>) {
        let initial = Entry {
            version: 0,
            value,
            view: Vec::new(),
        };
        let (writers, hands) = bank::<_, R>(initial, registers, registers + scanners);
        let mut scanners = hands.into_iter().map(WaitFreeScanner);
        let updaters = writers.into_iter().zip(&mut scanners);
        let updaters = updaters.map(|(own, scanner)| WaitFreeUpdater {
            own,
            scanner,
            version: 0,
        });
        (updaters.collect(), scanners.collect())
    }
}

pub struct WaitFreeUpdater<W, R> {
    own: W,
    scanner: WaitFreeScanner<R>,
    version: u64,
}

impl<T, W: Writer<Entry<T>>, R: Reader<Entry<T>>> Updater<T> for WaitFreeUpdater<W, R> {
    fn update(&mut self, value: T) {
        let view = self.scanner.scan();
        self.version += 1;
        let version = self.version;
        self.own.write(Entry {
            version,
            value,
            view,
        });
    }
}

pub struct WaitFreeScanner<R>(Vec<R>);

impl<T, R: Reader<Entry<T>>> Scanner<T> for WaitFreeScanner<R> {
    fn scan(&mut self) -> Vec<T> {
        let mut has_changed = vec![false; self.0.len()];
        let mut changed_twice = None;
        let mut collect = Collect::first(self.0.iter_mut().map(R::read));
        loop {
            let clean = collect.again(self.0.iter_mut().map(R::read), |index, before, now| {
                let changed = before.version != now.version;
                if changed && mem::replace(&mut has_changed[index], true) {
                    changed_twice = Some(index);
                }
                !changed
            });
            if clean {
                return collect
                    .into_latest()
                    .into_iter()
                    .map(|entry| entry.value)
                    .collect();
            }
            // The second update began after the first had written, so after this scan began.
            if let Some(index) = changed_twice {
                return collect.into_latest().swap_remove(index).view;
            }
        }
    }
}
