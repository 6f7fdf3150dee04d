//! Building responses.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::{Frame, SizeHint};
use hyper::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderValue, X_CONTENT_TYPE_OPTIONS};
use hyper::{HeaderMap, StatusCode};
use serde::Serialize;

pub(super) const JSON: &str = "application/json";
pub(super) const NDJSON: &str = "application/x-ndjson";
pub(super) const TEXT: &str = "text/plain; charset=utf-8";

pub(super) type Response = hyper::Response<Body>;

/// Unlike axum's body, this holds a constant without allocating.
pub(crate) enum Body {
    Whole(Bytes),
    Streamed(axum::body::Body),
}

pub(super) fn json(status: StatusCode, value: &impl Serialize) -> Response {
    whole(status, JSON, to_line(value))
}

pub(super) fn whole(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Response {
    with_body(status, kind, Body::Whole(body.into()))
}

pub(super) fn with_body(status: StatusCode, kind: &'static str, body: Body) -> Response {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    headers.insert(CACHE_CONTROL, NO_STORE);
    // These bodies may hold keys, which a browser must never take for a page.
    headers.insert(
        X_CONTENT_TYPE_OPTIONS,
        const { HeaderValue::from_static("nosniff") },
    );
    response
}

/// A JSON response that allocates nothing, given a static body and the request's own header map.
pub(super) fn reusing(mut headers: HeaderMap, status: StatusCode, body: Bytes) -> Response {
    headers.clear();
    headers.insert(CONTENT_TYPE, const { HeaderValue::from_static(JSON) });
    headers.insert(CACHE_CONTROL, NO_STORE);
    let mut response = Response::new(Body::Whole(body));
    *response.status_mut() = status;
    *response.headers_mut() = headers;
    response
}

const NO_STORE: HeaderValue = HeaderValue::from_static("no-store");

pub(super) fn to_line(value: &impl Serialize) -> Vec<u8> {
    let mut line = Vec::with_capacity(128);
    push_line(&mut line, value);
    line
}

pub(super) fn push_line(text: &mut Vec<u8>, value: &impl Serialize) {
    // Cannot fail: a `Vec` takes every write, and no answer has a map with keys other than text.
    let _ = serde_json::to_writer(&mut *text, value);
    text.push(b'\n');
}

impl From<Body> for axum::body::Body {
    fn from(body: Body) -> Self {
        match body {
            Body::Whole(bytes) => bytes.into(),
            Body::Streamed(body) => body,
        }
    }
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        match self.get_mut() {
            Self::Whole(bytes) if bytes.is_empty() => Poll::Ready(None),
            Self::Whole(bytes) => Poll::Ready(Some(Ok(Frame::data(std::mem::take(bytes))))),
            Self::Streamed(body) => Pin::new(body).poll_frame(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Whole(bytes) => bytes.is_empty(),
            Self::Streamed(body) => body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Whole(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Self::Streamed(body) => body.size_hint(),
        }
    }
}
