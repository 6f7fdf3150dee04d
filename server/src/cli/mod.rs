//! The `pinstripe` process: its subcommands, its log and its exit status.

mod health;
mod serve;

use std::io::{IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;

use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

use crate::config::{Command, Flags, LogFormat};
use crate::log::CLUSTER_ENTRY;
use crate::{Config, Error, cluster, store};

/// Does what the arguments and the environment of this process say.
pub fn main() -> ExitCode {
    let flags = Flags::from_process().unwrap_or_else(|error| error.exit());
    let log_format = flags.log_format;
    start_log(log_format);
    let Err(error) = run(flags) else {
        return ExitCode::SUCCESS;
    };
    if log_format == LogFormat::Json && tracing::enabled!(tracing::Level::ERROR) {
        tracing::error!("{error}");
    } else {
        let _ = writeln!(std::io::stderr(), "error: {error}");
    }
    match error {
        Error::Usage(_) => ExitCode::from(2),
        Error::Failed(_) => ExitCode::FAILURE,
    }
}

fn run(mut flags: Flags) -> Result<(), Error> {
    match flags.command.take() {
        None => serve::until_stopped(Config::from_flags(flags)?),
        Some(Command::Health) => {
            health::ask(flags.listen, flags.tls_cert.is_some())?;
            print(b"ready\n")
        }
        Some(Command::Check { directory, repair }) => {
            check(&directory.unwrap_or(flags.data_dir), repair)
        }
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Flags::definition(), "pinstripe", &mut script);
            print(&script)
        }
    }
}

fn check(directory: &Path, repair: bool) -> Result<(), Error> {
    if directory.join(CLUSTER_ENTRY).exists() {
        // A node is never repaired: it would vote as if it had what was cut off.
        return print(format!("{}\n", cluster::check(directory)?).as_bytes());
    }
    let report = store::check(directory, repair)?;
    print(format!("{}\n", report.to_string().trim_end()).as_bytes())?;
    if report.is_sound() {
        return Ok(());
    }
    Err(Error::Failed(format!(
        "{} is damaged; restore a backup, or cut the damage off with `pinstripe check --repair`",
        directory.display()
    )))
}

/// Unlike `print!`, this does not panic when the output goes to `head`.
fn print(text: &[u8]) -> Result<(), Error> {
    match std::io::stdout().write_all(text) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => Err(Error::Failed(
            format!("cannot write to standard output: {cause}"),
        )),
        _ => Ok(()),
    }
}

fn start_log(format: LogFormat) {
    let mut filter = EnvFilter::builder()
        .with_default_directive(LevelFilter::INFO.into())
        .from_env_lossy();
    // These report every retry as an error. The cluster logs what matters in its own words.
    let asked_for = std::env::var(EnvFilter::DEFAULT_ENV).unwrap_or_default();
    for library in ["openraft", "raft_log", "chunked_wal"] {
        if let Ok(silence) = format!("{library}=off").parse()
            && !asked_for.contains(library)
        {
            filter = filter.add_directive(silence);
        }
    }
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        // Reporting a closed standard error on standard error would panic.
        .log_internal_errors(false);
    let wants_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    match format {
        LogFormat::Json => log.json().flatten_event(true).init(),
        LogFormat::Text => log
            .with_ansi(wants_colour && std::io::stderr().is_terminal())
            .with_target(false)
            .init(),
    }
}
