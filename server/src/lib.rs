//! The Pinstripe server.

mod log;
mod store;
