//! One cap on the memory of all large requests and answers.
//!
//! A request pays for the bytes that have arrived, not for those it announces, so saying "16 MiB" and
//! stalling costs others nothing. Paying as one goes could deadlock, with every request half read, so
//! one request at a time may overdraw. The newest goes first: in order of arrival, a crowd of
//! senders that stall in their turn would keep everybody behind them waiting. While any request
//! waits, slow clients lose what they hold.

use std::collections::{BTreeSet, VecDeque};
use std::pin::{Pin, pin};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes};
use hyper::body::{Frame, SizeHint};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Code, Problem};

/// What any request may hold for free, so that small ones never wait for large ones.
const FREE_BYTES: usize = 64 << 10;
/// How often those who wait, and those who might have to give way, look at each other.
pub(super) const CHECK_EVERY: Duration = Duration::from_millis(200);
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// How long a client may take over an answer before its memory can be taken back.
const READER_GRACE: Duration = Duration::from_secs(2);

pub(super) struct Budget {
    bytes: Arc<Semaphore>,
    overdraft: Arc<Semaphore>,
    /// Only needs to give each a number of its own, so `Relaxed`.
    next_ticket: AtomicU64,
    waiting: Mutex<BTreeSet<u64>>,
    /// Oldest first.
    answers: Mutex<VecDeque<(Instant, Weak<Unsent>)>>,
}

/// The rest of an answer with the lease that pays for it, unless they have been taken back.
type Unsent = Mutex<Option<(Bytes, Lease)>>;

impl Budget {
    pub fn new(bytes: usize) -> Arc<Self> {
        Arc::new(Self {
            bytes: Arc::new(Semaphore::new(bytes)),
            overdraft: Arc::new(Semaphore::new(1)),
            next_ticket: AtomicU64::new(0),
            waiting: Mutex::default(),
            answers: Mutex::default(),
        })
    }

    pub fn is_short(&self) -> bool {
        !self.waiting.lock().is_empty()
    }

    /// Makes `lease` cover `bytes` in all, waiting for a while if need be.
    pub async fn cover(&self, lease: &mut Lease, bytes: usize) -> Result<(), Problem> {
        if self.try_cover(lease, bytes) {
            return Ok(());
        }
        let new_ticket = || self.next_ticket.fetch_add(1, Relaxed);
        let waiting = Waiting::new(&self.waiting, *lease.ticket.get_or_insert_with(new_ticket));
        let deadline = Instant::now() + LONGEST_WAIT;
        let mut share = pin!(self.bytes.clone().acquire_many_owned(lease.lacks(bytes)));
        while Instant::now() < deadline {
            tokio::select! {
                biased;
                Ok(share) = &mut share => {
                    lease.add(share);
                    return Ok(());
                }
                // The semaphore serves in order, so the others pass their turn on.
                Ok(turn) = self.overdraft.clone().acquire_owned() => {
                    if waiting.is_newest() {
                        lease.overdraft = Some(turn);
                        return Ok(());
                    }
                }
                () = tokio::time::sleep(CHECK_EVERY) => self.drop_unread_answers(),
            }
        }
        Err(exhausted())
    }

    /// The same without waiting.
    pub fn try_cover(&self, lease: &mut Lease, bytes: usize) -> bool {
        let lacking = lease.lacks(bytes);
        if lacking == 0 {
            return true;
        }
        let take = || self.bytes.clone().try_acquire_many_owned(lacking);
        let share = take().or_else(|_| {
            self.drop_unread_answers();
            take()
        });
        match share {
            Ok(share) => lease.add(share),
            Err(_) => lease.overdraft = self.overdraft.clone().try_acquire_owned().ok(),
        }
        lease.lacks(bytes) == 0
    }

