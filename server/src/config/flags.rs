//! The command line, and the environment variables that stand in for its flags.

use std::ffi::OsString;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};
use pinstripe_locks::Strategy;
use pinstripe_table::{DEFAULT_STRIPES, MAX_STRIPES, ResizeMode};

use crate::cluster::{Founders, NodeId, parse_founders};
use crate::store::SyncMode;

const MAX_THREADS: u64 = 1024;

/// A database that answers one question exactly, durably and fast: is this key in the set?
///
/// With no command, it serves. A flag beats its environment variable, and an empty variable counts
/// as unset.
#[derive(Parser)]
#[command(name = "pinstripe", version, max_term_width = 100)]
pub(crate) struct Flags {
    #[command(subcommand)]
    pub command: Option<Command>,

    /// Address and port to serve on; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7410", value_parser = address)]
    pub listen: SocketAddr,
    /// Threads that serve requests [default: the cores it may use]
    #[arg(long, value_name = "N", value_parser = count(MAX_THREADS))]
    pub threads: Option<usize>,
    /// How the log on standard error is written; RUST_LOG filters it
    #[arg(long, value_name = "F", default_value = "text")]
    pub log_format: LogFormat,

    /// Where the data lives; created if missing
    #[arg(
        long,
        value_name = "DIR",
        default_value = "pinstripe-data",
        help_heading = "Storage"
    )]
    pub data_dir: PathBuf,
    /// Touch no file, and forget everything on exit
    #[arg(long, help_heading = "Storage")]
    pub in_memory: bool,
    /// When writes are forced to the disk
    #[arg(
        long,
        value_name = "MODE",
        default_value = "always",
        help_heading = "Storage"
    )]
    pub sync: SyncMode,
    /// Refuse new keys once the sets take this much, such as 512MiB
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Storage")]
    pub max_memory: Option<u64>,

    /// The lock that guards each stripe
    #[arg(long, value_name = "NAME", default_value_t, value_parser = lock(), help_heading = SETS)]
    pub lock: Strategy,
    /// How many locks a set has
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STRIPES, help_heading = SETS)]
    #[arg(value_parser = count(MAX_STRIPES as u64))]
    pub stripes: usize,
    /// How a set moves its keys when it grows or shrinks
    #[arg(long, value_name = "MODE", default_value_t, value_parser = resize(), help_heading = SETS)]
    pub resize: ResizeMode,

    /// Bearer token with full access; once it is set, every client needs a token
    #[arg(
        long,
        value_name = "T",
        allow_hyphen_values = true,
        help_heading = "Access"
    )]
    pub token: Option<String>,
    /// File that holds the token, which keeps it out of the process list
    #[arg(long, value_name = "F", help_heading = "Access")]
    pub token_file: Option<PathBuf>,
    /// A second bearer token, which can change nothing
    #[arg(
        long,
        value_name = "T",
        allow_hyphen_values = true,
        help_heading = "Access"
    )]
    pub read_token: Option<String>,
    /// Listen beyond loopback although there is no token
    #[arg(long, help_heading = "Access")]
    pub allow_anonymous: bool,
    /// Further Host names to accept when there is no token
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub allowed_hosts: Vec<String>,
    /// Serve HTTPS with this certificate chain (PEM)
    #[arg(long, value_name = "F", help_heading = "Access")]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's private key (PEM)
    #[arg(long, value_name = "F", help_heading = "Access")]
    pub tls_key: Option<PathBuf>,

    /// Run as this node of a cluster
    #[arg(long, value_name = "N", help_heading = "Cluster")]
    pub node_id: Option<NodeId>,
    /// The nodes that found the cluster, this one too, and where they serve
    #[arg(long, value_name = "1=HOST:PORT,...", value_parser = parse_founders)]
    #[arg(help_heading = "Cluster")]
    pub peers: Option<Founders>,
    /// The secret by which the nodes know each other
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    #[arg(help_heading = "Cluster")]
    pub cluster_token: Option<String>,
    /// In place of --peers: wait to be added to a running cluster
    #[arg(long, help_heading = "Cluster")]
    pub join: bool,
}

