//! Receiving a request's body from a client that may be slow, stall or hang up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Body;
use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::HeaderMap;
use hyper::body::Body as _;
use hyper::header::{CONNECTION, EXPECT, HeaderValue};
use tokio::time::timeout;

use crate::http::budget::{self, CHECK_EVERY, Lease};
use crate::http::response::Response;
use crate::http::{Code, Problem, Session};

/// While memory is short, a sender that holds some gives it up after one pause this long,
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// or after this much in pauses.
const ALL_PAUSES: Duration = Duration::from_secs(5);

pub(in crate::http) struct Upload {
    session: Arc<Session>,
    body: Body,
    state: State,
    paused: Duration,
    pub lease: Lease,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// The client sends nothing until we ask, which hyper does when the body is first read.
    AwaitingContinue,
    Arriving,
    Complete,
    Broken,
}

impl Upload {
    pub fn new(session: Arc<Session>, headers: &HeaderMap, body: Body) -> Self {
        let state = if body.is_end_stream() {
            State::Complete
        } else if headers.contains_key(EXPECT) {
            State::AwaitingContinue
        } else {
            State::Arriving
        };
        Self {
            session,
            body,
            state,
            paused: Duration::ZERO,
            lease: Lease::default(),
        }
    }

    /// The next bytes, or `None` at the true end of the body.
    pub async fn next(&mut self) -> Result<Option<Bytes>, Problem> {
        if self.state == State::Complete {
            return Ok(None);
        }
        let since = Instant::now();
        self.state = State::Broken;
        self.session.activity.wait_for_client(since);
        let chunk = self.receive(since).await;
        self.session.activity.work();
        self.paused += since.elapsed();
        let chunk = chunk?;
        self.state = match chunk {
            Some(_) if !self.body.is_end_stream() => State::Arriving,
            _ => State::Complete,
        };
        Ok(chunk)
    }

    async fn receive(&mut self, since: Instant) -> Result<Option<Bytes>, Problem> {
        let app = &self.session.app;
        let holds_memory = !self.lease.is_empty();
        let check_after = if holds_memory {
            CHECK_EVERY
        } else {
            app.patience
        };
        let must_give_way = |is_slow| is_slow && holds_memory && app.budget.is_short();
        loop {
            if must_give_way(self.paused + since.elapsed() > ALL_PAUSES) {
                return Err(budget::exhausted());
            }
            match timeout(check_after, self.body.frame()).await {
                Ok(None) => return Ok(None),
                Ok(Some(Ok(frame))) => return Ok(frame.into_data().ok()),
                Ok(Some(Err(_))) => {
                    return Err(Problem::new(
                        Code::InvalidBody,
                        "The body broke off before its end, or its chunks are malformed. Send it \
                         again.",
                    ));
                }
                Err(_) if since.elapsed() >= app.patience => return Err(stalled(app.patience)),
                Err(_) if must_give_way(since.elapsed() > LONGEST_PAUSE) => {
                    return Err(budget::exhausted());
                }
                Err(_) => {}
            }
        }
    }

    /// All of the body, paid for as it arrives.
    pub async fn whole(&mut self, limit: usize) -> Result<Bytes, Problem> {
        if self.body.size_hint().lower() > limit as u64 {
            return Err(too_large(limit));
        }
        let mut body = Vec::new();
        while let Some(chunk) = self.next().await? {
            let length = body.len() + chunk.len();
            if length > limit {
                return Err(too_large(limit));
            }
            self.reserve(length).await?;
            if body.is_empty() && self.state == State::Complete {
                return Ok(chunk);
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body.into())
    }

    /// Makes the lease cover `bytes` in all.
    pub async fn reserve(&mut self, bytes: usize) -> Result<(), Problem> {
        self.session.app.budget.cover(&mut self.lease, bytes).await
    }

    /// Reads no more than it must to tell.
    pub async fn is_empty(&mut self) -> Result<bool, Problem> {
        Ok(self.body.size_hint().lower() == 0 && self.next().await?.is_none())
    }

    /// Deals with what the handler left unread. A little is skipped, which keeps the connection. If
    /// there is more, the response closes it.
    pub async fn settle(&mut self, response: &mut Response) {
        const MOST_BYTES: u64 = 64 << 10;
        let rest = self.body.size_hint().upper();
        if self.state == State::Arriving && rest.is_some_and(|rest| rest <= MOST_BYTES) {
            let skip = async { while let Ok(Some(_)) = self.next().await {} };
            let _ = timeout(CHECK_EVERY, skip).await;
        }
        if self.state != State::Complete {
            self.session.activity.leave_body_unread();
            let headers = response.headers_mut();
            headers.insert(CONNECTION, HeaderValue::from_static("close"));
        }
    }
}

fn stalled(patience: Duration) -> Problem {
    Problem::new(
        Code::InvalidBody,
        format!(
            "No more of the body came for {} s. Check Content-Length, and send the body without \
             long pauses.",
            patience.as_secs()
        ),
    )
}

fn too_large(limit: usize) -> Problem {
    Problem::new(
        Code::TooLarge,
        format!(
            "The body is larger than the {limit} bytes that this request may have. Split a batch, \
             or use import, which takes a list of any length."
        ),
    )
}
