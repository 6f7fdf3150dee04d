//! Why a request got no answer, and what that says about its effect.

use std::io;

use serde::Deserialize;

use super::response::Response;
use crate::measure::ErrorKind;

#[derive(Debug)]
pub enum Failure {
    Connect(io::Error),
    Timeout,
    Disconnected(io::Error),
    /// The bytes that came back were not an answer to the request.
    Garbled(&'static str),
    Status(u16, Problem),
}

/// The parts of an error's body that matter here. They are empty if a proxy wrote it.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Problem {
    code: String,
    detail: String,
}

impl Failure {
    pub fn refusal(response: &Response<'_>) -> Self {
        Self::Status(
            response.status,
            serde_json::from_slice(response.body).unwrap_or_default(),
        )
    }

    pub fn has_code(&self, code: &str) -> bool {
        matches!(self, Self::Status(_, problem) if problem.code == code)
    }

    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Connect(_) => ErrorKind::Connect,
            Self::Timeout => ErrorKind::Timeout,
            Self::Disconnected(_) => ErrorKind::Disconnected,
            _ if self.has_code("unavailable") => ErrorKind::Unavailable,
            _ if self.has_code("outcome_unknown") => ErrorKind::OutcomeUnknown,
            Self::Garbled(_) | Self::Status(..) => ErrorKind::Unexpected,
        }
    }

    /// False only where the API promises that nothing was applied.
    pub fn may_have_applied(&self) -> bool {
        !(matches!(self, Self::Connect(_) | Self::Status(400..500 | 507, _))
            || self.has_code("unavailable"))
    }

    /// Whether asking again, or asking another node, can help.
    pub fn may_pass(&self) -> bool {
        self.kind() != ErrorKind::Unexpected || matches!(self, Self::Status(502..=504, _))
    }

    /// One line for the user. It never holds `token`, even if the server has echoed it.
    pub fn describe(&self, token: Option<&str>) -> String {
        match self {
            Self::Connect(error) => format!("cannot connect: {error}"),
            Self::Timeout => "no answer within the --timeout".to_owned(),
            Self::Disconnected(error) => format!("the connection broke: {error}"),
            Self::Garbled(what) => (*what).to_owned(),
            Self::Status(status, problem) if problem.code.is_empty() => format!("status {status}"),
            Self::Status(status, Problem { code, detail }) => {
                let mut said = format!("{code}: {detail}");
                if let Some(token) = token {
                    said = said.replace(token, "***");
                }
                let printable = |c: char| if c.is_control() { ' ' } else { c };
                format!(
                    "status {status}, {}",
                    said.chars().take(300).map(printable).collect::<String>()
                )
            }
        }
    }

    /// What to do about a failure at first contact.
    pub fn remedy(&self) -> &'static str {
        match self {
            Self::Status(401 | 403, _) if !self.has_code("forbidden") => {
                "give the server's token with --token"
            }
            Self::Status(403, _) => {
                "the load test needs a --token with full access, and an allowed host name"
            }
            Self::Connect(error) if error.kind() == io::ErrorKind::InvalidData => {
                "check that it serves https, and give a private authority with --ca-cert"
            }
            Self::Connect(_) | Self::Timeout => "is the server running?",
            Self::Status(_, problem) if !problem.code.is_empty() => "nothing was measured",
            _ => "is this a Pinstripe server, and is http:// or https:// the right scheme?",
        }
    }
}
