//! One interface for the real locks and their wrong twins, so that the same checks run on both.

use pinstripe_locks::lock_api::RawRwLock;
use pinstripe_locks::{Exclusive, Peterson, Side, StripeLock};

/// A lock that is told which thread calls. Calls are spelled `w` to write and `r` to read, or `W`
/// and `R` to try.
pub trait Subject: Default + Send + Sync + 'static {
    /// Whether it entered.
    fn enter(&self, me: usize, call: char) -> bool;
    fn leave(&self, me: usize, call: char);
}

pub fn is_write(call: char) -> bool {
    call.eq_ignore_ascii_case(&'w')
}

#[derive(Default)]
pub struct Real<L>(L);

pub type Rw = Real<pinstripe_locks::RawRw>;
pub type Tas = Real<Exclusive<pinstripe_locks::RawTas>>;
pub type Ttas = Real<Exclusive<pinstripe_locks::RawTtas>>;
pub type Tournament = Real<Exclusive<pinstripe_locks::RawPeterson>>;
pub type Filter = Real<Exclusive<pinstripe_locks::RawFilter>>;
pub type Bakery = Real<Exclusive<pinstripe_locks::RawBakery>>;
pub type FlagBakery = Real<Exclusive<pinstripe_locks::RawFlagBakery>>;

impl<L: StripeLock> Subject for Real<L> {
    fn enter(&self, _: usize, call: char) -> bool {
        match call {
            'w' => self.0.lock_exclusive(),
            'r' => self.0.lock_shared(),
            'W' => return self.0.try_lock_exclusive(),
            'R' => return self.0.try_lock_shared(),
            _ => panic!("no call is spelled {call}"),
        }
        true
    }

    fn leave(&self, _: usize, call: char) {
        let unlock = if is_write(call) {
            RawRwLock::unlock_exclusive
        } else {
            RawRwLock::unlock_shared
        };
        // SAFETY: every check leaves only what the same thread entered, with the same call.
        unsafe { unlock(&self.0) }
    }
}

const SIDES: [Side; 2] = [Side::Left, Side::Right];

impl Subject for Peterson {
    fn enter(&self, me: usize, _: char) -> bool {
        self.lock(SIDES[me]);
        true
    }

    fn leave(&self, me: usize, _: char) {
        self.unlock(SIDES[me]);
    }
}
