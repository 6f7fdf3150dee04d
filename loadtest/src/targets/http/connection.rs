//! A kept-alive connection to one server, with one request under way at a time.

use std::io;
use std::time::Duration;

use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::Endpoint;
use super::failure::Failure;
use super::response::{self, Frame, Response};

/// Far more than the answer to the largest batch.
const LONGEST_RESPONSE: usize = 16 << 20;

trait Stream: AsyncRead + AsyncWrite + Unpin {}
impl<S: AsyncRead + AsyncWrite + Unpin> Stream for S {}

pub struct Connection {
    endpoint: Endpoint,
    tls: Option<TlsConnector>,
    timeout: Duration,
    stream: Option<Box<dyn Stream>>,
    received: Vec<u8>,
}

impl Connection {
    /// Does not connect yet.
    pub fn new(endpoint: &Endpoint, tls: Option<&TlsConnector>, timeout: Duration) -> Self {
        Self {
            endpoint: endpoint.clone(),
            tls: tls.filter(|_| endpoint.is_secure()).cloned(),
            timeout,
            stream: None,
            received: Vec::with_capacity(4096),
        }
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    pub fn close(&mut self) {
        self.stream = None;
    }

    /// Connects, unless it is connected.
    pub async fn open(&mut self) -> Result<(), Failure> {
        if self.stream.is_none() {
            // Boxed, or the handshake's state would swell the future of every request.
            let dialled = timeout(self.timeout, Box::pin(self.dial())).await;
            let stream = dialled.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
            self.stream = Some(stream.map_err(Failure::Connect)?);
        }
        Ok(())
    }

    async fn dial(&self) -> io::Result<Box<dyn Stream>> {
        let Endpoint { host, port, .. } = &self.endpoint;
        let socket = TcpStream::connect((host.as_str(), *port)).await?;
        socket.set_nodelay(true)?;
        let Some(tls) = &self.tls else {
            return Ok(Box::new(socket));
        };
        let name = ServerName::try_from(host.clone()).map_err(io::Error::other)?;
        Ok(Box::new(tls.connect(name, socket).await?))
    }

    /// Ends when the server hangs up on this idle connection, which is no error.
    pub async fn hung_up(&mut self) {
        if let Some(stream) = &mut self.stream {
            let _ = stream.read_u8().await;
        }
        self.close();
    }

    /// Sends `request` and waits for the response. A failure closes the connection, so that a
    /// late response is never taken for that of the next request.
    pub async fn exchange(&mut self, request: &[u8]) -> Result<Response<'_>, Failure> {
        self.open().await?;
        let mut stream = self.stream.take().expect("it has just been opened");
        let exchange = send_and_receive(&mut *stream, request, &mut self.received);
        let frame = timeout(self.timeout, exchange)
            .await
            .map_err(|_| Failure::Timeout)??;
        self.stream = frame.keep_alive.then_some(stream);
        Ok(Response {
            status: frame.status,
            body: &self.received[frame.body],
        })
    }
}

async fn send_and_receive(
    stream: &mut dyn Stream,
    request: &[u8],
    received: &mut Vec<u8>,
) -> Result<Frame, Failure> {
    stream
        .write_all(request)
        .await
        .map_err(Failure::Disconnected)?;
    stream.flush().await.map_err(Failure::Disconnected)?;
    received.clear();
    while received.len() < LONGEST_RESPONSE {
        received.reserve(1024);
        if stream
            .read_buf(received)
            .await
            .map_err(Failure::Disconnected)?
            == 0
        {
            return Err(Failure::Disconnected(io::Error::other(
                "the server closed it",
            )));
        }
        if let Some(frame) = response::frame(received)? {
            return Ok(frame);
        }
    }
    Err(Failure::Garbled("the answer does not end"))
}
