//! Requests for one key. They skip the router, and most allocate nothing.

use std::sync::Arc;

use bytes::Bytes;
use hyper::body::{Body as _, Incoming};
use hyper::header::HeaderValue;
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::body::Upload;
use crate::http::guard::Need;
use crate::http::lifetime::Deadline;
use crate::http::metrics::Route;
use crate::http::operation::{Content::Json, Doc, Gives, Operation};
use crate::http::query::{Param, Query};
use crate::http::response::{self, Response};
use crate::http::router::wrong_method;
use crate::http::{Code, Problem, Session, names};
use crate::store::{Answer, DEFAULT_SET, Entry, Write};

pub(in crate::http) static OPERATIONS: [&Operation; 4] = [&GET, &HEAD, &PUT, &DELETE];

pub(in crate::http) static GET: Operation = look_up(Method::GET, "getKey");
static HEAD: Operation = look_up(Method::HEAD, "hasKey");

const fn look_up(method: Method, id: &'static str) -> Operation {
    Operation {
        method,
        path: "{S}/keys/{key}",
        need: Need::Read,
        params: &[Param::Consistency],
        doc: Some(Doc {
            id,
            summary: "Look up a key",
            takes: &[],
            gives: &[
                Gives(200, "The key is present", Json("Presence")),
                Gives(404, "The key is absent", Json("Presence")),
            ],
            fails: &[404],
        }),
    }
}

static PUT: Operation = Operation {
    method: Method::PUT,
    path: "{S}/keys/{key}",
    need: Need::Write,
    params: &[Param::Ttl],
    doc: Some(Doc {
        id: "insertKey",
        summary: "Insert a key; of any number of rivals, one gets 201",
        takes: &[],
        gives: &[
            Gives(201, "The key is new", Json("Inserted")),
            Gives(200, "The key was there", Json("Inserted")),
        ],
        fails: &[507],
    }),
};

static DELETE: Operation = Operation {
    method: Method::DELETE,
    path: "{S}/keys/{key}",
    need: Need::Write,
    params: &[],
    doc: Some(Doc {
        id: "removeKey",
        summary: "Remove a key",
        takes: &[],
        gives: &[
            Gives(200, "The key was there", Json("Removed")),
            Gives(404, "The key was absent", Json("Removed")),
        ],
        fails: &[404, 507],
    }),
};

#[derive(Serialize, ToSchema)]
pub(in crate::http) struct Presence {
    present: bool,
    /// When the key expires, if it does.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, format = DateTime, nullable = false)]
    expires_at: Option<Deadline>,
}

/// Where the set's name and the key are in a path.
#[derive(Clone, Copy)]
pub(in crate::http) struct Path {
    /// `None` for the default set.
    set_end: Option<usize>,
    key_start: usize,
}

const SETS: &str = "/v1/sets/";

impl Path {
    #[inline]
    pub fn find(path: &str) -> Option<Self> {
        let (set_end, rest) = match path.strip_prefix(SETS) {
            Some(rest) => {
                let length = rest.bytes().position(|byte| byte == b'/')?;
                (Some(SETS.len() + length), &rest[length..])
            }
            None => (None, path.strip_prefix("/v1")?),
        };
        let key_start = path.len() - rest.strip_prefix("/keys/")?.len();
        Some(Self { set_end, key_start })
    }

    pub fn route(self) -> Route {
        match self.set_end {
            Some(_) => Route::KEY_IN_SET,
            None => Route::KEY,
        }
    }
}

pub(in crate::http) async fn respond(
    session: &Arc<Session>,
    path: Path,
    request: Request<Incoming>,
) -> Response {
    let (head, body) = request.into_parts();
    let operation = OPERATIONS
        .into_iter()
        .find(|known| known.method == head.method);
    let guarded = session
        .app
        .guard
        .check(&head.headers, operation.map_or(Need::Read, |o| o.need));
    match (guarded, operation) {
        (Ok(()), Some(operation)) if body.is_end_stream() => {
            match answer(session, operation, path, &head).await {
                Ok((status, body)) => response::reusing(head.headers, status, body),
                Err(problem) => problem.into_response(),
            }
        }
        (guarded, _) => Box::pin(unusual(session, guarded, operation, path, head, body)).await,
    }
}

/// A request that is refused, or that has a body.
async fn unusual(
    session: &Arc<Session>,
    guarded: Result<(), Problem>,
    operation: Option<&Operation>,
    path: Path,
    head: Parts,
    body: Incoming,
) -> Response {
    let mut upload = Upload::new(session.clone(), &head.headers, axum::body::Body::new(body));
    let outcome = async {
        guarded?;
        let Some(operation) = operation else {
            let allowed = HeaderValue::from_static("GET, HEAD, PUT, DELETE");
            return Ok(wrong_method(&head.method, allowed));
        };
        if head.method == Method::PUT && !upload.is_empty().await? {
            return Err(Problem::new(
                Code::InvalidBody,
                "Pinstripe stores keys and no values. Send this request without a body; a \
                 lifetime goes in ?ttl=.",
            ));
        }
        let (status, body) = answer(session, operation, path, &head).await?;
        Ok(response::whole(status, response::JSON, body))
    };
    let mut response = outcome.await.unwrap_or_else(Problem::into_response);
    upload.settle(&mut response).await;
    response
}

async fn answer(
    session: &Session,
    operation: &Operation,
    path: Path,
    head: &Parts,
) -> Result<(StatusCode, Bytes), Problem> {
    let text = head.uri.path();
    let set = match path.set_end {
        Some(end) => names::set_in_path(&text[SETS.len()..end])?,
        None => DEFAULT_SET.into(),
    };
    let key = names::key_in_path(&text[path.key_start..])?;
    let Query {
        ttl, consistency, ..
    } = Query::parse(head.uri.query(), operation.params)?;
    let service = &session.app.service;
    let keys = &[key.as_bytes()];
    let is_true = |answer| matches!(answer, Answer::Results(results) if results == [true]);

    let (status, body) = match head.method {
        Method::PUT => match is_true(service.write(&set, Write::Insert { keys, ttl }).await?) {
            true => (StatusCode::CREATED, "{\"inserted\":true}\n"),
            false => (StatusCode::OK, "{\"inserted\":false}\n"),
        },
        Method::DELETE => match is_true(service.write(&set, Write::Remove { keys }).await?) {
            true => (StatusCode::OK, "{\"removed\":true}\n"),
            false => (StatusCode::NOT_FOUND, "{\"removed\":false}\n"),
        },
        _ => match service.get(&set, keys[0], consistency).await? {
            None => (StatusCode::NOT_FOUND, "{\"present\":false}\n"),
            Some(Entry { deadline: None }) => (StatusCode::OK, "{\"present\":true}\n"),
            Some(Entry { deadline }) => {
                let presence = Presence {
                    present: true,
                    expires_at: deadline.map(Deadline),
                };
                return Ok((StatusCode::OK, response::to_line(&presence).into()));
            }
        },
    };
    Ok((status, Bytes::from_static(body.as_bytes())))
}
