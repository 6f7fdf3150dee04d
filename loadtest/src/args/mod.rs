//! The command line.

mod values;

use std::path::PathBuf;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{Parser, ValueEnum, value_parser};
use pinstripe_locks::Strategy;
use pinstripe_table::{DEFAULT_STRIPES, MAX_STRIPES, ResizeMode};
use serde::Serialize;

use crate::progress;
use crate::targets::http::Endpoint;
use crate::workload::{Distribution, Mix};
use values::Locks;

const EXAMPLES: &str = "Examples:
  pinstripe-loadtest --lock all --html report.html
  pinstripe-loadtest table --lock rw,bakery --threads 1,2,4 --mix exchange
  pinstripe-loadtest --url http://127.0.0.1:7410 --rate 20000 --verify";

/// What the load is aimed at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Target {
    Http,
    Table,
    Locks,
}

/// Measures Pinstripe's throughput and latency under each lock, and checks its answers.
#[derive(Parser)]
#[command(name = "pinstripe-loadtest", version, after_help = EXAMPLES)]
pub struct Args {
    /// What to drive: a server, the server's set in this process, or one bare lock
    #[arg(value_enum, default_value = "http")]
    pub target: Target,

    /// Locks to compare: rw, tas, ttas, peterson, filter, bakery, parking-lot, or all
    #[arg(long, value_name = "A,B", default_value = "rw", value_delimiter = ',')]
    lock: Vec<Locks>,
    /// Thread counts to compare, for the client and for its own server [default: the cores]
    #[arg(long, value_name = "N,M", value_delimiter = ',')]
    #[arg(value_parser = value_parser!(u16).range(1..=4096))]
    threads: Vec<u16>,
    /// Length of each run, after loading and warm-up
    #[arg(long, value_name = "D", default_value = "10s", value_parser = values::positive_duration)]
    pub duration: Duration,
    /// Time spent reading before each run, unmeasured [default: a tenth of the duration]
    #[arg(long, value_name = "D", value_parser = values::duration)]
    warmup: Option<Duration>,
    /// Record every call and return, and check that the history is linearizable
    #[arg(long)]
    pub verify: bool,

    /// Size of the key space, half of which is present at the start
    #[arg(
        long,
        value_name = "N",
        default_value = "100000",
        help_heading = "Workload"
    )]
    #[arg(value_parser = values::key_count)]
    pub keys: u32,
    /// Take the key space from a list with one key a line
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with = "keys",
        help_heading = "Workload"
    )]
    pub keys_file: Option<PathBuf>,
    /// Percent contains, insert and remove; or read-heavy (98/1/1), exchange (20/40/40) or grow
    /// (10/85/5, starting empty)
    #[arg(
        long,
        value_name = "C/I/R",
        default_value = "90/5/5",
        help_heading = "Workload"
    )]
    pub mix: Mix,
    /// Start with none of the keys present
    #[arg(long, help_heading = "Workload")]
    pub empty: bool,
    /// How keys are chosen: uniform, zipf (exponent 0.99) or zipf:EXPONENT
    #[arg(
        long,
        value_name = "D",
        default_value = "uniform",
        help_heading = "Workload"
    )]
    pub distribution: Distribution,
    /// Keys in a request
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Workload")]
    #[arg(value_parser = value_parser!(u32).range(1..=100_000))]
    pub batch: u32,
    /// Requests a second in all, on a fixed schedule; latency then counts from when each was due
    #[arg(long, value_name = "N", value_parser = values::rate, help_heading = "Workload")]
    pub rate: Option<f64>,
    /// Repeat the requests of an earlier run [default: random, and reported]
    #[arg(long, value_name = "N", help_heading = "Workload")]
    pub seed: Option<u64>,

    /// Stripes of the set [default: the server's, which is 256 unless changed]
    #[arg(long, value_name = "N", help_heading = "Set")]
    #[arg(value_parser = value_parser!(u32).range(1..=MAX_STRIPES as i64))]
    pub stripes: Option<u32>,
    /// How the set resizes: incremental or stop-the-world [default: the server's]
    #[arg(long, value_name = "MODE", help_heading = "Set")]
    pub resize: Option<ResizeMode>,

    /// A running server, or the nodes of a cluster; only a scratch set is touched
    #[arg(
        long,
        value_name = "URL,URL",
        value_delimiter = ',',
        help_heading = "HTTP"
    )]
    pub url: Vec<Endpoint>,
    /// Bearer token for --url
    #[arg(
        long,
        value_name = "T",
        help_heading = "HTTP",
        allow_hyphen_values = true
    )]
    #[arg(env = "PINSTRIPE_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Trust the certificates in this PEM file, and not the system's, for https
    #[arg(long, value_name = "FILE", requires = "url", help_heading = "HTTP")]
    pub ca_cert: Option<PathBuf>,
    /// Connections in all, each with one request under way
    #[arg(long, value_name = "N", default_value_t = 64, help_heading = "HTTP")]
    #[arg(value_parser = value_parser!(u16).range(1..=10_000))]
    pub connections: u16,
    /// Give its own server a temporary data directory, synced this way [default: in memory]
    #[arg(
        long,
        value_name = "MODE",
        conflicts_with = "url",
        help_heading = "HTTP"
    )]
    #[arg(value_parser = ["always", "second", "never"])]
    pub sync: Option<String>,
    /// Let each node of a cluster answer reads alone, which --verify should then catch
    #[arg(long, help_heading = "HTTP")]
    pub stale_reads: bool,
    /// How long a request may take before it counts as an error
    #[arg(long, value_name = "D", default_value = "10s", help_heading = "HTTP")]
    #[arg(value_parser = values::positive_duration)]
    pub timeout: Duration,
    /// How long set-up, read-back and clean-up keep trying while no server can answer
    #[arg(long, value_name = "D", default_value = "10s", help_heading = "HTTP")]
    #[arg(value_parser = values::duration)]
    pub patience: Duration,

    /// Print JSON, and nothing else, on standard output
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Also write a self-contained report with plots
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub html: Option<PathBuf>,
}

