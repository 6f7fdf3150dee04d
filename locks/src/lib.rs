//! Textbook locks, registers and atomic snapshots.

mod bakery;
mod baseline;
pub mod deadlock;
mod exclusive;
mod filter;
mod flag_bakery;
mod link;
mod peterson;
pub mod registers;
mod rw;
mod slots;
pub mod snapshot;
mod strategy;
#[doc(hidden)]
pub mod sync;
mod tas;
mod tournament;
mod ttas;
#[doc(hidden)]
pub mod wait;

pub use bakery::RawBakery;
pub use baseline::RawParkingLot;
pub use exclusive::Exclusive;
pub use filter::RawFilter;
pub use flag_bakery::RawFlagBakery;
pub use lock_api;
pub use peterson::{Peterson, Side};
pub use rw::RawRw;
pub use strategy::{Strategy, StripeLock, UnknownStrategy, Visitor};
pub use tas::RawTas;
pub use tournament::RawPeterson;
pub use ttas::RawTtas;
