//! What registers hold: versions, and types small enough to spell in unary.

/// A type with few enough values to number them.
pub trait Finite: Send + 'static {
    /// How many values there are.
    const COUNT: usize;

    /// This value's number, which is below [`COUNT`](Self::COUNT).
    fn index(&self) -> usize;

    /// The value with that number.
    fn from_index(index: usize) -> Self;
}

/// A count of writes, which starts at its default.
pub trait Version: Copy + Default + Ord + Send + 'static {
    /// The following version.
    ///
    /// # Panics
    ///
    /// If there is none. Wrapping round would make a new value look old.
    fn next(self) -> Self;
}

/// A number below `N`. As a [`Version`] it allows N − 1 writes, and keeps a register [`Finite`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Below<const N: usize>(usize);

/// A value with the version of the write that stored it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamped<T, V = u64> {
    /// Later writes have higher versions.
    pub version: V,
    /// What was written.
    pub value: T,
}

impl<T, V: Version> Stamped<T, V> {
    pub(crate) fn initial(value: T) -> Self {
        let version = V::default();
        Self { version, value }
    }
}

impl Finite for bool {
    const COUNT: usize = 2;

    fn index(&self) -> usize {
        usize::from(*self)
    }

    fn from_index(index: usize) -> Self {
        index != 0
    }
}

impl<const N: usize> Finite for Below<N> {
    const COUNT: usize = N;

    fn index(&self) -> usize {
        self.0
    }

    fn from_index(index: usize) -> Self {
        assert!(index < N, "{index} does not fit in a Below<{N}>");
        Self(index)
    }
}

impl<T: Finite, V: Finite> Finite for Stamped<T, V> {
    const COUNT: usize = V::COUNT * T::COUNT;

    fn index(&self) -> usize {
        self.version.index() * T::COUNT + self.value.index()
    }

    fn from_index(index: usize) -> Self {
        Self {
            version: V::from_index(index / T::COUNT),
            value: T::from_index(index % T::COUNT),
        }
    }
}

impl Version for u64 {
    fn next(self) -> Self {
        self.strict_add(1)
    }
}

impl<const N: usize> Version for Below<N> {
    fn next(self) -> Self {
        Self::from_index(self.0 + 1)
    }
}
