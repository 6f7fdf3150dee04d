//! The core under every set: striping, resizing and counting, whatever the buckets hold.
//!
//! Stripe i owns buckets i, i + n, i + 2n, … as an array of its own. A stripe is right at any size,
//! since it looks keys up by the length of its own array; the table's size is only the length that
//! every stripe should come to have.

mod contents;
mod counts;
mod guard;
mod hint;
pub(crate) mod order;
mod place;
mod resize;
mod size;

use std::sync::atomic::{AtomicUsize, Ordering};

use pinstripe_locks::StripeLock;
use pinstripe_locks::snapshot::{Counter, OnDemand};
use pinstripe_locks::sync::UnsafeCell;

pub(crate) use contents::{Contents, Rehash, Tally};
pub(crate) use counts::{Changes, Counts};
pub(crate) use guard::WriteGuard;
#[cfg(feature = "server-internals")]
pub(crate) use hint::prefetch;
pub(crate) use place::{Place, Striping};
pub(crate) use resize::Prompt;

use crate::buckets::Allocator;
use crate::{DEFAULT_STRIPES, ResizeMode};
use hint::Hint;
use size::Size;

#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub stripes: usize,
    pub capacity: usize,
    pub resize: ResizeMode,
    pub huge_pages: bool,
    /// Whether the thread that shrinks the table also migrates the idle stripes. If not, the owner
    /// must see to them.
    pub sweeps: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            stripes: DEFAULT_STRIPES,
            capacity: 0,
            resize: ResizeMode::default(),
            huge_pages: true,
            sweeps: true,
        }
    }
}

/// In this order, so that the lock, the counts and the start of the contents share a cache line.
#[repr(C, align(64))]
struct Stripe<C: Contents, L> {
    lock: L,
    tally: C::Tally,
    contents: UnsafeCell<C>,
}

// SAFETY: the contents are reached only through the guards, which make a stripe a read-write lock
// around them, so these are `RwLock`'s bounds.
unsafe impl<C: Contents + Send + Sync, L: Sync> Sync for Stripe<C, L> {}

pub(crate) struct Striped<C: Contents, S, L> {
    stripes: Box<[Stripe<C, L>]>,
    hints: Box<[Hint]>,
    striping: Striping,
    hasher: S,
    /// Holds a [`Size`]. Its writer is whoever holds every lock.
    size: Counter,
    snapshot: OnDemand,
    /// The fewest buckets that a stripe is ever asked to have.
    min_buckets: usize,
    options: Options,
    allocator: Allocator,
    /// Changes only when a stripe allocates or frees. Relaxed: it is a figure, and guards nothing.
    memory_bytes: AtomicUsize,
}

impl<C: Contents, S, L: StripeLock> Striped<C, S, L> {
    pub(crate) fn new(options: Options, hasher: S) -> Self {
        let n = options.stripes;
        let min_buckets = resize::buckets_for::<C>(options.capacity.div_ceil(n));
        let stripe = |_| Stripe {
            lock: L::default(),
            tally: C::Tally::default(),
            contents: UnsafeCell::new(C::default()),
        };
        let fixed_bytes = size_of::<Self>() + n * (size_of::<Stripe<C, L>>() + size_of::<Hint>());
        Self {
            stripes: (0..n).map(stripe).collect(),
            hints: (0..n).map(|_| Hint::default()).collect(),
            striping: Striping::new(n),
            hasher,
            size: Counter::new(Size::first(min_buckets).bits()),
            snapshot: OnDemand::default(),
            min_buckets,
            options,
            allocator: Allocator::default(),
            memory_bytes: AtomicUsize::new(fixed_bytes),
        }
    }

    pub(crate) fn stripes(&self) -> usize {
        self.stripes.len()
    }

    pub(crate) fn hasher(&self) -> &S {
        &self.hasher
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.memory_bytes.load(Ordering::Relaxed)
    }

    #[inline]
    pub(crate) fn tally(&self, stripe: usize) -> &C::Tally {
        &self.stripes[stripe].tally
    }

    /// Where the key with this hash belongs.
    #[inline]
    pub(crate) fn place(&self, hash: u64) -> Place {
        self.striping.place(hash)
    }

    /// Starts to fetch the key's bucket, so that the miss overlaps with taking the lock.
    #[inline]
    pub(crate) fn prefetch(&self, place: Place) {
        self.hints[place.stripe].prefetch::<C::Bucket>(place);
    }

    #[cfg(feature = "server-internals")]
    pub(crate) fn resizes(&self) -> u64 {
        self.size().resizes()
    }

    /// How many buckets each stripe should have. Exact under any stripe's lock.
    #[cfg(feature = "server-internals")]
    pub(crate) fn k(&self) -> usize {
        self.size().k()
    }

    /// How many doublings or halvings a stripe that has buckets is behind the table.
    #[cfg(feature = "server-internals")]
    #[inline]
    pub(crate) fn lag(&self, stripe: usize) -> u32 {
        let log_k = self.hints[stripe].k().checked_ilog2();
        log_k.map_or(0, |log_k| log_k.abs_diff(self.size().k().ilog2()))
    }

    /// Exact under any stripe's lock, and perhaps out of date without one.
    #[inline]
    fn size(&self) -> Size {
        Size::from_bits(self.size.get())
    }
}

impl<C: Rehash<S>, S, L: StripeLock> Striped<C, S, L> {
    /// Runs `change` under the stripe's write lock. Afterwards, holding no lock, it resizes the table
    /// if the change calls for it.
    #[inline(always)]
    pub(crate) fn change<R>(
        &self,
        stripe: usize,
        change: impl FnOnce(&mut WriteGuard<'_, C, S, L>) -> R,
    ) -> R {
        let mut guard = self.write(stripe);
        let result = change(&mut guard);
        let prompt = guard.unlock();
        self.consider(prompt);
        result
    }
}
