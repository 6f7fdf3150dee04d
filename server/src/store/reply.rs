//! An answer that is known, but may have to wait for the disk.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::{Core, Error};
use crate::log::{Commit, Position};

/// The result of a request, which is ready once no crash can contradict it.
///
/// The request has already had its effect, so dropping this only loses the answer.
#[must_use = "the answer is not durable until the reply is ready"]
pub struct Reply<T> {
    result: Result<T, Error>,
    commit: Option<Commit>,
    /// Makes the error for when the log fails first.
    on_failure: fn(String) -> Error,
}

impl Core {
    /// The reply to a read that saw the log up to `position`.
    pub(super) fn reply<T>(&self, result: Result<T, Error>, position: Position) -> Reply<T> {
        Reply {
            result,
            commit: self.log.as_ref().and_then(|log| log.commit(position)),
            on_failure: Error::Unavailable,
        }
    }
}

impl<T> Reply<T> {
    pub(super) fn of_write(self) -> Self {
        let on_failure = Error::OutcomeUnknown;
        Self { on_failure, ..self }
    }

    /// The result before it is durable, for decisions that are not shown to anybody.
    pub(super) fn peek(&self) -> Option<&T> {
        self.result.as_ref().ok()
    }

    pub(super) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Reply<U> {
        Reply {
            result: self.result.map(convert),
            commit: self.commit,
            on_failure: self.on_failure,
        }
    }

    /// Blocks the thread until the reply is ready.
    pub fn wait(self) -> Result<T, Error> {
        if let Some(commit) = &self.commit {
            commit.wait().map_err(self.on_failure)?;
        }
        self.result
    }
}

impl<T: Unpin> Future for Reply<T> {
    type Output = Result<T, Error>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        if let Some(commit) = &mut self.commit {
            ready!(Pin::new(commit).poll(context)).map_err(self.on_failure)?;
        }
        let taken = Err(Error::Unavailable(String::new()));
        Poll::Ready(std::mem::replace(&mut self.result, taken))
    }
}

impl<T> fmt::Debug for Reply<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply").finish_non_exhaustive()
    }
}
