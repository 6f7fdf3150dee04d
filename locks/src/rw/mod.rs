//! The phase-fair read-write lock.
//!
//! Writers take tickets and go in order. A reader that finds any writer waits for just one, the
//! first in line, and the writer after that waits for it in turn. So phases of reading and of
//! writing alternate.

mod bias;
mod seat;
mod state;

use lock_api::{GuardNoSend, RawRwLock};

use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::{AtomicU16, AtomicU64, constant, fence, strengthen_for_loom};
use crate::wait;
use bias::Bias;
use state::{CROWD, READER, State, TICKET, waiter_for};

/// A phase-fair read-write lock of 16 bytes, and the default lock of a stripe.
///
/// A waiting writer holds back new readers, a leaving writer lets in the readers that waited, and
/// writers go in order of arrival, so nobody starves. Uncontended, a write costs one atomic
/// read-modify-write and a read two. Where reads dominate, a read costs one, on a cache line that
/// belongs to the reading thread.
///
/// A thread must not take the lock again while it holds it, even for reading: a writer that arrives
/// in between would wait for the first guard and hold back the second.
///
/// # Panics
///
/// Panics at 32,768 read guards. As many threads waiting for one lock abort the process.
#[derive(Debug, Default)]
pub struct RawRw {
    /// A [`State`].
    state: AtomicU64,
    /// The ticket of the first writer in line; that of the next to come, if there is none. Kept
    /// apart so that a writer can leave with a plain store.
    turn: AtomicU16,
    bias: Bias,
}

// SAFETY: a reader adds itself to `state` and a writer takes its ticket from `state`, so one sees
// the other. A counted reader enters only if no writer is in line, or once the writer that it waited
// for has left, and the next writer waits for both kinds. `bias` answers for the uncounted readers.
// Acquire loads of `turn` pair with the last writer's Release, and those of `state` with readers'.
unsafe impl RawRwLock for RawRw {
    const INIT: Self = constant!(Self {
        state: AtomicU64::new(0),
        turn: AtomicU16::new(0),
        bias: Bias::OFF,
    });
    type GuardMarker = GuardNoSend;

    #[inline]
    fn lock_shared(&self) {
        if self.bias.try_enter(|| self.has_no_writer(self.state())) {
            return;
        }
        let before = State(self.state.fetch_add(READER, Acquire));
        if before.is_crowded() || !self.has_no_writer(before) {
            self.wait_to_read(before);
        }
        self.bias.note_counted_read();
    }

    #[inline]
    fn try_lock_shared(&self) -> bool {
        // Looking first keeps a stream of failing attempts from holding a writer up.
        if !self.has_no_writer(self.state()) {
            return false;
        }
        let before = State(self.state.fetch_add(READER, Acquire));
        let entered = !before.is_crowded() && self.has_no_writer(before);
        if !entered {
            self.state.fetch_sub(READER, Release);
        }
        entered
    }

    #[inline]
    unsafe fn unlock_shared(&self) {
        if !self.bias.try_leave() {
            self.state.fetch_sub(READER, Release);
            wait::make_way(|| self.is_wanted());
        }
    }

    #[inline]
    fn lock_exclusive(&self) {
        let ticket = State(self.state.fetch_add(TICKET, SeqCst)).tickets();
        if !self.may_write(ticket) {
            self.wait_to_write(ticket);
        }
        self.bias.wait_for_readers();
    }

    fn try_lock_exclusive(&self) -> bool {
        // A ticket cannot be handed back. So go in as a reader, which stops `turn` from moving, and
        // trade that for a ticket only if nobody else is there.
        if !self.try_lock_shared() {
            return false;
        }
        let alone = u64::from(self.turn.load(Relaxed)) * TICKET + READER;
        let writing = (alone - READER).wrapping_add(TICKET);
        let traded = self.state.compare_exchange(alone, writing, SeqCst, Relaxed);
        if traded.is_err() {
            self.state.fetch_sub(READER, Release);
            return false;
        }
        if self.bias.has_readers() {
            self.pass_turn();
            return false;
        }
        true
    }

    #[inline]
    unsafe fn unlock_exclusive(&self) {
        self.pass_turn();
        wait::make_way(|| self.is_wanted());
    }

    fn is_locked(&self) -> bool {
        let state = self.state();
        state.readers() > 0 || !self.has_no_writer(state) || self.bias.has_readers()
    }

    fn is_locked_exclusive(&self) -> bool {
        let state = self.state();
        !self.has_no_writer(state) && state.readers() == 0 && !self.bias.has_readers()
    }
}

impl RawRw {
    /// `SeqCst` for the sake of `bias` and `may_write`.
    #[inline]
    fn state(&self) -> State {
        State(self.state.load(SeqCst))
    }

    /// Whether all the writers that had come by `state` have left.
    #[inline]
    fn has_no_writer(&self, state: State) -> bool {
        self.turn.load(Acquire) == state.tickets()
    }

    /// Both loads are `SeqCst`, to pair with the fence in `wait_to_read`.
    #[inline]
    fn may_write(&self, ticket: u16) -> bool {
        let is_first = self.turn.load(SeqCst) == ticket;
        strengthen_for_loom();
        is_first && !self.state().has_readers_before(ticket)
    }

    /// Whether a writer is in line, or a reader has yet to notice that its wait is over.
    fn is_wanted(&self) -> bool {
        let state = self.state();
        !self.has_no_writer(state) || state.waiting_for(0) | state.waiting_for(1) != 0
    }

    #[inline]
    fn pass_turn(&self) {
        let next = self.turn.load(Relaxed).wrapping_add(1);
        self.turn.store(next, Release);
    }

    /// The caller is counted as a reader, so no further writer can enter until it steps aside.
    #[cold]
    fn wait_to_read(&self, before: State) {
        if before.is_crowded() {
            self.state.fetch_sub(READER, Release);
            panic!("too many read guards on one lock");
        }
        // Pairs with `may_write`: a writer already in line sees us counted, or we see that its turn
        // has come. Otherwise we could wait for the writer before it, and go in beside this one.
        fence(SeqCst);
        let first = self.turn.load(Acquire);
        if first == before.tickets() {
            return;
        }
        let step_aside = waiter_for(first) - READER;
        let before = State(self.state.fetch_add(step_aside, Relaxed));
        abort_if_crowded(before.waiting_for(first));
        wait::until(|| self.turn.load(Acquire) != first);
        self.state.fetch_sub(step_aside, Relaxed);
    }

    #[cold]
    fn wait_to_write(&self, ticket: u16) {
        abort_if_crowded(ticket.wrapping_sub(self.turn.load(Relaxed)));
        wait::until(|| self.may_write(ticket));
    }
}

/// A count that wrapped would break exclusion, and a place in line cannot be given up by unwinding.
fn abort_if_crowded(waiting: u16) {
    if waiting >= CROWD {
        eprintln!("{CROWD} threads are waiting for one lock, which is more than it can count");
        std::process::abort();
    }
}
