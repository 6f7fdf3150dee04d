//! Handing answers from the node's thread back to the threads that serve the requests.

use std::thread::{self, ThreadId};

use tokio::runtime::Handle;
use tokio::sync::oneshot;

/// Where one request waits for its answer.
pub(super) struct Mailbox<T> {
    sender: oneshot::Sender<T>,
    thread: ThreadId,
    runtime: Handle,
}

impl<T: Send + 'static> Mailbox<T> {
    /// Call it in the task that will wait.
    pub fn new() -> (Self, oneshot::Receiver<T>) {
        let (sender, receiver) = oneshot::channel();
        let mailbox = Self {
            sender,
            thread: thread::current().id(),
            runtime: Handle::current(),
        };
        (mailbox, receiver)
    }

    pub fn put(self, answer: T) {
        let _ = self.sender.send(answer);
    }

    /// Wakes each thread once. To wake a task on another thread costs a system call each time.
    pub fn put_all(answers: impl Iterator<Item = (Self, T)>) {
        let mut answers: Vec<_> = answers.collect();
        while let Some((first, _)) = answers.first() {
            let (thread, runtime) = (first.thread, first.runtime.clone());
            let share: Vec<_> = answers
                .extract_if(.., |(to, _)| to.thread == thread)
                .collect();
            runtime.spawn(async { share.into_iter().for_each(|(to, answer)| to.put(answer)) });
        }
    }
}
