//! Textbook locks, registers and atomic snapshots.

pub mod snapshot;
#[doc(hidden)]
pub mod sync;
#[doc(hidden)]
pub mod wait;
