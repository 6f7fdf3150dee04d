//! The Pinstripe server.

mod console;
#[doc(hidden)]
pub mod list;
#[doc(hidden)]
pub mod log;
#[doc(hidden)]
pub mod store;