impl Args {
    /// Parses the process's arguments, or explains the mistake in one line and exits with 2.
    pub fn from_command_line() -> Self {
        let mistake = match Self::try_parse() {
            Ok(args) => match args.mistake() {
                None => return args,
                Some(mistake) => format!("error: {mistake}"),
            },
            Err(error) if error.use_stderr() && error.kind() != ErrorKind::UnknownArgument => {
                let message = error.to_string();
                let cause = message.lines().take_while(|line| !line.is_empty());
                cause.map(str::trim).collect::<Vec<_>>().join(" ")
            }
            Err(help_or_suggestion) => help_or_suggestion.exit(),
        };
        progress::say(format_args!("{mistake}"));
        std::process::exit(2)
    }

    /// Finds flags that make no sense together. Ignoring them would give a misleading figure.
    fn mistake(&self) -> Option<&'static str> {
        let uses_server = !self.url.is_empty() || self.sync.is_some() || self.stale_reads;
        let is_header_safe = |token: &str| token.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        if self.target != Target::Http && uses_server {
            Some("--url, --sync and --stale-reads apply only to the http target")
        } else if self.target == Target::Locks && (self.batch > 1 || self.keys_file.is_some()) {
            Some("a bare lock has no keys: leave out --batch and --keys-file")
        } else if self.target == Target::Locks && (self.stripes.is_some() || self.resize.is_some())
        {
            Some("a bare lock is in no set: leave out --stripes and --resize")
        } else if usize::from(self.connections) < self.url.len() {
            Some("--connections must be at least the number of URLs, so that each gets one")
        } else if self.ca_cert.is_some() && !self.url.iter().any(Endpoint::is_secure) {
            Some("--ca-cert needs a URL that starts with https://")
        } else if !self.token().is_none_or(is_header_safe) {
            Some("the token may hold only printable ASCII characters")
        } else {
            None
        }
    }

    /// The lock and thread count of each run, in order.
    pub fn cases(&self) -> Vec<(Strategy, usize)> {
        let mut counts: Vec<usize> = self.threads.iter().map(|&count| count.into()).collect();
        if counts.is_empty() {
            counts.push(cores());
        }
        let locks = self.lock.iter().flat_map(|locks| &locks.0);
        locks
            .flat_map(|&lock| counts.iter().map(move |&count| (lock, count)))
            .collect()
    }

    pub fn warmup(&self) -> Duration {
        self.warmup.unwrap_or(self.duration / 10)
    }

    pub fn stripes_or_default(&self) -> usize {
        self.stripes
            .map_or(DEFAULT_STRIPES, |stripes| stripes as usize)
    }

    /// The token to send. An empty one counts as none, as it does for the server.
    pub fn token(&self) -> Option<&str> {
        let token = self.token.as_deref()?.trim();
        (!token.is_empty() && !self.url.is_empty()).then_some(token)
    }
}

/// The cores that this process may use.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
