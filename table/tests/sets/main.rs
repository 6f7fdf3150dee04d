//! The sets on real threads. `models` explores their schedules.
#![cfg(not(any(loom, shuttle)))]

mod hostile;
mod interface;
mod linearizable;
mod listing;
mod memory;
mod migration;
mod packed_model;
mod positions;
mod races;
mod sequential;
mod statistics;
mod support;
