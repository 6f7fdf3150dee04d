//! The registers of an [`OnDemand`](super::OnDemand) snapshot.

use crate::sync::{AtomicU64, Ordering};

/// Set while a counter is part of an update of several. Counts wrap at 2⁶³, which at a billion
/// a second takes 292 years.
const MARK: u64 = 1 << 63;

/// A single-writer register that only grows, so that its value is its own version.
///
/// The writer may change, as long as something such as a lock orders one writer after the other.
#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

/// The counters that one snapshot covers. They may lie anywhere, such as beside the data they count.
pub trait Counters {
    /// The same counters in the same order, every time.
    fn counters(&self) -> impl Iterator<Item = &Counter>;
}

impl Counters for [Counter] {
    fn counters(&self) -> impl Iterator<Item = &Counter> {
        self.iter()
    }
}

impl Counter {
    /// Makes a counter that starts at `value`, modulo 2⁶³.
    pub fn new(value: u64) -> Self {
        Self(AtomicU64::new(value & !MARK))
    }

    /// Reads this counter alone: exact for its writer, and perhaps out of date for anyone else.
    #[inline]
    pub fn get(&self) -> u64 {
        // Relaxed: nothing else is read on the strength of this value.
        self.0.load(Ordering::Relaxed) & !MARK
    }

    #[inline]
    pub(super) fn read(&self) -> Reading {
        // Acquire pairs with the Release in `add`: whoever sees a value sees the updates, and the
        // marks, that came before it.
        Reading(self.0.load(Ordering::Acquire))
    }

    /// Adds with a load and a store, and takes the mark off.
    #[inline]
    pub(super) fn add(&self, amount: u64) {
        let sum = self.get().wrapping_add(amount) & !MARK;
        // Release pairs with the Acquire in `read`.
        self.0.store(sum, Ordering::Release);
    }

    pub(super) fn mark(&self) {
        // Relaxed: the Release of the first `add` that follows publishes every mark.
        self.0.store(self.get() | MARK, Ordering::Relaxed);
    }
}

/// One read of a counter.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Reading(u64);

impl Reading {
    pub(super) fn is_marked(self) -> bool {
        self.0 & MARK != 0
    }

    pub(super) fn value(self) -> u64 {
        self.0 & !MARK
    }
}