const SETS: &str = "Defaults for sets";

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Ask the server at --listen whether it is ready; exit 0 if it is
    Health,
    /// Verify the data directory without changing it
    Check {
        /// The directory, in place of --data-dir
        #[arg(value_name = "DIR")]
        directory: Option<PathBuf>,
        /// Cut off what is damaged, keeping a copy of it
        #[arg(long)]
        repair: bool,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

impl Flags {
    /// The flags as clap sees them, without the environment.
    pub fn definition() -> clap::Command {
        Self::command().mut_args(|arg| {
            // `--in-memory=false` lets a flag beat a variable that says `true`.
            let arg = match arg.get_action() {
                ArgAction::SetTrue => arg
                    .num_args(0..=1)
                    .require_equals(true)
                    .value_name("BOOL")
                    .hide_possible_values(true),
                _ => arg,
            };
            arg.global(true)
        })
    }

    /// Reads the arguments and the environment of this process.
    pub fn from_process() -> Result<Self, clap::Error> {
        let definition = Self::definition().mut_args(|arg| {
            let name = variable(&arg);
            match std::env::var_os(&name) {
                Some(value) if value.is_empty() => arg,
                _ => arg.env(name).hide_env_values(true),
            }
        });
        Self::read(definition.clone(), std::env::args_os())
            .map_err(|error| name_the_variable(error, &definition))
    }

    pub fn read(
        definition: clap::Command,
        args: impl IntoIterator<Item = OsString>,
    ) -> Result<Self, clap::Error> {
        let matches = definition.try_get_matches_from(args)?;
        let mut flags = Self::from_arg_matches(&matches)?;
        // These two give one setting, so either flag beats the other's variable too.
        let typed = |id| matches.value_source(id) == Some(ValueSource::CommandLine);
        match (typed("token"), typed("token_file")) {
            (true, false) => flags.token_file = None,
            (false, true) => flags.token = None,
            _ => {}
        }
        Ok(flags)
    }
}

fn variable(arg: &Arg) -> String {
    format!("PINSTRIPE_{}", arg.get_id().as_str().to_uppercase())
}

/// clap blames the flag for a bad value, which puzzles whoever set only the variable.
fn name_the_variable(mut error: clap::Error, definition: &clap::Command) -> clap::Error {
    let (Some(ContextValue::String(blamed)), Some(ContextValue::String(value))) = (
        error.get(ContextKind::InvalidArg),
        error.get(ContextKind::InvalidValue),
    ) else {
        return error;
    };
    let flag = blamed.trim_start_matches('-').split([' ', '[']).next();
    let source = definition
        .get_arguments()
        .filter(|arg| arg.get_long() == flag)
        .map(variable)
        .find(|name| std::env::var(name).is_ok_and(|set| set == *value));
    if let Some(name) = source {
        error.insert(ContextKind::InvalidArg, ContextValue::String(name));
    }
    error
}

fn address(text: &str) -> Result<SocketAddr, String> {
    // IPv4 first, since that is what most clients try for `localhost`.
    let found = text.to_socket_addrs().ok();
    found
        .and_then(|all| all.min_by_key(SocketAddr::is_ipv6))
        .ok_or_else(|| "give a host and a port, such as 127.0.0.1:7410 or [::]:7410".to_owned())
}

fn size(text: &str) -> Result<u64, String> {
    match text.parse::<bytesize::ByteSize>() {
        Ok(size) if size.as_u64() > 0 => Ok(size.as_u64()),
        _ => Err("give a size above zero, such as 512MiB or 2GB".to_owned()),
    }
}

fn count(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

fn lock() -> impl TypedValueParser<Value = Strategy> {
    PossibleValuesParser::new(Strategy::ALL.iter().map(|lock| lock.name()))
        .try_map(|name| name.parse::<Strategy>())
}

fn resize() -> impl TypedValueParser<Value = ResizeMode> {
    PossibleValuesParser::new(super::RESIZE_MODES.map(|mode| mode.name()))
        .try_map(|name| name.parse::<ResizeMode>())
}
