//! Errors, as RFC 9457 describes them.

use hyper::StatusCode;
use hyper::header::{HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use serde::Serialize;
use utoipa::ToSchema;

use super::response::{self, Response};
use crate::{list, store};

pub(super) const PROBLEM_JSON: &str = "application/problem+json";

/// What went wrong, for programs. Later releases may add codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Code {
    InvalidKey,
    InvalidSetName,
    InvalidParameter,
    InvalidBody,
    Unauthorized,
    Forbidden,
    SetNotFound,
    NotFound,
    MethodNotAllowed,
    SetExists,
    SetNotEmpty,
    TooLarge,
    UnsupportedMediaType,
    MemoryLimit,
    DiskFull,
    TooManySets,
    Unavailable,
    OutcomeUnknown,
}

impl Code {
    pub fn status(self) -> StatusCode {
        match self {
            Self::InvalidKey
            | Self::InvalidSetName
            | Self::InvalidParameter
            | Self::InvalidBody => StatusCode::BAD_REQUEST,
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::Forbidden => StatusCode::FORBIDDEN,
            Self::SetNotFound | Self::NotFound => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::SetExists | Self::SetNotEmpty => StatusCode::CONFLICT,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::UnsupportedMediaType => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::MemoryLimit | Self::DiskFull | Self::TooManySets => {
                StatusCode::INSUFFICIENT_STORAGE
            }
            Self::Unavailable | Self::OutcomeUnknown => StatusCode::SERVICE_UNAVAILABLE,
        }
    }
}

/// Boxed, so that a `Result` is no larger for it.
#[derive(Debug)]
pub(crate) struct Problem(Box<Details>);

/// An error.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Problem)]
pub(super) struct Details {
    /// The HTTP status again.
    status: u16,
    /// The name of that status.
    title: &'static str,
    /// What to change, for people. Its wording is not stable.
    detail: String,
    code: Code,
    /// The JSON field that holds the bad key.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'static str>,
    /// Where the bad key is in its array, from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<usize>,
    /// The bad line of a list, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u64>,
    /// How many keys an import had taken before it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    read: Option<u64>,
    /// How many of those were new.
    #[serde(skip_serializing_if = "Option::is_none")]
    inserted: Option<u64>,
}

impl Problem {
    #[cold]
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        let status = code.status();
        Self(Box::new(Details {
            status: status.as_u16(),
            title: status.canonical_reason().unwrap_or_default(),
            detail: shorten(detail.into(), 1000),
            code,
            field: None,
            index: None,
            line: None,
            read: None,
            inserted: None,
        }))
    }

    /// For what only a bug can cause.
    pub(super) fn unexpected() -> Self {
        Self::new(
            Code::OutcomeUnknown,
            "The server failed while it handled the request. Its log has the cause.",
        )
    }

    pub(super) fn at(mut self, field: &'static str, index: usize) -> Self {
        (self.0.field, self.0.index) = (Some(field), Some(index));
        self
    }

    pub(super) fn after_importing(mut self, read: u64, inserted: u64) -> Self {
        (self.0.read, self.0.inserted) = (Some(read), Some(inserted));
        self
    }

    #[cold]
    pub(super) fn into_response(self) -> Response {
        let code = self.0.code;
        let mut response = response::whole(code.status(), PROBLEM_JSON, response::to_line(&self.0));
        let (name, value) = match code {
            Code::Unauthorized => (WWW_AUTHENTICATE, r#"Bearer realm="pinstripe""#),
            Code::Unavailable => (RETRY_AFTER, "1"),
            _ => return response,
        };
        let headers = response.headers_mut();
        headers.insert(name, HeaderValue::from_static(value));
        response
    }

    /// The bytes of a last response, for a connection whose request will not be read.
    pub fn to_raw_response(&self) -> Vec<u8> {
        let body = response::to_line(&self.0);
        let retry = match self.0.code {
            Code::Unavailable => "retry-after: 1\r\n",
            _ => "",
        };
        let head = format!(
            "HTTP/1.1 {}\r\ncontent-type: {PROBLEM_JSON}\r\ncache-control: no-store\r\n{retry}\
             connection: close\r\ncontent-length: {}\r\n\r\n",
            self.0.code.status(),
            body.len()
        );
        [head.into_bytes(), body].concat()
    }
}

/// Messages quote the client, whose text may be megabytes long. The cure is at the end, so it stays.
fn shorten(text: String, most: usize) -> String {
    if text.len() <= most {
        return text;
    }
    let head = &text[..text.floor_char_boundary(most / 2)];
    let tail = &text[text.ceil_char_boundary(text.len() - most / 2)..];
    format!("{head}…{tail}")
}

impl From<store::Error> for Problem {
    fn from(error: store::Error) -> Self {
        let code = match error {
            store::Error::SetNotFound(_) => Code::SetNotFound,
            store::Error::SetExists(_) => Code::SetExists,
            store::Error::SetNotEmpty(_) => Code::SetNotEmpty,
            store::Error::InvalidCursor => Code::InvalidParameter,
            store::Error::MemoryLimit => Code::MemoryLimit,
            store::Error::DiskFull => Code::DiskFull,
            store::Error::TooManySets => Code::TooManySets,
            store::Error::Unavailable(_) => Code::Unavailable,
            store::Error::OutcomeUnknown(_) => Code::OutcomeUnknown,
        };
        Self::new(code, error.to_string())
    }
}

impl From<list::Error> for Problem {
    fn from(error: list::Error) -> Self {
        let code = match error.class() {
            list::Class::InvalidKey => Code::InvalidKey,
            list::Class::InvalidBody => Code::InvalidBody,
            list::Class::TooLarge => Code::TooLarge,
            list::Class::UnsupportedMediaType => Code::UnsupportedMediaType,
        };
        let mut problem = Self::new(code, error.to_string());
        problem.0.line = error.line;
        problem
    }
}
