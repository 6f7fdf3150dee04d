//! The store and its log: what survives crashes, power cuts, damage and a failing disk.

mod answers;
mod compaction;
mod damage;
mod directory;
mod disk;
mod expiry;
mod faults;
mod kill;
mod power;
mod process;
mod replica;
mod served;
mod sets;
mod stores;
#[path = "../support/mod.rs"]
mod support;
mod workload;