    /// A body that sends `answer` piece by piece, and holds the lease until then.
    pub fn send(&self, answer: Bytes, lease: Lease) -> axum::body::Body {
        let remaining = answer.len();
        let unsent = Arc::new(Mutex::new(Some((answer, lease))));
        let mut answers = self.answers.lock();
        answers.retain(|(_, answer)| answer.strong_count() > 0);
        answers.push_back((Instant::now(), Arc::downgrade(&unsent)));
        axum::body::Body::new(LargeAnswer { unsent, remaining })
    }

    fn drop_unread_answers(&self) {
        let mut answers = self.answers.lock();
        while let Some((_, answer)) =
            answers.pop_front_if(|(ready, _)| ready.elapsed() > READER_GRACE)
        {
            if let Some(answer) = answer.upgrade() {
                answer.lock().take();
            }
        }
    }
}

pub(super) fn exhausted() -> Problem {
    Problem::new(
        Code::Unavailable,
        "The server's memory for large requests is in use. Nothing was applied: retry, or send \
         smaller batches.",
    )
}

/// One request's part of the budget, which returns when this is dropped.
#[derive(Default)]
pub(super) struct Lease {
    share: Option<OwnedSemaphorePermit>,
    overdraft: Option<OwnedSemaphorePermit>,
    /// Drawn when it first had to wait.
    ticket: Option<u64>,
}

impl Lease {
    pub fn is_empty(&self) -> bool {
        self.share.is_none() && self.overdraft.is_none()
    }

    fn lacks(&self, bytes: usize) -> u32 {
        if self.overdraft.is_some() {
            return 0;
        }
        let held = self.share.as_ref().map_or(0, |share| share.num_permits());
        u32::try_from(bytes.saturating_sub(FREE_BYTES + held)).unwrap_or(u32::MAX)
    }

    fn add(&mut self, more: OwnedSemaphorePermit) {
        match &mut self.share {
            Some(share) => share.merge(more),
            None => self.share = Some(more),
        }
    }
}

/// A place among those who wait, until it is dropped.
struct Waiting<'a> {
    all: &'a Mutex<BTreeSet<u64>>,
    ticket: u64,
}

impl<'a> Waiting<'a> {
    fn new(all: &'a Mutex<BTreeSet<u64>>, ticket: u64) -> Self {
        all.lock().insert(ticket);
        Self { all, ticket }
    }

    fn is_newest(&self) -> bool {
        self.all.lock().last() == Some(&self.ticket)
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.all.lock().remove(&self.ticket);
    }
}

struct LargeAnswer {
    unsent: Arc<Unsent>,
    remaining: usize,
}

/// hyper copies each piece into a buffer that it keeps for as long as the connection.
pub(super) const PIECE_BYTES: usize = 64 << 10;

impl hyper::body::Body for LargeAnswer {
    type Data = Bytes;
    type Error = &'static str;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let length = self.remaining.min(PIECE_BYTES);
        if length == 0 {
            return Poll::Ready(None);
        }
        self.remaining -= length;
        Poll::Ready(Some(match &mut *self.unsent.lock() {
            Some((answer, _)) => Ok(Frame::data(answer.copy_to_bytes(length))),
            None => Err("the client read too slowly while memory was short"),
        }))
    }

    fn is_end_stream(&self) -> bool {
        self.remaining == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.remaining as u64)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn the_newest_request_overdraws_first() {
        let (budget, bytes) = (Budget::new(0), FREE_BYTES + 1);
        let [mut holder, mut old, mut new] = [(); 3].map(|()| Lease::default());
        assert!(budget.try_cover(&mut holder, bytes));
        let mut old = pin!(budget.cover(&mut old, bytes));
        let mut new = pin!(budget.cover(&mut new, bytes));
        assert!((&mut old).now_or_never().is_none() && (&mut new).now_or_never().is_none());
        assert!(budget.is_short());

        drop(holder);
        assert!(old.now_or_never().is_none());
        assert!(matches!(new.now_or_never(), Some(Ok(()))));
    }
}
