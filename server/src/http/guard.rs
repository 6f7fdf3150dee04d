//! Who may come in: the token, `Host` and `Origin` checks.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, HOST, HeaderValue, ORIGIN};

use super::{Code, Problem};
use crate::config::{Access, Token};
use crate::service::Service;

/// What a request must be allowed to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Need {
    Nothing,
    Read,
    Write,
}

pub(super) struct Guard {
    access: Access,
    tls: bool,
    /// Knows the names of a cluster's members.
    service: Arc<Service>,
}

impl Guard {
    pub fn new(access: Access, tls: bool, service: Arc<Service>) -> Self {
        Self {
            access,
            tls,
            service,
        }
    }

    pub fn check(&self, headers: &HeaderMap, need: Need) -> Result<(), Problem> {
        for origin in headers.get_all(ORIGIN) {
            self.check_origin(origin, headers)?;
        }
        match &self.access.token {
            Some(_) if need == Need::Nothing => Ok(()),
            Some(token) => self.check_token(token, headers, need),
            None => headers
                .get_all(HOST)
                .iter()
                .try_for_each(|host| self.check_host(host)),
        }
    }

    fn check_token(&self, full: &Token, headers: &HeaderMap, need: Need) -> Result<(), Problem> {
        let Some(presented) = headers.get(AUTHORIZATION).and_then(bearer) else {
            return Err(Problem::new(
                Code::Unauthorized,
                "This server needs a token. Send the header 'Authorization: Bearer TOKEN'.",
            ));
        };
        let read_token = self.access.read_token.as_ref();
        if full.matches(presented) {
            Ok(())
        } else if !read_token.is_some_and(|token| token.matches(presented)) {
            Err(Problem::new(
                Code::Unauthorized,
                "The token is wrong. Send the one that the server was started with.",
            ))
        } else if need == Need::Write {
            Err(Problem::new(
                Code::Forbidden,
                "This token can only read. Send the full token to change anything.",
            ))
        } else {
            Ok(())
        }
    }

    /// A web page can point a name of its own at the visitor's machine, and is then the same origin
    /// as this server. It cannot do that with an IP address or `localhost`.
    fn check_host(&self, host: &HeaderValue) -> Result<(), Problem> {
        let (name, _) = split_port(host.to_str().unwrap_or_default());
        let is_named = |known: &str| {
            name.strip_suffix('.')
                .unwrap_or(name)
                .eq_ignore_ascii_case(known)
        };
        if is_ip_address(name)
            || is_named("localhost")
            || self
                .access
                .allowed_hosts
                .iter()
                .any(|known| is_named(known))
            || (self.service.cluster())
                .is_some_and(|all| all.has_member_at(|address| is_named(split_port(address).0)))
        {
            return Ok(());
        }
        Err(Problem::new(
            Code::Forbidden,
            format!(
                "The Host {name:?} is not known to this server, which has no token. Use its IP \
                 address, add the name to --allowed-hosts, or set --token."
            ),
        ))
    }

    fn check_origin(&self, origin: &HeaderValue, headers: &HeaderMap) -> Result<(), Problem> {
        // A proxy may have ended TLS. A page cannot forge its header without a preflight.
        let proxied = headers.get("x-forwarded-proto");
        let (scheme, usual_port) = match self.tls || proxied.is_some_and(|value| value == "https") {
            true => ("https://", "443"),
            false => ("http://", "80"),
        };
        let host = headers.get(HOST).and_then(|host| host.to_str().ok());
        let origin = origin.to_str().unwrap_or_default();
        if let (Some(ours), Some(theirs)) = (host, origin.strip_prefix(scheme)) {
            let (ours, theirs) = (split_port(ours), split_port(theirs));
            if ours.0.eq_ignore_ascii_case(theirs.0)
                && ours.1.unwrap_or(usual_port) == theirs.1.unwrap_or(usual_port)
            {
                return Ok(());
            }
        }
        Err(Problem::new(
            Code::Forbidden,
            format!(
                "The Origin {origin:?} is not this server's own, and other sites' pages may not \
                 use it. Call it from a backend. A proxy must pass on Host and set \
                 X-Forwarded-Proto."
            ),
        ))
    }
}

fn bearer(header: &HeaderValue) -> Option<&[u8]> {
    let (scheme, token) = header.as_bytes().split_at_checked("bearer ".len())?;
    scheme
        .eq_ignore_ascii_case(b"bearer ")
        .then(|| token.trim_ascii())
}

fn split_port(authority: &str) -> (&str, Option<&str>) {
    let name = authority.trim_end_matches(|c: char| c.is_ascii_digit());
    match name.strip_suffix(':') {
        Some(host) => (host, Some(&authority[name.len()..])),
        None => (authority, None),
    }
}

fn is_ip_address(host: &str) -> bool {
    match host
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'))
    {
        Some(inner) => inner.parse::<Ipv6Addr>().is_ok(),
        None => host.parse::<Ipv4Addr>().is_ok(),
    }
}
