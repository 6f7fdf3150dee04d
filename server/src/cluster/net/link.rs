//! A connection between two nodes, as a series of messages.

use std::io::{self, ErrorKind};

use futures_util::FutureExt;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

use super::{Call, Failure, Kind};
use crate::cluster::wire::{Owned, Wire};

/// Several times the largest batch.
pub(super) const MAX_MESSAGE_BYTES: usize = 128 << 20;

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Stream for S {}

/// A link keeps a buffer up to this size for its next message, which spares the page faults.
const KEPT_BYTES: usize = 4 << 20;

pub(in crate::cluster) struct Link {
    stream: BufReader<Box<dyn Stream>>,
    buffer: Vec<u8>,
}

impl Link {
    pub(super) fn over(stream: impl Stream + 'static) -> Self {
        Self {
            stream: BufReader::new(Box::new(stream)),
            buffer: Vec::new(),
        }
    }

    /// Sends what `fill` writes, after its length.
    pub(super) async fn send(&mut self, fill: impl FnOnce(&mut Vec<u8>)) -> io::Result<()> {
        let mut message = std::mem::take(&mut self.buffer);
        message.extend([0; 4]);
        fill(&mut message);
        let length = u32::try_from(message.len() - 4).map_err(io::Error::other)?;
        message[..4].copy_from_slice(&length.to_le_bytes());
        self.stream.write_all(&message).await?;
        self.recycle(message);
        self.stream.flush().await
    }

    pub(super) async fn receive(&mut self, most: usize) -> io::Result<Vec<u8>> {
        let length = self.stream.read_u32_le().await? as usize;
        if length > most {
            return Err(malformed());
        }
        let mut message = std::mem::take(&mut self.buffer);
        message.resize(length, 0);
        self.stream.read_exact(&mut message).await?;
        Ok(message)
    }

    /// Takes back a message that is no longer needed.
    pub(super) fn recycle(&mut self, mut message: Vec<u8>) {
        if (self.buffer.capacity()..=KEPT_BYTES).contains(&message.capacity()) {
            message.clear();
            self.buffer = message;
        }
    }

    pub(super) async fn reply<T: Owned>(&mut self) -> io::Result<Result<T, Failure>> {
        let message = self.receive(MAX_MESSAGE_BYTES).await?;
        let reply = Wire::from_wire(&message).ok_or_else(malformed);
        self.recycle(message);
        reply
    }

    pub async fn call<C: Call>(&mut self, call: &C) -> Result<C::Reply, Failure> {
        let exchange = async {
            self.send(|out| {
                C::TAG.put(out);
                call.put(out);
            })
            .await?;
            self.reply().await
        };
        let broke = |error| Kind::Lost.because(format!("the link between nodes broke ({error})"));
        exchange.await.map_err(broke)?
    }

    /// Whether an idle link is still open, as far as has been heard.
    pub(super) fn is_open(&mut self) -> bool {
        self.stream.fill_buf().now_or_never().is_none()
    }
}

pub(super) fn malformed() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "a message is malformed")
}
