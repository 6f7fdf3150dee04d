//! Reading a set's keys: page by page, or in one stream.

use std::sync::Arc;

use bytes::Bytes;
use hyper::{Method, StatusCode};
use pinstripe_table::packed::MAX_KEY_BYTES;
use serde::Serialize;
use tokio::sync::mpsc;
use utoipa::ToSchema;

use crate::http::guard::Need;
use crate::http::lifetime::Deadline;
use crate::http::operation::{Call, Content, Doc, Endpoint, Gives, Operation};
use crate::http::query::{DEFAULT_PAGE_KEYS, Param};
use crate::http::response::{self, Body, Response};
use crate::http::{Problem, Session};
use crate::service::Consistency;
use crate::store;

/// An export lets other requests run after this many keys,
const SLICE_KEYS: usize = 256;
/// and sends once it has this much.
const CHUNK_BYTES: usize = 32 << 10;
/// How many of the longest keys fill a chunk.
const FEWEST_KEYS: usize = CHUNK_BYTES / MAX_KEY_BYTES;

pub(super) fn endpoints() -> Vec<Endpoint> {
    let listing = Operation {
        method: Method::GET,
        path: "{S}/keys",
        need: Need::Read,
        params: &[
            Param::Limit,
            Param::Cursor,
            Param::Prefix,
            Param::Consistency,
        ],
        doc: Some(Doc {
            id: "listKeys",
            summary: "List keys, each once, a page at a time",
            takes: &[],
            gives: &[Gives(
                200,
                "A page, which may be short or empty",
                Content::Json("Page"),
            )],
            fails: &[404],
        }),
    };
    let exporting = Operation {
        method: Method::GET,
        path: "{S}/export",
        need: Need::Read,
        params: &[Param::Consistency],
        doc: Some(Doc {
            id: "exportKeys",
            summary: "Stream every key, with its deadline",
            takes: &[],
            gives: &[Gives(
                200,
                r#"A line {"key":"a"} for each key"#,
                Content::Text(response::NDJSON),
            )],
            fails: &[404],
        }),
    };
    vec![
        listing.in_background(|call| Box::pin(list(call))),
        exporting.on_serving_thread(|call| Box::pin(export(call))),
    ]
}

#[derive(Serialize, ToSchema)]
pub(in crate::http) struct Page {
    keys: Vec<String>,
    /// Asks for the next page. Only `null` means the end.
    #[schema(required)]
    cursor: Option<String>,
}

async fn list(call: &mut Call) -> Result<Response, Problem> {
    let query = &call.query;
    let (cursor, limit) = (
        query.cursor.as_deref(),
        query.limit.unwrap_or(DEFAULT_PAGE_KEYS),
    );
    let page = call
        .service()
        .list(&call.set, cursor, &query.prefix, limit, query.consistency)
        .await?;
    let page = Page {
        keys: page.keys.into_iter().map(|(key, _)| key).collect(),
        cursor: page.cursor,
    };
    Ok(response::json(StatusCode::OK, &page))
}

#[derive(Serialize)]
struct Line {
    key: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<Deadline>,
}

/// An export holds no lock between pages, so a slow reader holds up nobody.
async fn export(call: &mut Call) -> Result<Response, Problem> {
    let export = Export {
        session: call.session.clone(),
        set: std::mem::take(&mut call.set),
        consistency: call.query.consistency,
    };
    // Before the status goes out, so that an unknown set is an ordinary error.
    let first = export.page(None, FEWEST_KEYS).await?;
    let (sender, mut chunks) = mpsc::channel(1);
    // A task of its own, since hyper polls a body again at once when it tries to yield.
    tokio::spawn(export.run(first, sender));
    let stream = futures_util::stream::poll_fn(move |cx| {
        chunks.poll_recv(cx).map(|chunk| match chunk {
            Some(Chunk::Lines(lines)) => Some(Ok(lines)),
            Some(Chunk::End) => None,
            None => Some(Err("the export failed midway")),
        })
    });
    let body = Body::Streamed(axum::body::Body::from_stream(stream));
    Ok(response::with_body(StatusCode::OK, response::NDJSON, body))
}

/// Success is said aloud, so that no way of failing can pass for it.
enum Chunk {
    Lines(Bytes),
    End,
}

struct Export {
    session: Arc<Session>,
    set: String,
    consistency: Consistency,
}

impl Export {
    async fn page(&self, cursor: Option<&str>, keys: usize) -> Result<store::Page, store::Error> {
        let service = &self.session.app.service;
        service
            .list(&self.set, cursor, "", keys, self.consistency)
            .await
    }

    async fn run(self, mut page: store::Page, chunks: mpsc::Sender<Chunk>) -> Option<()> {
        let mut lines = Vec::new();
        loop {
            // A stalled reader pins the page in hand, so long keys come in short pages.
            let longest = page.keys.iter().map(|(key, _)| key.len()).max();
            let next_keys = (CHUNK_BYTES / longest.unwrap_or(1)).clamp(FEWEST_KEYS, SLICE_KEYS);
            for (key, deadline) in page.keys {
                let expires_at = deadline.map(Deadline);
                response::push_line(&mut lines, &Line { key, expires_at });
                if lines.len() >= CHUNK_BYTES {
                    let full = std::mem::replace(&mut lines, Vec::with_capacity(CHUNK_BYTES + 256));
                    chunks.send(Chunk::Lines(full.into())).await.ok()?;
                }
            }
            let Some(cursor) = page.cursor else {
                chunks.send(Chunk::Lines(lines.into())).await.ok()?;
                return chunks.send(Chunk::End).await.ok();
            };
            tokio::task::yield_now().await;
            page = match self.page(Some(&cursor), next_keys).await {
                Ok(page) => page,
                Err(error) => {
                    tracing::warn!(set = self.set, "an export was cut short: {error}");
                    return None;
                }
            };
        }
    }
}
