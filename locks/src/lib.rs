//! Textbook locks, registers and atomic snapshots, sound to use from safe code and checked by
//! model checkers.
//!
//! The locks implement [`lock_api`]'s raw traits, so each is also a `Mutex<T>` or an `RwLock<T>`:
//!
//! ```
//! use pinstripe_locks::lock_api::{Mutex, RwLock};
//! use pinstripe_locks::{RawBakery, RawRw};
//!
//! static SOLD: Mutex<RawBakery, u32> = Mutex::new(0);
//! let price = RwLock::<RawRw, u32>::new(3);
//! std::thread::scope(|threads| {
//!     for _ in 0..4 {
//!         threads.spawn(|| *SOLD.lock() += *price.read());
//!     }
//! });
//! assert_eq!(*SOLD.lock(), 12);
//! ```
//!
//! # Locks
//!
//! | Lock | Who gets in | Steps with n threads |
//! |---|---|---|
//! | [`RawRw`], the one to start with | readers and writers by turns, writers in order | O(1) |
//! | [`RawTas`], [`RawTtas`] | someone, but a thread can starve | O(1) |
//! | [`RawPeterson`] | everyone, in no set order | O(log n) |
//! | [`RawFilter`] | everyone, in no set order | O(n²) |
//! | [`RawBakery`], [`RawFlagBakery`] | first come, first served | O(n) |
//! | [`RawParkingLot`], the baseline | as in `parking_lot` | O(1) |
//!
//! [`Exclusive`] presents a mutex as a read-write lock, and [`Strategy`] chooses a lock by name.
//! No lock is re-entrant or poisoned by a panic, and guards stay on their thread.
//!
//! # Waiting
//!
//! A waiter spins briefly, then yields, then sleeps for up to a millisecond at a time. Nobody wakes
//! it, which keeps unlocking cheap. A thread that had to yield for a fair lock also yields after
//! releasing it, for up to a millisecond, so that the line behind it can clear.
//!
//! That suits locks that are held for microseconds. For longer holds, or on cores that other
//! programs keep busy, choose [`RawParkingLot`].
//!
//! # Thread slots
//!
//! The Peterson, filter and bakery locks use loads and stores alone, so they need a register for
//! each thread and a number to find it by. A thread gets the lowest free slot when it first uses any
//! of them, and gives it back when it ends. A lock grows to the highest slot that has used it.
//!
//! There are 63 slots. Further threads stay correct: they queue, in each lock, for one more that
//! they share. A leaked guard keeps its slot for good.
//!
//! # Modules
//!
//! - [`deadlock`] wraps any lock, and reports the cycle where the program would hang.
//! - [`registers`] builds an atomic register for many readers and writers from bits that flicker.
//! - [`snapshot`] reads many registers as they stood at one instant, without a lock.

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
// `sync` and `wait` are for pinstripe-table and the model checks. They are no stable interface.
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

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
