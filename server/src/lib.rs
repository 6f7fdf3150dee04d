//! The Pinstripe server.

mod console;
#[doc(hidden)]
pub mod list;
mod log;
mod store;
