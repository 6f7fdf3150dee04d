//! A lock-striped concurrent hash set with linearizable statistics.
//!
//! ```
//! use pinstripe_table::StripedSet;
//!
//! let seen: StripedSet<String> = StripedSet::new();
//! std::thread::scope(|threads| {
//!     let rival = threads.spawn(|| seen.insert("order-1042".to_owned()));
//!     let won = seen.insert("order-1042".to_owned());
//!     assert_ne!(won, rival.join().unwrap()); // exactly one winner
//! });
//! assert!(seen.contains("order-1042"));
//! assert_eq!(seen.len(), 1);
//! ```
//!
//! # Consistency
//!
//! | Methods | Guarantee |
//! |---|---|
//! | `insert`, `remove`, `contains`, `clear` | Linearizable. |
//! | `len`, `is_empty`, `stats` | Linearizable, and they take no lock. |
//! | `insert_many`, `remove_many`, `contains_many`, `retain` | Linearizable value by value, not as a whole. |
//! | `iter` | Yields each value that is present throughout exactly once, and none twice. |
//!
//! No method hands out a guard, so no sequence of calls can deadlock. A value's `Hash`, `Eq`, `Ord`,
//! `Borrow`, `Clone` and `Debug`, and the closure of `retain`, may run under a lock and must not use
//! the same set. Any of them, or `Drop`, may panic: the set stays whole and unlocked.
//!
//! # How it works
//!
//! There are n locks and m = k·n buckets. A value x lives in bucket h(x) mod m, under lock
//! h(x) mod n, so a resize moves it to another bucket but never to another lock. [`Builder`] chooses
//! n, the kind of lock and the [`ResizeMode`].
//!
//! # Features
//!
//! `serde` serializes a [`StripedSet`] as a sequence.

mod buckets;
mod builder;
mod chains;
#[cfg(feature = "server-internals")]
#[doc(hidden)]
pub mod packed;
mod resize_mode;
mod set;
mod sorted;
mod stats;
mod striped;

pub use builder::{Builder, DEFAULT_STRIPES, MAX_STRIPES};
pub use pinstripe_locks as locks;
pub use resize_mode::{ResizeMode, UnknownResizeMode};
pub use set::{Iter, StripedSet};
pub use sorted::{SortedList, SortedListSet};
pub use stats::Stats;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
