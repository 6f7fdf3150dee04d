//! Saying what is wrong with a request that hyper cannot parse.
//!
//! hyper answers those itself, with a status and no body, and has no hook to change that. People
//! meet this with an unescaped `<` in a key, so that answer is replaced on its way to the socket.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::http::{Code, Problem};

pub(super) struct Explaining<S> {
    stream: S,
    /// What is left to write in place of hyper's answer.
    explanation: Option<Bytes>,
}

impl<S> Explaining<S> {
    pub fn new(stream: S) -> Self {
        Self {
            stream,
            explanation: None,
        }
    }
}

/// None of our own answers is an error with no body, and none has a CRLF in its body.
#[inline]
fn explain(answer: &[u8]) -> Option<Problem> {
    let (code, detail) = match answer.strip_prefix(b"HTTP/1.")?.get(1..6)? {
        b" 400 " => (
            Code::InvalidParameter,
            "The request is not valid HTTP/1.1. In its URL, percent-encode spaces, <, >, ` and \
             bytes that are not text. If it has none, check its method and its headers.",
        ),
        b" 414 " | b" 431 " => (
            Code::TooLarge,
            "The URL or the headers are too long. A key has at most 8192 bytes, and a request at \
             most 100 headers.",
        ),
        _ => return None,
    };
    memchr::memmem::find(answer, b"\r\ncontent-length: 0\r\n")
        .filter(|_| answer.windows(4).position(|end| end == b"\r\n\r\n") == Some(answer.len() - 4))
        .map(|_| Problem::new(code, detail))
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Explaining<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let this = self.get_mut();
        let Some(problem) = explain(bytes) else {
            return Pin::new(&mut this.stream).poll_write(cx, bytes);
        };
        // Until this is ready, hyper offers the same bytes again.
        let left = (this.explanation).get_or_insert_with(|| problem.to_raw_response().into());
        while !left.is_empty() {
            match ready!(Pin::new(&mut this.stream).poll_write(cx, left))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => left.advance(written),
            }
        }
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Explaining<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}
