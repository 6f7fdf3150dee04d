//! Atomics, cells and threads: from `std`, or from a model checker under `--cfg loom` or
//! `--cfg shuttle`. Going through this module is what lets the checkers run the code that ships.

#[cfg(loom)]
use loom as backend;
#[cfg(shuttle)]
use shuttle as backend;
#[cfg(not(any(loom, shuttle)))]
use std as backend;

pub use backend::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize, Ordering, fence,
};
pub use backend::sync::{Arc, Mutex, MutexGuard};
pub use backend::thread;
#[cfg(loom)]
pub use loom::cell::UnsafeCell;

/// Whether a model checker is running the code. Sizes shrink then, so that a few threads reach
/// every case.
pub const MODEL: bool = cfg!(any(loom, shuttle));

/// `std`'s cell behind loom's interface, which shows the checker where each access ends.
#[cfg(not(loom))]
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

#[cfg(not(loom))]
impl<T> UnsafeCell<T> {
    /// Wraps `value`.
    pub const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    /// Unwraps the value.
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }

    /// Lends the value for reading.
    #[inline(always)]
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    /// Lends the value for writing.
    #[inline(always)]
    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}

/// Stores false in a flag that other threads swap. loom leaves a store unordered against an earlier
/// swap, and would let the swapper read its own value for ever, so there this is a swap too.
#[inline]
pub(crate) fn clear_swapped(flag: &AtomicBool, order: Ordering) {
    if cfg!(loom) {
        flag.swap(false, order);
    } else {
        flag.store(false, order);
    }
}

/// loom treats `SeqCst` accesses as mere Acquire and Release. A fence between two of them gives
/// back the order that the language promises.
#[inline]
pub(crate) fn strengthen_for_loom() {
    if cfg!(loom) {
        fence(Ordering::SeqCst);
    }
}

/// The value of a constant that holds atomics. loom cannot make those at compile time, so there
/// any use of the constant fails to build: use `Default`.
macro_rules! constant {
    ($value:expr) => {{
        #[cfg(not(loom))]
        {
            $value
        }
        #[cfg(loom)]
        {
            panic!("under loom, build locks with `Default`")
        }
    }};
}

/// A `static` that a model checker makes afresh for each execution.
macro_rules! global {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        #[cfg(not(any(loom, shuttle)))]
        $(#[$doc])*
        static $name: $type = $value;
        #[cfg(loom)]
        loom::lazy_static! { static ref $name: $type = $value; }
        #[cfg(shuttle)]
        shuttle::lazy_static! { static ref $name: $type = $value; }
    };
}

/// A thread-local with a constant initial value, which follows a model checker's threads.
macro_rules! per_thread {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        #[cfg(not(any(loom, shuttle)))]
        std::thread_local! { $(#[$doc])* static $name: $type = const { $value }; }
        #[cfg(loom)]
        loom::thread_local! { static $name: $type = $value; }
        #[cfg(shuttle)]
        shuttle::thread_local! { static $name: $type = $value; }
    };
}

pub(crate) use {constant, global, per_thread};
