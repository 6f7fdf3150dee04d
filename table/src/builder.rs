//! Choosing a set's stripes, lock, hasher and resize mode.

use std::{fmt, hash::RandomState, marker::PhantomData};

use pinstripe_locks::{RawRw, StripeLock};

use crate::striped::{Options, Striped};
use crate::{ResizeMode, SortedListSet, StripedSet};

/// The number of stripes unless [`Builder::stripes`] gives another.
pub const DEFAULT_STRIPES: usize = 256;

/// The most stripes that a set can have.
pub const MAX_STRIPES: usize = 65_536;

/// Makes a set with other than the default settings.
///
/// ```
/// use pinstripe_table::locks::{Exclusive, RawBakery};
/// use pinstripe_table::{Builder, ResizeMode};
///
/// let set = Builder::new()
///     .stripes(3)
///     .resize(ResizeMode::StopTheWorld)
///     .lock::<Exclusive<RawBakery>>()
///     .build();
/// assert!(set.insert(7));
/// assert_eq!(set.stats().stripes, 3);
/// ```
#[must_use]
pub struct Builder<S = RandomState, L = RawRw> {
    options: Options,
    hasher: S,
    lock: PhantomData<fn() -> L>,
}

impl Builder {
    /// Starts from the defaults: 256 stripes, the `rw` lock, incremental resizing and std's hasher.
    pub fn new() -> Self {
        Self {
            options: Options::default(),
            hasher: RandomState::new(),
            lock: PhantomData,
        }
    }
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}

impl<S, L: StripeLock> Builder<S, L> {
    /// Sets the number of locks, which never changes. A power of two is fastest.
    ///
    /// # Panics
    ///
    /// Unless `stripes` is from 1 to [`MAX_STRIPES`].
    pub fn stripes(mut self, stripes: usize) -> Self {
        assert!(
            (1..=MAX_STRIPES).contains(&stripes),
            "a set has from 1 to {MAX_STRIPES} stripes, not {stripes}"
        );
        self.options.stripes = stripes;
        self
    }

    /// Starts with buckets for this many values, and never shrinks below that. A stripe allocates
    /// its share when it gets its first value.
    pub fn capacity(mut self, capacity: usize) -> Self {
        self.options.capacity = capacity;
        self
    }

    /// Sets the resize mode.
    pub fn resize(mut self, mode: ResizeMode) -> Self {
        self.options.resize = mode;
        self
    }

    /// Whether buckets of 4 MiB or more in all ask Linux for transparent huge pages, as they do by
    /// default. Look-ups are then faster, but the insert that first touches a page waits until all
    /// 2 MiB of it are cleared, which under some hypervisors takes milliseconds.
    pub fn huge_pages(mut self, wanted: bool) -> Self {
        self.options.huge_pages = wanted;
        self
    }

    /// Sets the hasher. The low bits of a hash choose the bucket and its top byte is the tag, so
    /// both should be well mixed.
    pub fn hasher<H>(self, hasher: H) -> Builder<H, L> {
        Builder {
            options: self.options,
            hasher,
            lock: PhantomData,
        }
    }

    /// Sets the kind of lock that guards each stripe.
    pub fn lock<M: StripeLock>(self) -> Builder<S, M> {
        Builder {
            options: self.options,
            hasher: self.hasher,
            lock: PhantomData,
        }
    }

    /// Makes a [`StripedSet`].
    pub fn build<T>(self) -> StripedSet<T, S, L> {
        StripedSet {
            table: Striped::new(self.options, self.hasher),
        }
    }

    /// Makes a [`SortedListSet`].
    pub fn build_sorted_list_set<T>(self) -> SortedListSet<T, S, L> {
        SortedListSet {
            table: Striped::new(self.options, self.hasher),
        }
    }
}

impl<S, L> fmt::Debug for Builder<S, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("stripes", &self.options.stripes)
            .field("capacity", &self.options.capacity)
            .field("resize", &self.options.resize)
            .field("huge_pages", &self.options.huge_pages)
            .finish_non_exhaustive()
    }
}
