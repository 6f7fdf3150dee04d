//! One connection, from the handshake to a close that loses no answer.

use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::activity::Watched;
use super::malformed::Explaining;
use crate::cluster;
use crate::http::{Code, Problem, Session};

/// Bounds a request's head. It fits hyper's longest URL, 65,534 bytes, so that a key far over its
/// limit still gets our own error. The longest key takes 24,576 when every byte is escaped.
const BUFFER_BYTES: usize = 72 << 10;

pub(super) async fn serve(
    socket: std::net::TcpStream,
    tls: Option<TlsAcceptor>,
    session: Arc<Session>,
) -> io::Result<()> {
    let mut socket = TcpStream::from_std(socket)?;
    socket.set_nodelay(true)?;
    if let Some(cluster) = session.cluster() {
        let mut first = [u8::MAX];
        tokio::select! {
            peeked = socket.peek(&mut first) => peeked?,
            () = poll_fn(|cx| session.activity.poll_closing(cx)) => return Ok(()),
        };
        if first == [cluster::FIRST_BYTE] {
            tokio::select! {
                () = cluster.accept(socket.into_std()?) => {}
                () = poll_fn(|cx| session.activity.poll_closing(cx)) => {}
            }
            return Ok(());
        }
    }
    let outcome = match tls {
        None => converse(&mut socket, &session).await,
        Some(tls) => {
            let encrypted = async {
                let stream = tokio::select! {
                    stream = handshake(&mut socket, &tls) => stream?,
                    () = poll_fn(|cx| session.activity.poll_closing(cx)) => None,
                };
                io::Result::Ok(match stream {
                    Some(stream) => converse(stream, &session).await,
                    None => Ok(()),
                })
            };
            // Boxed, so that plain connections do not pay for its size.
            Box::pin(encrypted).await?
        }
    };
    match outcome {
        // An answer failed midway. A reset tells even a client that reads until the end.
        Err(error) if error.is_user() => {
            socket2::SockRef::from(&socket).set_linger(Some(Duration::ZERO))?;
        }
        Err(error) if error.is_parse() => linger(&mut socket).await,
        _ if session.activity.left_body_unread() => linger(&mut socket).await,
        _ => {}
    }
    Ok(())
}

/// Answers 503 without reading the request.
pub(super) async fn refuse(
    socket: std::net::TcpStream,
    tls: Option<TlsAcceptor>,
    limit: usize,
) -> io::Result<()> {
    let detail = format!(
        "All {limit} connections that the server allows are in use. Retry, and share connections \
         between requests."
    );
    let refusal = Problem::new(Code::Unavailable, detail).to_raw_response();
    let mut socket = TcpStream::from_std(socket)?;
    match tls {
        None => socket.write_all(&refusal).await?,
        Some(tls) => {
            if let Some(mut stream) = handshake(&mut socket, &tls).await? {
                stream.write_all(&refusal).await?;
                stream.shutdown().await?;
            }
        }
    }
    linger(&mut socket).await;
    Ok(())
}

/// `None` if the client spoke plain HTTP, and has been told so.
async fn handshake<'a>(
    socket: &'a mut TcpStream,
    tls: &TlsAcceptor,
) -> io::Result<Option<TlsStream<&'a mut TcpStream>>> {
    let mut first = [0];
    socket.peek(&mut first).await?;
    if !first[0].is_ascii_uppercase() {
        return tls.accept(socket).await.map(Some);
    }
    let problem = Problem::new(
        Code::InvalidParameter,
        "This port serves HTTPS. Start the URL with https://.",
    );
    socket.write_all(&problem.to_raw_response()).await?;
    linger(socket).await;
    Ok(None)
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    session: &Arc<Session>,
) -> hyper::Result<()> {
    let (stream, activity) = (Explaining::new(stream), &*session.activity);
    let service = service_fn(|request| session.respond(request).map(Ok::<_, Infallible>));
    let connection = http1::Builder::new()
        // A client that has stopped sending may still be reading, so its request runs to the end.
        .half_close(true)
        // Copying a small answer behind its head is cheaper than a vectored write.
        .writev(false)
        .max_buf_size(BUFFER_BYTES)
        .header_read_timeout(None)
        .serve_connection(TokioIo::new(Watched { stream, activity }), service);
    let mut connection = pin!(connection);
    let mut closing = false;
    poll_fn(|cx| {
        if !closing && activity.poll_closing(cx).is_ready() {
            closing = true;
            connection.as_mut().graceful_shutdown();
        }
        connection.as_mut().poll(cx)
    })
    .await
}

/// Closing a socket with unread input resets it, which can destroy the answer before the client has
/// read it. So say that we are done, and discard what still arrives, for a while.
async fn linger(socket: &mut TcpStream) {
    const IN_ALL: Duration = Duration::from_secs(10);
    const SILENCE: Duration = Duration::from_secs(2);
    let _ = socket.shutdown().await;
    let mut discarded = vec![0; 16 << 10];
    let discard = async {
        while let Ok(Ok(1..)) = timeout(SILENCE, socket.read(&mut discarded)).await {
            tokio::task::yield_now().await;
        }
    };
    let _ = timeout(IN_ALL, discard).await;
}
