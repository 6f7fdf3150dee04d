//! The two ways to resize, and their names.

use std::{error, fmt, str::FromStr};

/// When the values move to their new buckets.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum ResizeMode {
    /// A resize only publishes the new size. Each stripe is rehashed later, under its own lock.
    #[default]
    Incremental,
    /// A resize rehashes every stripe while it holds all the locks.
    StopTheWorld,
}

impl ResizeMode {
    /// Every mode.
    pub const ALL: &[Self] = &[Self::Incremental, Self::StopTheWorld];

    /// The name that [`FromStr`] reads: `incremental` or `stop-the-world`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Incremental => "incremental",
            Self::StopTheWorld => "stop-the-world",
        }
    }
}

impl fmt::Display for ResizeMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for ResizeMode {
    type Err = UnknownResizeMode;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let found = Self::ALL.iter().find(|mode| mode.name() == name);
        found
            .copied()
            .ok_or_else(|| UnknownResizeMode(name.to_owned()))
    }
}

/// The text names no [`ResizeMode`].
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct UnknownResizeMode(String);

impl fmt::Display for UnknownResizeMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "unknown resize mode {:?}: use incremental or stop-the-world",
            self.0
        )
    }
}

impl error::Error for UnknownResizeMode {}
