//! The lock-free snapshot.

use std::marker::PhantomData;

use super::collect::Collect;
use super::{Scanner, Snapshot, Updater};
use crate::registers::{Mrsw, Reader, Stamped, Writer, bank};

/// The lock-free snapshot over registers `R`: values carry a version, and a scan collects until two
/// passes agree. Updates are wait-free, but a stream of them can starve a scan.
#[derive(Debug)]
pub struct LockFree<R>(PhantomData<R>);

impl<T: Clone, R: Mrsw<Stamped<T>>> Snapshot<T> for LockFree<R> {
    type Updater = LockFreeUpdater<R::Writer>;
    type Scanner = LockFreeScanner<R::Reader>;

    fn create(
        initial: T,
        registers: usize,
        scanners: usize,
    ) -> (Vec<Self::Updater>, Vec<Self::Scanner>) {
        let (writers, hands) = bank::<_, R>(Stamped::initial(initial), registers, scanners);
        let updaters = writers
            .into_iter()
            .map(|own| LockFreeUpdater { own, version: 0 });
        (
            updaters.collect(),
            hands.into_iter().map(LockFreeScanner).collect(),
        )
    }
}

pub struct LockFreeUpdater<W> {
    own: W,
    version: u64,
}

impl<T, W: Writer<Stamped<T>>> Updater<T> for LockFreeUpdater<W> {
    fn update(&mut self, value: T) {
        self.version += 1;
        let version = self.version;
        self.own.write(Stamped { version, value });
    }
}

pub struct LockFreeScanner<R>(Vec<R>);

impl<T, R: Reader<Stamped<T>>> Scanner<T> for LockFreeScanner<R> {
    fn scan(&mut self) -> Vec<T> {
        let unchanged = |_, before: &Stamped<T>, now: &Stamped<T>| before.version == now.version;
        let mut collect = Collect::first(self.0.iter_mut().map(R::read));
        while !collect.again(self.0.iter_mut().map(R::read), unchanged) {}
        collect
            .into_latest()
            .into_iter()
            .map(|stamped| stamped.value)
            .collect()
    }
}
