//! `pinstripe health`: a probe for images that have no curl.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::Duration;

use rustls::{ClientConnection, StreamOwned};

use crate::Error;

const TIMEOUT: Duration = Duration::from_secs(3);

/// Succeeds if `/readyz` at the address answers 200.
pub(super) fn ask(mut address: SocketAddr, tls: bool) -> Result<(), Error> {
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    let url = crate::net::url(address, tls);
    let answer = fetch(address, tls).map_err(|cause| {
        Error::Failed(format!(
            "no answer from {url}/readyz: {cause}; start the server, or give this command the \
             same --listen and --tls-cert"
        ))
    })?;
    if answer.split(' ').nth(1) == Some("200") {
        return Ok(());
    }
    let (head, body) = answer.split_once("\r\n\r\n").unwrap_or_default();
    let problem: serde_json::Value = serde_json::from_str(body).unwrap_or_default();
    let reason = problem["detail"].as_str().or(head.lines().next());
    Err(Error::Failed(format!(
        "{url} is not ready: {}",
        reason.unwrap_or("it did not answer in HTTP")
    )))
}

fn fetch(address: SocketAddr, tls: bool) -> io::Result<String> {
    let socket = TcpStream::connect_timeout(&address, TIMEOUT)?;
    socket.set_read_timeout(Some(TIMEOUT))?;
    socket.set_write_timeout(Some(TIMEOUT))?;
    if !tls {
        return exchange(socket);
    }
    let session = tls_session(address).map_err(io::Error::other)?;
    exchange(StreamOwned::new(session, socket))
}

fn exchange(mut stream: impl Read + Write) -> io::Result<String> {
    stream.write_all(b"GET /readyz HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n")?;
    let mut answer = Vec::new();
    stream.take(64 << 10).read_to_end(&mut answer)?;
    Ok(String::from_utf8_lossy(&answer).into_owned())
}

/// The probe sends no secret, and comes by an address that the certificate rarely names. Nor can it
/// expect the certificate in the file, which may have been renewed since the server started.
fn tls_session(address: SocketAddr) -> Result<ClientConnection, rustls::Error> {
    ClientConnection::new(crate::net::tls::trusting_client()?, address.ip().into())
}
