//! The server's two kinds of threads. Both may be started and dropped from async code.

use std::thread::JoinHandle;

use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::oneshot;

use crate::Error;

pub(crate) fn single_threaded_runtime() -> Result<Runtime, Error> {
    let runtime = Builder::new_current_thread().enable_all().build();
    runtime.map_err(Error::no_resources)
}

/// A thread with a runtime of its own, so that its tasks never move and never wake another core.
pub(crate) struct EventLoop {
    handle: Handle,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

/// Resolves when the [`EventLoop`] is dropped.
pub(crate) type Stop = oneshot::Receiver<()>;

impl EventLoop {
    /// Runs `main`. Dropping the loop resolves its [`Stop`], and then waits for it to return.
    pub fn start<F: Future>(
        name: String,
        main: impl FnOnce(Stop) -> F + Send + 'static,
    ) -> Result<Self, Error> {
        let runtime = single_threaded_runtime()?;
        let handle = runtime.handle().clone();
        let (stop, stopped) = oneshot::channel();
        let thread = std::thread::Builder::new()
            .name(name)
            .spawn(move || drop(runtime.block_on(main(stopped))))
            .map_err(Error::no_resources)?;
        let running = Some((stop, thread));
        Ok(Self { handle, running })
    }

    pub fn handle(&self) -> &Handle {
        &self.handle
    }
}

impl Drop for EventLoop {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

/// Threads for work that would hold up the small requests of an event loop.
pub(crate) struct Pool(Option<Runtime>);

impl Pool {
    pub fn new(threads: usize) -> Result<Self, Error> {
        let runtime = Builder::new_multi_thread()
            .worker_threads(threads)
            .thread_name("bulk")
            .enable_all()
            .build();
        Ok(Self(Some(runtime.map_err(Error::no_resources)?)))
    }

    /// The work goes on to its end even if the caller is dropped. `None` if it panicked.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Option<T> {
        self.0.as_ref()?.spawn(work).await.ok()
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
