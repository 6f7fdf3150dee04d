//! What turns a textbook algorithm for threads 0 to n − 1 into a safe mutex for any thread.

mod lease;
mod queue;
mod row;

use std::marker::PhantomData;

use crate::wait::{self, Busy, Patience};
use lease::SHARED_SLOT;
use queue::Queue;
pub(crate) use row::Row;

/// A mutual exclusion algorithm for numbered threads. Each `me` is used by one thread at a time.
pub(crate) trait Algorithm {
    /// The registers that the algorithm needs for each thread.
    type Cell: Default;

    /// How long the row must be for `me` to take part.
    fn cells_needed(me: usize) -> usize {
        me + 1
    }

    /// Takes the lock, or withdraws and returns `Busy`.
    fn acquire(cells: &Row<Self::Cell>, me: usize, patience: Patience) -> Result<(), Busy>;

    fn release(cells: &Row<Self::Cell>, me: usize);

    /// Asked only by `me`, between its own calls.
    fn is_held_by(cells: &Row<Self::Cell>, me: usize) -> bool;

    /// Whether the cell shows a thread that holds the lock or waits for it. Only a hint.
    fn is_in_use(cell: &Self::Cell) -> bool;
}

/// Runs `A` with the calling thread's slot as its number.
pub(crate) struct Slotted<A: Algorithm> {
    cells: Row<A::Cell>,
    /// Lets the threads that have no slot of their own use the shared one in turn.
    surplus: Queue,
    algorithm: PhantomData<A>,
}

impl<A: Algorithm> Default for Slotted<A> {
    fn default() -> Self {
        Self {
            cells: Row::default(),
            surplus: Queue::default(),
            algorithm: PhantomData,
        }
    }
}

impl<A: Algorithm> Slotted<A> {
    #[cfg(not(loom))]
    #[allow(clippy::declare_interior_mutable_const, reason = "an initial value")]
    pub(crate) const INIT: Self = Self {
        cells: Row::EMPTY,
        surplus: Queue::EMPTY,
        algorithm: PhantomData,
    };

    /// With `Patience::Wait`, fails only if the caller holds the lock already. The textbook
    /// algorithms would let it in again, and a guard would then hand out a second `&mut`.
    pub(crate) fn acquire(&self, patience: Patience) -> Result<(), Busy> {
        let me = lease::retain();
        self.cells.grow_to(A::cells_needed(me));
        let outcome = if me == SHARED_SLOT {
            self.surplus.enter(patience).and_then(|()| {
                A::acquire(&self.cells, me, patience).inspect_err(|_| self.surplus.leave())
            })
        } else if A::is_held_by(&self.cells, me) {
            Err(Busy)
        } else {
            A::acquire(&self.cells, me, patience)
        };
        outcome.inspect_err(|_| lease::release())
    }

    /// The calling thread must hold the lock.
    pub(crate) fn release(&self) {
        let me = lease::current();
        A::release(&self.cells, me);
        if me == SHARED_SLOT {
            self.surplus.leave();
        }
        lease::release();
        wait::make_way(|| self.cells.iter().any(A::is_in_use));
    }
}

/// Declares the public mutex that runs an [`Algorithm`].
macro_rules! slotted_mutex {
    ($(#[$doc:meta])* $name:ident($algorithm:ty)) => {
        $(#[$doc])*
        ///
        /// See [thread slots](crate#thread-slots) for how threads are numbered.
        ///
        /// # Panics
        ///
        /// `lock` panics if the calling thread holds the lock already.
        #[derive(Default)]
        pub struct $name($crate::slots::Slotted<$algorithm>);

        // SAFETY: the algorithm excludes threads with different slots, and `Slotted` sees to it
        // that a slot is used by one thread at a time and never enters twice. Guards stay on their
        // thread, so `unlock` finds the slot that locked.
        unsafe impl lock_api::RawMutex for $name {
            const INIT: Self = $crate::sync::constant!(Self($crate::slots::Slotted::INIT));
            type GuardMarker = lock_api::GuardNoSend;

            #[track_caller]
            fn lock(&self) {
                let entered = self.0.acquire($crate::wait::Patience::Wait).is_ok();
                assert!(entered, "this thread already holds this lock");
            }

            fn try_lock(&self) -> bool {
                self.0.acquire($crate::wait::Patience::GiveUp).is_ok()
            }

            unsafe fn unlock(&self) {
                self.0.release();
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

pub(crate) use slotted_mutex;
