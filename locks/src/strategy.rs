//! Choosing a lock by name at run time.

use std::fmt;
use std::str::FromStr;

use lock_api::RawRwLock;

use crate::{Exclusive, RawBakery, RawFilter, RawParkingLot, RawPeterson, RawRw, RawTas, RawTtas};

/// What a table asks of the lock on each stripe. Wrap a mutex in [`Exclusive`] to get one.
pub trait StripeLock: RawRwLock + Default + Send + Sync + 'static {}

impl<L: RawRwLock + Default + Send + Sync + 'static> StripeLock for L {}

/// The locks that can be chosen by name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// `rw`: [`RawRw`].
    #[default]
    Rw,
    /// `tas`: [`RawTas`].
    Tas,
    /// `ttas`: [`RawTtas`].
    Ttas,
    /// `peterson`: [`RawPeterson`].
    Peterson,
    /// `filter`: [`RawFilter`].
    Filter,
    /// `bakery`: [`RawBakery`].
    Bakery,
    /// `parking-lot`: [`RawParkingLot`].
    ParkingLot,
}

/// Code that is generic over the lock, for [`Strategy::visit`] to run.
pub trait Visitor {
    /// What the code returns.
    type Output;

    /// Runs the code with `L` as the lock.
    fn visit<L: StripeLock>(self) -> Self::Output;
}

impl Strategy {
    /// Every strategy, the default first.
    pub const ALL: &[Self] = &[
        Self::Rw,
        Self::Tas,
        Self::Ttas,
        Self::Peterson,
        Self::Filter,
        Self::Bakery,
        Self::ParkingLot,
    ];

    /// The name that `Display` writes and `FromStr` reads.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Rw => "rw",
            Self::Tas => "tas",
            Self::Ttas => "ttas",
            Self::Peterson => "peterson",
            Self::Filter => "filter",
            Self::Bakery => "bakery",
            Self::ParkingLot => "parking-lot",
        }
    }

    /// Runs `visitor` with this strategy's lock type.
    pub fn visit<V: Visitor>(self, visitor: V) -> V::Output {
        match self {
            Self::Rw => visitor.visit::<RawRw>(),
            Self::Tas => visitor.visit::<Exclusive<RawTas>>(),
            Self::Ttas => visitor.visit::<Exclusive<RawTtas>>(),
            Self::Peterson => visitor.visit::<Exclusive<RawPeterson>>(),
            Self::Filter => visitor.visit::<Exclusive<RawFilter>>(),
            Self::Bakery => visitor.visit::<Exclusive<RawBakery>>(),
            Self::ParkingLot => visitor.visit::<RawParkingLot>(),
        }
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Strategy {
    type Err = UnknownStrategy;

    fn from_str(name: &str) -> Result<Self, UnknownStrategy> {
        let known = Self::ALL.iter().find(|strategy| strategy.name() == name);
        known.copied().ok_or_else(|| UnknownStrategy(name.into()))
    }
}

/// A name that is no [`Strategy`]'s. Its message lists those that are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownStrategy(String);

impl fmt::Display for UnknownStrategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = Strategy::ALL.iter().map(|known| known.name()).collect();
        let names = names.join(", ");
        write!(f, "unknown lock {:?}: choose one of {names}", self.0)
    }
}

impl std::error::Error for UnknownStrategy {}
