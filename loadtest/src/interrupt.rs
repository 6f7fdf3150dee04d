//! Ctrl-C and SIGTERM. The first ends the run in good order, and a second ends the process.

use std::io;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use tokio::signal::unix::{SignalKind, signal};

use crate::progress::say;

/// Zero, or what a shell reports for the signal that came. It guards no data, hence `Relaxed`.
static STATUS: AtomicU8 = AtomicU8::new(0);

/// Installs the handlers, which are in place by the time this returns.
pub fn listen() -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    let _context = runtime.enter();
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    std::thread::Builder::new().spawn(move || {
        runtime.block_on(async {
            loop {
                let status = tokio::select! {
                    _ = interrupt.recv() => 130,
                    _ = terminate.recv() => 143,
                };
                if STATUS.swap(status, Relaxed) != 0 {
                    say(format_args!(
                        "quitting at once: a scratch set named loadtest-* may be left behind"
                    ));
                    std::process::exit(status.into());
                }
                say(format_args!("stopping; press Ctrl-C again to quit at once"));
            }
        })
    })?;
    Ok(())
}

/// Whether the user has asked to stop.
pub fn requested() -> bool {
    STATUS.load(Relaxed) != 0
}

/// The exit status when no run has failed.
pub fn exit_status() -> ExitCode {
    STATUS.load(Relaxed).into()
}
