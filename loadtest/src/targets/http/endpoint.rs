//! The address of a server, as given to `--url`.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    secure: bool,
    /// Host and port as the user wrote them, for the `Host` header.
    pub authority: String,
    pub host: String,
    pub port: u16,
}

impl Endpoint {
    pub fn is_secure(&self) -> bool {
        self.secure
    }
}

impl FromStr for Endpoint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected a server's address, such as http://127.0.0.1:7410";
        let text = text.trim().to_ascii_lowercase();
        let (secure, rest) = match text.split_once("://") {
            Some(("https", rest)) => (true, rest),
            Some(("http", rest)) => (false, rest),
            Some(_) => return Err(EXPECTED),
            None => (false, text.as_str()),
        };
        let authority = rest.trim_end_matches('/');
        if authority.contains('@') {
            return Err("give credentials with --token, not in the URL");
        }
        if authority.contains(['/', '?', '#']) {
            return Err("give the server's address alone: the load test makes a set of its own");
        }
        let (host, port) = match authority.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => {
                (host, port.parse().map_err(|_| EXPECTED)?)
            }
            _ => (authority, if secure { 443 } else { 80 }),
        };
        let is_name = |host: &str| {
            host.bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
        };
        let host = match host
            .strip_prefix('[')
            .and_then(|host| host.strip_suffix(']'))
        {
            Some(address) if address.parse::<std::net::Ipv6Addr>().is_ok() => address,
            None if !host.is_empty() && is_name(host) => host,
            _ => return Err(EXPECTED),
        };
        Ok(Self {
            secure,
            authority: authority.to_owned(),
            host: host.to_owned(),
            port,
        })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}://{}",
            if self.secure { "https" } else { "http" },
            self.authority
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_read_as_people_write_them() {
        for (text, secure, host, port) in [
            ("http://127.0.0.1:7410/", false, "127.0.0.1", 7410),
            (" HTTPS://Db.Example ", true, "db.example", 443),
            ("localhost:7410", false, "localhost", 7410),
            ("http://[::1]:7410", false, "::1", 7410),
            ("http://[::1]", false, "::1", 80),
        ] {
            let endpoint: Endpoint = text.parse().unwrap();
            assert_eq!(
                (endpoint.secure, endpoint.host.as_str(), endpoint.port),
                (secure, host, port)
            );
        }
        for text in [
            "",
            "ftp://a",
            "http://a:port",
            "http://a/v1/sets/live",
            "http://u:p@a",
            "http://a b",
            "::1",
        ] {
            assert!(text.parse::<Endpoint>().is_err(), "{text}");
        }
    }
}
