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

pub(in crate::cluster) struct Link(BufReader<Box<dyn Stream>>);

impl Link {
    pub(super) fn over(stream: impl Stream + 'static) -> Self {
        Self(BufReader::new(Box::new(stream)))
    }

    /// Sends what `fill` writes, after its length.
    pub(super) async fn send(&mut self, fill: impl FnOnce(&mut Vec<u8>)) -> io::Result<()> {
        let mut message = Vec::with_capacity(256);
        message.extend([0; 4]);
        fill(&mut message);
        let length = u32::try_from(message.len() - 4).map_err(io::Error::other)?;
        message[..4].copy_from_slice(&length.to_le_bytes());
        self.0.write_all(&message).await?;
        self.0.flush().await
    }

    pub(super) async fn receive(&mut self, most: usize) -> io::Result<Vec<u8>> {
        let length = self.0.read_u32_le().await? as usize;
        if length > most {
            return Err(malformed());
        }
        let mut message = vec![0; length];
        self.0.read_exact(&mut message).await?;
        Ok(message)
    }

    pub(super) async fn reply<T: Owned>(&mut self) -> io::Result<Result<T, Failure>> {
        Wire::from_wire(&self.receive(MAX_MESSAGE_BYTES).await?).ok_or_else(malformed)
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
        self.0.fill_buf().now_or_never().is_none()
    }
}

pub(super) fn malformed() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "a message is malformed")
}
