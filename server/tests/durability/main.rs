//! The store and its log: what survives crashes, power cuts, damage and a failing disk.

mod compaction;
mod damage;
mod directory;
mod disk;
mod expiry;
mod faults;
mod power;
mod replica;
mod sets;
mod support;
mod workload;
