//! The ticket queue in which surplus threads wait for a lock's shared slot.

use super::lease::thread_token;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicU32, AtomicUsize};
use crate::wait::{self, Busy, Patience};

#[derive(Default)]
pub(super) struct Queue {
    tickets: AtomicU32,
    serving: AtomicU32,
    /// The token of the thread being served, or zero. Each thread looks only for its own.
    head: AtomicUsize,
}

impl Queue {
    #[cfg(not(loom))]
    #[allow(clippy::declare_interior_mutable_const, reason = "an initial value")]
    pub(super) const EMPTY: Self = Self {
        tickets: AtomicU32::new(0),
        serving: AtomicU32::new(0),
        head: AtomicUsize::new(0),
    };

    /// Fails if the caller is at the head already, or would have to wait and may not.
    #[cold]
    pub(super) fn enter(&self, patience: Patience) -> Result<(), Busy> {
        if self.head.load(Relaxed) == thread_token() {
            return Err(Busy);
        }
        let ticket = match patience {
            Patience::Wait => self.tickets.fetch_add(1, Relaxed),
            Patience::GiveUp => {
                let now = self.serving.load(Relaxed);
                self.tickets
                    .compare_exchange(now, now.wrapping_add(1), Relaxed, Relaxed)
                    .map_err(|_| Busy)?
            }
        };
        // Pairs with `leave`.
        wait::until(|| self.serving.load(Acquire) == ticket);
        self.head.store(thread_token(), Relaxed);
        Ok(())
    }

    #[cold]
    pub(super) fn leave(&self) {
        self.head.store(0, Relaxed);
        let next = self.serving.load(Relaxed).wrapping_add(1);
        self.serving.store(next, Release);
    }
}
