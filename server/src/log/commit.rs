//! Waiting until the log has reached a position.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use super::queue::Status;
use super::{Log, Position, round};

/// Ready once a position is as durable as the sync mode promises, or with why it never will be.
///
/// Waiting for it, or dropping it, is what wakes the writer.
pub(crate) struct Commit {
    log: Arc<Log>,
    position: Position,
    has_been_polled: bool,
}

impl Log {
    /// What an answer that depends on `position` must wait for, if anything.
    pub(crate) fn commit(self: &Arc<Self>, position: Position) -> Option<Commit> {
        (!self.has_reached(position)).then(|| Commit {
            log: Arc::clone(self),
            position,
            has_been_polled: false,
        })
    }

    /// Answers that depend on nothing past this position may be sent.
    pub(super) fn reached(&self) -> Position {
        // Pairs with the release in `advance`, which follows the write or the sync.
        self.answerable.load(Ordering::Acquire)
    }

    fn has_reached(&self, position: Position) -> bool {
        position <= self.reached()
    }

    pub(super) fn poll_position(
        &self,
        position: Position,
        waker: &Waker,
    ) -> Poll<Result<(), String>> {
        if self.has_reached(position) {
            return Poll::Ready(Ok(()));
        }
        let mut queue = self.queue.lock();
        if self.has_reached(position) {
            return Poll::Ready(Ok(()));
        }
        if let Status::Failed(cause) = &queue.status {
            return Poll::Ready(Err(cause.clone()));
        }
        queue.waiters.push((position, waker.clone()));
        drop(queue);
        self.work.notify_one();
        Poll::Pending
    }

    /// Lets out the answers that wait for `position` or less. `ready` is scratch space.
    pub(super) fn advance(&self, position: Position, ready: &mut Vec<(Position, Waker)>) {
        let mut queue = self.queue.lock();
        if matches!(queue.status, Status::Failed(_)) {
            return;
        }
        self.answerable.store(position, Ordering::Release);
        ready.extend(queue.waiters.extract_if(.., |(at, _)| *at <= position));
        drop(queue);
        ready.drain(..).for_each(|(_, waker)| waker.wake());
    }

    /// Stops the log for good. Nothing is retried: after a failed sync the kernel may have dropped
    /// the pages, and would report the next one as a success.
    pub(super) fn fail(&self, cause: String) -> String {
        let mut queue = self.queue.lock();
        if let Status::Failed(first) = &queue.status {
            return first.clone();
        }
        queue.status = Status::Failed(cause.clone());
        let waiters = std::mem::take(&mut queue.waiters);
        drop(queue);
        self.work.notify_one();
        waiters.into_iter().for_each(|(_, waker)| waker.wake());
        self.failure.send_replace(Some(cause.clone()));
        cause
    }

    /// Resolves, with the cause, if the log fails.
    pub(crate) async fn failed(&self) -> String {
        let mut failure = self.failure.subscribe();
        let cause = failure.wait_for(Option::is_some).await;
        cause.ok().and_then(|c| c.clone()).unwrap_or_default()
    }

    /// Blocks until an answer that depends on `position` could be sent.
    pub(super) fn wait_for(&self, position: Position) -> Result<(), String> {
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        loop {
            match self.poll_position(position, &waker) {
                Poll::Ready(result) => return result,
                Poll::Pending => thread::park(),
            }
        }
    }
}

impl Commit {
    /// Blocks the thread instead of a task.
    pub(crate) fn wait(&self) -> Result<(), String> {
        self.log.wait_for(self.position)
    }
}

impl Future for Commit {
    type Output = Result<(), String>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        if !std::mem::replace(&mut self.has_been_polled, true)
            && !self.log.has_reached(self.position)
            && round::join(&self.log, self.position, context.waker())
        {
            return Poll::Pending;
        }
        self.log.poll_position(self.position, context.waker())
    }
}

impl Drop for Commit {
    fn drop(&mut self) {
        if !self.log.has_reached(self.position) {
            self.log.work.notify_one();
        }
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}
