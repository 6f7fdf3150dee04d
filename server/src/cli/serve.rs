//! Running the server as a process, until a signal or a failure ends it.

use std::time::Duration;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};

use crate::{Config, Error, Server};

/// Scripts take `listening on` as their cue, so it waits this long for the data to load.
const ANNOUNCE_WITHIN: Duration = Duration::from_millis(250);

pub(super) fn until_stopped(config: Config) -> Result<(), Error> {
    raise_open_file_limit();
    let runtime = crate::threads::single_threaded_runtime()?;
    runtime.block_on(serve(config))
}

async fn serve(config: Config) -> Result<(), Error> {
    let listen_for = |kind| signal(kind).map_err(Error::no_resources);
    let mut terminate = listen_for(SignalKind::terminate())?;
    let mut interrupt = listen_for(SignalKind::interrupt())?;
    // With a handler, a limit on file size fails the write, like a full disk, and kills nobody.
    let _file_too_large = listen_for(SignalKind::from_raw(libc::SIGXFSZ))?;

    let (mut server, opening) = Server::listen(config)?;
    let service = server.service();
    let mut loading = tokio::task::spawn_blocking({
        let service = service.clone();
        move || service.load(opening)
    });
    let serving = async {
        let _ = tokio::time::timeout(ANNOUNCE_WITHIN, service.loaded()).await;
        tracing::info!("listening on {}", server.url());
        service.failed().await
    };
    let load_failed = async {
        match (&mut loading).await {
            Ok(Ok(())) => std::future::pending().await,
            Ok(Err(error)) => error,
            Err(panic) => Error::Failed(format!("loading the data failed: {panic}")),
        }
    };
    let outcome = tokio::select! {
        _ = terminate.recv() => Ok(()),
        _ = interrupt.recv() => Ok(()),
        error = load_failed => Err(error),
        cause = serving => Err(Error::Failed(cause)),
    };

    if outcome.is_ok() {
        tracing::info!("stopping");
    }
    if !loading.is_finished() {
        service.cancel_loading();
        let _ = loading.await;
    }
    outcome.and(server.stop())
}

/// The usual soft limit of 1,024 is far below the connections that the server takes.
fn raise_open_file_limit() {
    const WANTED: u64 = 16_384;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    if current.is_some_and(|current| current < WANTED) {
        let current = Some(maximum.unwrap_or(WANTED).min(WANTED));
        // If this fails, the accept loop reports the lower limit that it then works with.
        let _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
    }
}
