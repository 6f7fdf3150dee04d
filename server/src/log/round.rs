//! Rounds: the tasks that one turn of an event loop leaves waiting for the log wait together.
//!
//! Waking another thread takes a system call and, on a shared core, two context switches. A round
//! wakes the writer once, when the loop has run all that was ready, and is woken by it once.

use std::cell::RefCell;
use std::future::poll_fn;
use std::sync::{Arc, Weak};
use std::task::Waker;

use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::{Log, Position};

thread_local! {
    /// This thread's latest round, which belongs to the task that leads it.
    static LATEST: RefCell<Weak<Round>> = const { RefCell::new(Weak::new()) };
}

struct Round {
    log: Arc<Log>,
    /// The furthest position that anybody waits for, and who waits. `None` once the round has left.
    members: Mutex<Option<(Position, Vec<Waker>)>>,
}

/// Has `waker` woken once the log has reached `position` or failed. False outside a runtime.
pub(super) fn join(log: &Arc<Log>, position: Position, waker: &Waker) -> bool {
    let latest = LATEST.with_borrow(Weak::upgrade);
    if let Some(round) = latest.filter(|round| Arc::ptr_eq(&round.log, log))
        && let Some((furthest, wakers)) = &mut *round.members.lock()
    {
        *furthest = position.max(*furthest);
        wakers.push(waker.clone());
        return true;
    }
    let Ok(runtime) = Handle::try_current() else {
        return false;
    };
    let round = Arc::new(Round {
        log: Arc::clone(log),
        members: Mutex::new(Some((position, vec![waker.clone()]))),
    });
    LATEST.set(Arc::downgrade(&round));
    runtime.spawn(lead(round));
    true
}

async fn lead(round: Arc<Round>) {
    tokio::task::yield_now().await;
    let (furthest, wakers) = round.members.lock().take().unwrap_or_default();
    // Each member finds out for itself whether the log has failed.
    let _ = poll_fn(|context| round.log.poll_position(furthest, context.waker())).await;
    wakers.into_iter().for_each(Waker::wake);
}
