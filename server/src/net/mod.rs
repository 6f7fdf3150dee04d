//! Sockets: accepting connections, limiting them, and running HTTP over them.
//!
//! One thread accepts, and hands each connection to the serving thread that has the fewest. It stays
//! there. The accepting thread also closes connections that stall, so they need no timers.

mod accept;
mod activity;
mod connection;
mod malformed;
mod roster;
pub(crate) mod tls;

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener};

use socket2::{Domain, Socket, Type};

pub(crate) use accept::Listener;
pub(crate) use activity::Activity;

use crate::Error;

pub(crate) fn url(address: SocketAddr, tls: bool) -> String {
    format!("{}://{address}", if tls { "https" } else { "http" })
}

/// Gives the socket and its address, with the real port.
pub(crate) fn bind(address: SocketAddr) -> Result<(TcpListener, SocketAddr), Error> {
    try_bind(address).map_err(|cause| {
        let remedy = match cause.kind() {
            ErrorKind::AddrInUse => "stop what uses that port, or choose another with --listen",
            ErrorKind::PermissionDenied => "choose a port above 1023 with --listen",
            _ => "give --listen an address of this machine",
        };
        Error::Failed(format!("cannot listen on {address}: {cause}; {remedy}"))
    })
}

fn try_bind(address: SocketAddr) -> io::Result<(TcpListener, SocketAddr)> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    // Connections inherit this. A slow reader then pins little kernel memory, and its progress
    // shows in steps small enough to tell it from one that has stalled.
    #[cfg(target_os = "linux")]
    let _ = socket.set_tcp_notsent_lowat(128 << 10);
    socket.bind(&address.into())?;
    socket.listen(4096)?;
    let listener = TcpListener::from(socket);
    let address = listener.local_addr()?;
    Ok((listener, address))
}
