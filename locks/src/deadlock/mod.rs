//! Deadlock detection: a wrapper for any lock that reports a cycle where the program would hang.
//!
//! ```
//! use pinstripe_locks::RawTtas;
//! use pinstripe_locks::deadlock::{Deadlock, Detect};
//! use pinstripe_locks::lock_api::Mutex;
//!
//! let door = Mutex::from_raw(Detect::<RawTtas>::named("the door"), ());
//! let _guard = door.lock();
//! let deadlock = Deadlock::catch(|| drop(door.lock())).unwrap_err();
//! assert_eq!(deadlock.cycle()[0].lock, "the door");
//! ```
//!
//! Every wrapped lock shares one wait-for graph behind one mutex, so this is a tool for tests and
//! debugging. The graph itself admits threads, in order of arrival, and only then do they take the
//! wrapped lock. Its edges are thus exactly the waits that happen, with no false report and none
//! missed. Waits on anything that is not wrapped are invisible to it.

mod graph;
mod report;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use lock_api::{GuardNoSend, RawMutex, RawRwLock};

use graph::{Label, Mode};
pub use report::{Deadlock, Wait};

/// `L`, with deadlock detection. It is a mutex if `L` is one, and a read-write lock if `L` is one.
///
/// # Panics
///
/// The call that would close a cycle panics, naming each thread and lock in it. Unwinding releases
/// that thread's guards, so the others go on. [`Deadlock::catch`] turns the panic into a value.
#[derive(Debug, Default)]
pub struct Detect<L> {
    inner: L,
    label: OnceLock<Label>,
    read_mode: OnceLock<Mode>,
}

impl<L> Detect<L> {
    /// A lock that reports call `name`. Other locks are numbered in order of first use.
    pub fn named(name: &str) -> Self
    where
        L: Default,
    {
        let lock = Self::default();
        lock.label.get_or_init(|| new_label(Some(name)));
        lock
    }

    const fn wrap(inner: L) -> Self {
        Self {
            inner,
            label: OnceLock::new(),
            read_mode: OnceLock::new(),
        }
    }

    fn label(&self) -> &Label {
        self.label.get_or_init(|| new_label(None))
    }

    #[track_caller]
    fn enter(&self, mode: Mode, lock: impl FnOnce(&L)) {
        match graph::acquire(self.label(), mode) {
            Ok(()) => lock(&self.inner),
            Err(deadlock) => deadlock.raise(),
        }
    }

    fn try_enter(&self, mode: Mode, try_lock: impl FnOnce(&L) -> bool) -> bool {
        if !graph::try_acquire(self.label(), mode) {
            return false;
        }
        let entered = try_lock(&self.inner);
        if !entered {
            graph::release(self.label());
        }
        entered
    }
}

impl<L: RawRwLock> Detect<L> {
    /// Readers of a mutex in [`Exclusive`](crate::Exclusive) do wait for each other, and the graph
    /// must know. No trait says so, so try it out on a spare lock.
    fn read_mode(&self) -> Mode {
        *self.read_mode.get_or_init(|| {
            let spare = lock_api::RwLock::<L, ()>::new(());
            let _first = spare.read();
            spare.try_read().map_or(Mode::Exclusive, |_| Mode::Shared)
        })
    }
}

fn new_label(name: Option<&str>) -> Label {
    static NEXT_ID: AtomicU64 = AtomicU64::new(1);
    let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
    let name = name.map(Into::into);
    Label { id, name }
}

// SAFETY: whoever holds this lock holds the wrapped one.
unsafe impl<L: RawMutex> RawMutex for Detect<L> {
    const INIT: Self = Self::wrap(L::INIT);
    type GuardMarker = GuardNoSend;

    #[track_caller]
    fn lock(&self) {
        self.enter(Mode::Exclusive, L::lock);
    }

    fn try_lock(&self) -> bool {
        self.try_enter(Mode::Exclusive, L::try_lock)
    }

    unsafe fn unlock(&self) {
        // SAFETY: the caller holds this lock, and so the wrapped one.
        unsafe { self.inner.unlock() };
        graph::release(self.label());
    }
}

// SAFETY: whoever holds this lock holds the wrapped one, in the same mode.
unsafe impl<L: RawRwLock> RawRwLock for Detect<L> {
    const INIT: Self = Self::wrap(L::INIT);
    type GuardMarker = GuardNoSend;

    #[track_caller]
    fn lock_shared(&self) {
        self.enter(self.read_mode(), L::lock_shared);
    }

    fn try_lock_shared(&self) -> bool {
        self.try_enter(self.read_mode(), L::try_lock_shared)
    }

    unsafe fn unlock_shared(&self) {
        // SAFETY: the caller holds this lock for reading, and so the wrapped one.
        unsafe { self.inner.unlock_shared() };
        graph::release(self.label());
    }

    #[track_caller]
    fn lock_exclusive(&self) {
        self.enter(Mode::Exclusive, L::lock_exclusive);
    }

    fn try_lock_exclusive(&self) -> bool {
        self.try_enter(Mode::Exclusive, L::try_lock_exclusive)
    }

    unsafe fn unlock_exclusive(&self) {
        // SAFETY: the caller holds this lock for writing, and so the wrapped one.
        unsafe { self.inner.unlock_exclusive() };
        graph::release(self.label());
    }
}
