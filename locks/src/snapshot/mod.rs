//! Atomic snapshots: many single-writer registers, read as they stood at one instant.
//!
//! Every form rests on the double collect: read all the registers again and again until two
//! passes agree. They differ in what a scan does when writers keep the passes from agreeing.

mod collect;
mod counter;
mod on_demand;
mod requests;

pub use counter::{Counter, Counters};
pub use on_demand::OnDemand;
