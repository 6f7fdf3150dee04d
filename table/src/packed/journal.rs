//! How a set tells its owner what changed, in the order that it changed.

use super::Millis;

/// One change to one key.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Effect<'a> {
    /// The key was absent, and is present.
    Insert {
        /// The key.
        key: &'a [u8],
        /// When it expires, if ever.
        deadline: Option<Millis>,
    },
    /// The key was removed on request.
    Remove {
        /// The key.
        key: &'a [u8],
    },
    /// The key was removed because its deadline had passed.
    Expire {
        /// The key.
        key: &'a [u8],
    },
}

/// Takes down one operation's effects. It is called under stripe locks, so it must not block for
/// long, fail or panic. `()` ignores everything.
pub trait Journal {
    /// Notes an effect that has just been applied.
    fn record(&mut self, effect: Effect<'_>);

    /// Makes the effects since the last commit one atomic unit, and returns its position in the log.
    /// The locks are still held, so the positions of a stripe's changes are in their true order.
    fn commit(&mut self) -> u64;

    /// Says that the answer depends on the log up to `position`.
    fn observe(&mut self, position: u64);

    /// A position that the log has reached, so that no answer needs to wait for it.
    fn reached(&self) -> u64 {
        0
    }
}

impl Journal for () {
    fn record(&mut self, _: Effect<'_>) {}

    fn commit(&mut self) -> u64 {
        0
    }

    fn observe(&mut self, _: u64) {}
}
