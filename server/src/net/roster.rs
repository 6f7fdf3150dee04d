//! The open connections: which thread has each, and which to close first.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::{AbortHandle, Id, JoinSet};

use super::Activity;
use crate::Error;
use crate::threads::EventLoop;

/// When connections are short, one that has kept the server waiting this long gives up its place.
const IDLE_GRACE: Duration = Duration::from_secs(1);
/// The same for one that has yet to send a request.
pub(super) const SILENT_GRACE: Duration = Duration::from_millis(250);

pub(super) struct Roster {
    tasks: JoinSet<io::Result<()>>,
    open: HashMap<Id, Entry>,
    threads: Vec<ServingThread>,
}

struct Entry {
    activity: Arc<Activity>,
    task: AbortHandle,
    thread: usize,
}

struct ServingThread {
    event_loop: EventLoop,
    connections: usize,
}

impl Roster {
    pub fn new(threads: usize) -> Result<Self, Error> {
        let start = |number| {
            Ok(ServingThread {
                event_loop: EventLoop::start(format!("serve-{number}"), |stop| stop)?,
                connections: 0,
            })
        };
        Ok(Self {
            tasks: JoinSet::new(),
            open: HashMap::new(),
            threads: (0..threads).map(start).collect::<Result<_, Error>>()?,
        })
    }

    pub fn len(&self) -> usize {
        self.open.len()
    }

    /// Runs a connection on the thread that has the fewest. `serve` is told that thread's number.
    pub fn add<F>(&mut self, serve: impl FnOnce(usize, Arc<Activity>) -> F)
    where
        F: Future<Output = io::Result<()>> + Send + 'static,
    {
        let threads = self.threads.iter_mut().enumerate();
        let Some((thread, chosen)) = threads.min_by_key(|(_, thread)| thread.connections) else {
            return;
        };
        chosen.connections += 1;
        let activity = Arc::new(Activity::new());
        let connection = serve(thread, activity.clone());
        let task = self.tasks.spawn_on(connection, chosen.event_loop.handle());
        let entry = Entry {
            activity,
            task,
            thread,
        };
        self.open.insert(entry.task.id(), entry);
    }

    /// Waits until a connection has ended and its descriptor is free. `None` if none is open.
    pub async fn reap(&mut self) -> Option<()> {
        let id = match self.tasks.join_next_with_id().await? {
            Ok((id, _)) => id,
            Err(error) => error.id(),
        };
        if let Some(entry) = self.open.remove(&id) {
            self.threads[entry.thread].connections -= 1;
        }
        Some(())
    }

    /// Closes those that have kept the server waiting for longer than `patience`.
    pub fn close_stalled(&self, patience: Duration) {
        let now = Instant::now();
        for entry in self.open.values() {
            let since = entry.activity.waiting_since();
            if since.is_some_and(|since| now.duration_since(since) > patience) {
                entry.task.abort();
            }
        }
    }

    /// Closes the connection whose grace ended first. If none has ended, says when the first will.
    pub fn evict(&self) -> Result<(), Option<Instant>> {
        let grace_ends = self.open.values().filter_map(|entry| {
            let grace = match entry.activity.has_sent_a_request() {
                true => IDLE_GRACE,
                false => SILENT_GRACE,
            };
            Some((entry.activity.waiting_since()? + grace, entry))
        });
        let (end, entry) = grace_ends.min_by_key(|&(end, _)| end).ok_or(None)?;
        if end > Instant::now() {
            return Err(Some(end));
        }
        entry.task.abort();
        Ok(())
    }

    /// Lets the requests under way finish, and waits for that.
    pub async fn drain(&mut self) {
        for entry in self.open.values() {
            entry.activity.close();
        }
        while self.reap().await.is_some() {}
    }
}
