//! Atomic snapshots: many single-writer registers, read as they stood at one instant.
//!
//! Every form rests on the double collect: read all the registers again and again until two
//! passes agree. They differ in what a scan does when writers keep the passes from agreeing.
//!
//! | Form | Update | Scan of N registers |
//! |---|---|---|
//! | [`LockFree`] | one write | can be starved |
//! | [`WaitFree`] | a scan and a write | O(N²) reads |
//! | [`OnDemand`], for counters | a store; a scan too while one asks for help | O(N²) reads |
//!
//! ```
//! use pinstripe_locks::registers::{Relayed, TripleBuffer};
//! use pinstripe_locks::snapshot::{Scanner, Snapshot, Updater, WaitFree};
//!
//! let (mut updaters, mut scanners) = WaitFree::<Relayed<TripleBuffer>>::create('-', 3, 1);
//! updaters[1].update('x');
//! assert_eq!(scanners[0].scan(), ['-', 'x', '-']);
//! ```

mod collect;
mod counter;
mod lock_free;
mod on_demand;
mod requests;
mod wait_free;

pub use counter::{Counter, Counters};
pub use lock_free::LockFree;
pub use on_demand::OnDemand;
pub use wait_free::WaitFree;

/// A snapshot that is built from [registers](crate::registers).
pub trait Snapshot<T> {
    /// The handle that updates one register.
    type Updater: Updater<T>;
    /// The handle that scans them all.
    type Scanner: Scanner<T>;

    /// Makes `registers` registers that hold `initial`, with a handle to update each, and a handle
    /// for each of `scanners`.
    fn create(
        initial: T,
        registers: usize,
        scanners: usize,
    ) -> (Vec<Self::Updater>, Vec<Self::Scanner>);
}

/// The one writer of one of a snapshot's registers.
pub trait Updater<T>: Send + 'static {
    /// Replaces the register's value. Linearizes at its one write.
    fn update(&mut self, value: T);
}

/// One reader of a snapshot.
pub trait Scanner<T>: Send + 'static {
    /// Returns every register's value, in the order of the updaters. Linearizes between the two
    /// passes that agreed, which may be those of an update that it borrowed from.
    fn scan(&mut self) -> Vec<T>;
}
