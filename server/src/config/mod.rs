//! What the server is told to do: the flags, checked against each other.

mod cluster;
mod flags;
mod token;

use std::ffi::OsString;
use std::net::SocketAddr;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use pinstripe_table::ResizeMode;

pub(crate) use flags::{Command, Flags, LogFormat};
pub(crate) use token::Token;

use crate::{Error, store};

pub(crate) const RESIZE_MODES: [ResizeMode; 2] =
    [ResizeMode::Incremental, ResizeMode::StopTheWorld];

/// The settings of one server.
#[derive(Debug)]
pub struct Config {
    pub(crate) listen: SocketAddr,
    pub(crate) threads: usize,
    pub(crate) access: Access,
    pub(crate) tls: Option<TlsFiles>,
    pub(crate) cluster: Option<crate::cluster::Settings>,
    /// Where and how the sets are kept.
    pub store: store::Options,
    /// What clients may take. No flag changes these.
    pub limits: Limits,
}

/// Who may come in.
#[derive(Clone, Debug)]
pub(crate) struct Access {
    pub token: Option<Token>,
    pub read_token: Option<Token>,
    /// Names without ports.
    pub allowed_hosts: Vec<String>,
}

#[derive(Debug)]
pub(crate) struct TlsFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

/// Bounds on what all clients together can make the server hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Open connections.
    pub connections: usize,
    /// How long a client may keep the server waiting.
    pub patience: Duration,
    /// Bytes of large requests and answers in memory.
    pub body_memory: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            connections: 10_000,
            patience: Duration::from_secs(45),
            body_memory: 128 << 20,
        }
    }
}

impl Config {
    /// Reads flags, given without the program's name. The environment plays no part.
    pub fn from_args(args: impl IntoIterator<Item = impl Into<OsString>>) -> Result<Self, Error> {
        let args = std::iter::once("pinstripe".into()).chain(args.into_iter().map(Into::into));
        let flags = Flags::read(Flags::definition(), args).map_err(|error| {
            Error::Usage(error.to_string().trim_start_matches("error: ").to_owned())
        })?;
        Self::from_flags(flags)
    }

    pub(crate) fn from_flags(flags: Flags) -> Result<Self, Error> {
        let access = Access::from_flags(&flags)?;
        let cluster = cluster::settings(&flags, &access)?;
        let tls = match (flags.tls_cert, flags.tls_key) {
            (Some(certificate), Some(key)) => Some(TlsFiles { certificate, key }),
            (None, None) => None,
            _ => return usage("HTTPS needs both --tls-cert and --tls-key"),
        };
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        let store = store::Options {
            data_dir: (!flags.in_memory).then_some(flags.data_dir),
            sync: flags.sync,
            max_memory: flags.max_memory,
            layout: store::Layout {
                lock: flags.lock,
                stripes: flags.stripes,
                resize: flags.resize,
            },
            ..store::Options::default()
        };
        Ok(Self {
            listen: flags.listen,
            threads: flags.threads.unwrap_or_else(cores),
            access,
            tls,
            cluster,
            store,
            limits: Limits::default(),
        })
    }
}

impl Access {
    fn from_flags(flags: &Flags) -> Result<Self, Error> {
        let token = match (&flags.token, &flags.token_file) {
            (Some(_), Some(_)) => return usage("give either --token or --token-file, not both"),
            (Some(text), None) => Some(Token::new(text, "--token")?),
            (None, Some(path)) => Some(Token::from_file(path)?),
            (None, None) => None,
        };
        let read_token = match &flags.read_token {
            Some(text) => Some(Token::new(text, "--read-token")?),
            None => None,
        };
        if read_token.is_some() && token.is_none() {
            return usage("--read-token needs --token or --token-file as well, for the writers");
        }
        if read_token.is_some() && read_token == token {
            return usage("--read-token must differ from --token, or its holders could write");
        }
        let is_local = flags.listen.ip().to_canonical().is_loopback();
        if !is_local && token.is_none() && !flags.allow_anonymous {
            return usage(format!(
                "refusing to listen on {} with no token, since anyone who can reach it could \
                 change every set; set --token or --token-file, or accept that with \
                 --allow-anonymous",
                flags.listen
            ));
        }
        let names = flags.allowed_hosts.iter().map(|name| name.trim());
        let peers = flags.peers.iter().flat_map(|peers| peers.values());
        let names = names.chain(peers.map(String::as_str));
        let allowed_hosts = names.filter(|name| !name.is_empty()).map(allowed_host);
        Ok(Self {
            token,
            read_token,
            allowed_hosts: allowed_hosts.collect::<Result<_, _>>()?,
        })
    }
}

fn allowed_host(name: &str) -> Result<String, Error> {
    match name.parse::<hyper::http::uri::Authority>() {
        Ok(authority) if !name.contains(['*', '@']) => {
            Ok(authority.host().trim_end_matches('.').to_owned())
        }
        _ => usage(format!(
            "--allowed-hosts takes plain names such as db.example.com, not {name:?}"
        )),
    }
}

fn usage<T>(message: impl Into<String>) -> Result<T, Error> {
    Err(Error::Usage(message.into()))
}
