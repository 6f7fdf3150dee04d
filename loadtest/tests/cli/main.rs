//! Runs the built program as a user would, against real servers and deliberately faulty ones.

mod faults;
mod latency;
mod mock;
mod program;
mod real_server;
mod reports;
mod scratch_set;
mod usage;
mod verify;
