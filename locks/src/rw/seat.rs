//! Seats: a cache line for each reading thread, on which it shows the one biased lock that it holds.
//!
//! A reader sits down and then looks for writers; a writer takes its ticket and then looks at the
//! seats. All four accesses are `SeqCst`, so at least one of the two sees the other.

use std::cell::Cell;
use std::ops::Range;

use crossbeam_utils::CachePadded;

use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::{AtomicU32, AtomicUsize, MODEL, global, per_thread, strengthen_for_loom};

/// Threads beyond this many are counted in the lock, like any reader of an unbiased one.
const SEATS: usize = if MODEL { 2 } else { 256 };

/// What a seat holds when it shows no lock: it has no thread, or its thread is not reading.
const VACANT: u32 = 0;
const IDLE: u32 = 1;
/// What locks may be called.
pub(super) const NAMES: Range<u32> = 2..1 << 31;

#[derive(Default)]
pub(super) struct Seat(CachePadded<AtomicU32>);

global! {
    static ALL: [Seat; SEATS] = {
        #[cfg(not(loom))]
        let seats = [const { Seat(CachePadded::new(AtomicU32::new(VACANT))) }; SEATS];
        #[cfg(loom)]
        let seats = Default::default();
        seats
    };
}

global! {
    /// No seat from this index on has ever been claimed.
    static IN_USE: AtomicUsize = AtomicUsize::new(0);
}

per_thread! {
    /// Has no destructor, so it stays readable while other thread-locals are dropped.
    static MINE: Cell<Option<&'static AtomicU32>> = Cell::new(None);
}

/// Vacates the thread's seat, unless a guard that was leaked or is still alive needs it.
struct AtExit;

impl Drop for AtExit {
    fn drop(&mut self) {
        if let Some(seat) = MINE.with(Cell::get)
            && seat.load(Relaxed) == IDLE
        {
            MINE.with(|mine| mine.set(None));
            seat.store(VACANT, Release);
        }
    }
}

thread_local! {
    static AT_EXIT: AtExit = const { AtExit };
}

/// Finds this thread a seat if it has none, and says whether it now has one.
pub(super) fn claim() -> bool {
    if MINE.with(Cell::get).is_some() {
        return true;
    }
    // A checker's threads all run on one real thread, and keep their seats to the end.
    if !MODEL && AT_EXIT.try_with(|_| ()).is_err() {
        return false;
    }
    // Pairs with the last owner's exit, so that a writer who sees us also follows its reads.
    let take = |Seat(seat): &Seat| {
        seat.load(Relaxed) == VACANT
            && seat
                .compare_exchange(VACANT, IDLE, Acquire, Relaxed)
                .is_ok()
    };
    let Some(index) = ALL.iter().position(take) else {
        return false;
    };
    IN_USE.fetch_max(index + 1, SeqCst);
    MINE.with(|mine| mine.set(Some(&ALL[index].0)));
    true
}

/// Shows `name` in this thread's seat, unless it has no seat or is using it for another lock.
#[inline]
pub(super) fn try_sit(name: u32) -> bool {
    match MINE.with(Cell::get) {
        Some(seat) if seat.load(Relaxed) == IDLE => {
            seat.store(name, SeqCst);
            strengthen_for_loom();
            true
        }
        _ => false,
    }
}

/// Clears this thread's seat if it shows `name`.
#[inline]
pub(super) fn try_leave(name: u32) -> bool {
    match MINE.with(Cell::get) {
        Some(seat) if seat.load(Relaxed) == name => {
            // Pairs with `shows`.
            seat.store(IDLE, Release);
            true
        }
        _ => false,
    }
}

pub(super) fn in_use() -> usize {
    IN_USE.load(SeqCst)
}

pub(super) fn all() -> impl Iterator<Item = &'static Seat> {
    strengthen_for_loom();
    ALL[..in_use()].iter()
}

impl Seat {
    pub(super) fn shows(&self, name: u32) -> bool {
        self.0.load(SeqCst) == name
    }
}
