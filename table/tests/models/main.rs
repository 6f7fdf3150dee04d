//! The shipped table under a model checker: build with `--cfg loom` or `--cfg shuttle`.
#![cfg(any(loom, shuttle))]

mod explore;
mod resize;
#[cfg(shuttle)]
mod sorted;
#[cfg(shuttle)]
mod textbook;
mod two_phase;
