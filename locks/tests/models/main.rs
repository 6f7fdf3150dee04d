//! Model checks of the code that ships. `.ci/models` runs them.
//!
//! Under `--cfg loom`, every schedule and every weak-memory outcome of two threads is explored, up
//! to a bound on preemptions. Under `--cfg shuttle`, seeded random schedules of more threads are.
#![cfg(any(loom, shuttle))]

mod checker;
mod exclusion;
#[cfg(shuttle)]
mod fairness;
#[cfg(shuttle)]
mod history;
mod on_demand;
#[cfg(shuttle)]
mod puppets;
#[cfg(shuttle)]
mod registers;
#[cfg(shuttle)]
mod scan_progress;
#[cfg(shuttle)]
mod snapshots;
#[cfg(shuttle)]
mod steps;
mod subject;
mod twins;
