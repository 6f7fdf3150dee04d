//! The Pinstripe server. Its interface is the `pinstripe` command and HTTP: what this library
//! exports is for the project's own load test and tests, and may change in any release.
//!
//! A request travels one way. `net` accepts its connection, `http` checks and parses it, `service`
//! hands it to `store`, and `log` makes it durable. On a node of a cluster, `service` hands it to
//! `cluster`, which has a majority agree on it before any `store` sees it.

#[doc(hidden)]
pub mod cli;
mod cluster;
mod config;
mod console;
mod error;
mod http;
#[doc(hidden)]
pub mod list;
#[doc(hidden)]
pub mod log;
mod net;
mod server;
mod service;
#[doc(hidden)]
pub mod store;
mod threads;

#[doc(hidden)]
pub use {
    config::{Config, Limits},
    error::Error,
    server::Server,
};
