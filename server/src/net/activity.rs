//! What one connection is doing, shared with the thread that watches them all.

use std::io;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use futures_util::task::AtomicWaker;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

const WORKING: u64 = u64::MAX;

/// At any time, either the server is working on a request or it is waiting for the client.
///
/// No field publishes other data, so all are `Relaxed`. The waker orders `closing` for its task.
pub(crate) struct Activity {
    opened: Instant,
    /// Nanoseconds after `opened`, or [`WORKING`]. Zero until the first request has arrived.
    waiting_since: AtomicU64,
    left_unread: AtomicBool,
    closing: AtomicBool,
    task: AtomicWaker,
}

impl Activity {
    pub(super) fn new() -> Self {
        Self {
            opened: Instant::now(),
            waiting_since: AtomicU64::new(0),
            left_unread: AtomicBool::new(false),
            closing: AtomicBool::new(false),
            task: AtomicWaker::new(),
        }
    }

    pub fn work(&self) {
        self.waiting_since.store(WORKING, Relaxed);
    }

    pub fn wait_for_client(&self, now: Instant) {
        let since = now.duration_since(self.opened).as_nanos() as u64;
        self.waiting_since.store(since.max(1), Relaxed);
    }

    /// Notes that the client may still be sending a body that has already been answered.
    pub fn leave_body_unread(&self) {
        self.left_unread.store(true, Relaxed);
    }

    pub(super) fn left_body_unread(&self) -> bool {
        self.left_unread.load(Relaxed)
    }

    pub(super) fn waiting_since(&self) -> Option<Instant> {
        match self.waiting_since.load(Relaxed) {
            WORKING => None,
            since => Some(self.opened + Duration::from_nanos(since)),
        }
    }

    pub(super) fn has_sent_a_request(&self) -> bool {
        self.waiting_since.load(Relaxed) != 0
    }

    /// Asks the connection to close after the request under way.
    pub(super) fn close(&self) {
        self.closing.store(true, Relaxed);
        self.task.wake();
    }

    pub(super) fn poll_closing(&self, cx: &Context<'_>) -> Poll<()> {
        self.task.register(cx.waker());
        if self.closing.load(Relaxed) {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }
}

/// A stream on which taking part of an answer restarts the client's time. Sending part of a
/// request's head does not, or a byte now and then would hold a connection for ever.
pub(super) struct Watched<'a, S> {
    pub stream: S,
    pub activity: &'a Activity,
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<'_, S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<'_, S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        /// A short write ends an answer, whose time has just been noted: spare it the clock.
        const SHORT: usize = 512;
        let written = ready!(Pin::new(&mut self.stream).poll_write(cx, bytes));
        if bytes.len() > SHORT && self.activity.waiting_since.load(Relaxed) != WORKING {
            self.activity.wait_for_client(Instant::now());
        }
        Poll::Ready(written)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
