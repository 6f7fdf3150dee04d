//! The four 16-bit counts that the read-write lock keeps in one word.
//!
//! ```text
//! 63          48 47                 32 31                  16 15        0
//! | tickets     | readers waiting for | readers waiting for  | readers   |
//! | handed out  | an odd ticket       | an even ticket       | inside    |
//! ```
//!
//! Tickets are on top, where they wrap without carrying into a neighbour. Two counts of waiters are
//! enough, because a writer cannot enter until those who waited for the one before it have.

pub(super) const READER: u64 = 1;
pub(super) const TICKET: u64 = 1 << 48;

/// The limit of each count. The other half of the range absorbs threads that overshoot together.
pub(super) const CROWD: u16 = 1 << 15;

/// One reader that waits for the writer with `ticket` to leave.
#[inline]
pub(super) fn waiter_for(ticket: u16) -> u64 {
    1 << waiters_shift(ticket)
}

#[inline]
fn waiters_shift(ticket: u16) -> u16 {
    16 + 16 * (ticket % 2)
}

#[derive(Clone, Copy)]
pub(super) struct State(pub(super) u64);

impl State {
    #[inline]
    pub(super) fn readers(self) -> u16 {
        self.0 as u16
    }

    #[inline]
    pub(super) fn is_crowded(self) -> bool {
        self.readers() >= CROWD
    }

    #[inline]
    pub(super) fn tickets(self) -> u16 {
        (self.0 / TICKET) as u16
    }

    #[inline]
    pub(super) fn waiting_for(self, ticket: u16) -> u16 {
        (self.0 >> waiters_shift(ticket)) as u16
    }

    /// Whether readers are inside, or have a claim to go in ahead of `ticket`.
    #[inline]
    pub(super) fn has_readers_before(self, ticket: u16) -> bool {
        self.readers() | self.waiting_for(ticket.wrapping_sub(1)) != 0
    }
}
