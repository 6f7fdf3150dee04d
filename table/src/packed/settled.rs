//! Which of an arena's records the log is known to have.
//!
//! Records are only appended, so their offsets are in the order of their inserts. Whoever finds an
//! old key therefore need not wait for the newer ones beside it, however busy the stripe is.

use super::arena::Offset;

/// The default knows of no record, which suits a new arena.
#[derive(Default)]
pub(super) struct Settled {
    /// The log has every record before this offset.
    before: Offset,
    /// It will have those before this one once it has reached `next_position`.
    next: Offset,
    next_position: u64,
}

impl Settled {
    #[inline]
    pub(super) fn covers(&self, offset: Offset) -> bool {
        offset < self.before
    }

    /// Notes that the records before `end` are all committed by `position`.
    #[inline]
    pub(super) fn note(&mut self, end: Offset, position: u64, reached: u64) {
        if self.next_position <= reached {
            *self = Self {
                before: self.next,
                next: end,
                next_position: position,
            };
        }
    }
}
