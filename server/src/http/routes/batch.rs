//! Inserting, removing and looking up many keys in one request.

use std::io::Write as _;
use std::sync::Arc;

use hyper::{Method, StatusCode};

use crate::http::body::json::Json;
use crate::http::body::key_arrays::{Shape, as_bytes};
use crate::http::body::{self, KeyBuffer, MAX_BYTES, Media, plain_batch};
use crate::http::guard::Need;
use crate::http::operation::{Call, Content, Doc, Endpoint, Gives, Operation};
use crate::http::query::Param::{Comment, Consistency, Keep, Ttl};
use crate::http::query::Query;
use crate::http::response::{self, Response};
use crate::http::{Code, Problem, Session};
use crate::list::{self, Format};
use crate::store::{Answer, Write};

pub(in crate::http) const EXAMPLE: &str = r#"{"keys":["a","b"]}"#;

pub(in crate::http) const SHAPE: Shape<1> = Shape {
    arrays: ["keys"],
    has_ttl: false,
    max_keys: 100_000,
    too_many,
};

pub(super) fn endpoints() -> Vec<Endpoint> {
    let batch = |path, need, params, id, summary, fails| Operation {
        method: Method::POST,
        path,
        need,
        params,
        doc: Some(Doc {
            id,
            summary,
            takes: &[Content::Json("Batch"), Content::Text("text/plain")],
            gives: &[
                Gives(200, "A result for each key", Content::Json("Results")),
                Gives(
                    200,
                    "with `keep`, those keys, one a line",
                    Content::Text("text/plain"),
                ),
            ],
            fails,
        }),
    };
    vec![
        batch(
            "{S}/insert",
            Need::Write,
            &[Ttl, Keep, Comment],
            "insertKeys",
            "Insert keys; true means new",
            &[507],
        )
        .on_serving_thread(|call| Box::pin(serve(call, Action::Insert))),
        batch(
            "{S}/remove",
            Need::Write,
            &[Keep, Comment],
            "removeKeys",
            "Remove keys; true means it was there",
            &[404, 507],
        )
        .on_serving_thread(|call| Box::pin(serve(call, Action::Remove))),
        batch(
            "{S}/contains",
            Need::Read,
            &[Keep, Comment, Consistency],
            "containsKeys",
            "Look up keys; true means present",
            &[404],
        )
        .on_serving_thread(|call| Box::pin(serve(call, Action::Contains))),
    ]
}

#[derive(Clone, Copy)]
enum Action {
    Insert,
    Remove,
    Contains,
}

/// Owns what it needs, so that it can move to another thread.
struct Batch {
    session: Arc<Session>,
    action: Action,
    set: String,
    query: Query,
    media: Media,
}

async fn serve(call: &mut Call, action: Action) -> Result<Response, Problem> {
    let media = Media::of(&call.headers)?;
    if media.is(Format::Ndjson) {
        return Err(Problem::new(
            Code::UnsupportedMediaType,
            format!("Only import reads NDJSON. A batch is a list as text/plain, or {EXAMPLE}."),
        ));
    }
    let batch = Batch {
        session: call.session.clone(),
        action,
        set: std::mem::take(&mut call.set),
        query: std::mem::take(&mut call.query),
        media,
    };
    body::process(call, |body| async move { batch.answer(&body).await }).await
}

impl Batch {
    async fn answer(&self, body: &[u8]) -> Result<Response, Problem> {
        match self.read_list(body)? {
            Some(list) => self.apply(&list.keys()).await,
            None => self.answer_json(body).await,
        }
    }

    /// `None` if the body is JSON.
    fn read_list(&self, body: &[u8]) -> Result<Option<KeyBuffer>, Problem> {
        let comment = self.query.comment.clone();
        let Some(options) = self.media.list_options(comment, Some(MAX_BYTES as u64)) else {
            return Ok(None);
        };
        if self.media.is(Format::Unlabelled) {
            match body.first() {
                Some(b'{') => return Ok(None),
                // With `keep`, it is the end of a pipeline that had no lines to give.
                None if self.query.keep.is_none() => return Err(no_body()),
                _ => {}
            }
        }
        let mut keys = KeyBuffer::default();
        let read = list::read_all(body, options, |key| {
            if keys.len() <= SHAPE.max_keys {
                keys.push(key.text);
            }
        });
        match read {
            _ if keys.len() > SHAPE.max_keys => Err(too_many()),
            Ok(()) => Ok(Some(keys)),
            Err(error) if error.kind == list::Kind::Json => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    async fn answer_json(&self, body: &[u8]) -> Result<Response, Problem> {
        let json = Json::new(body, self.media, MAX_BYTES, EXAMPLE)?;
        let is_for_list = self.query.keep.is_some() || self.query.comment.is_some();
        if !is_for_list && let Some(keys) = plain_batch::keys(json.text(), SHAPE.max_keys) {
            return self.apply(&keys).await;
        }
        let [Some(keys)] = SHAPE.parse(&json)?.arrays else {
            return Err(json.invalid("it has no array `keys`"));
        };
        if is_for_list {
            return Err(Problem::new(
                Code::InvalidParameter,
                "`keep` and `comment` are for a list with one key a line, and this body is JSON. \
                 Leave them out, or send a list as text/plain.",
            ));
        }
        self.apply(&as_bytes(&keys)).await
    }

    async fn apply(&self, keys: &[&[u8]]) -> Result<Response, Problem> {
        let (service, set) = (&self.session.app.service, &self.set);
        let Query {
            ttl,
            consistency,
            keep,
            ..
        } = self.query;
        let answer = match self.action {
            Action::Insert => service.write(set, Write::Insert { keys, ttl }).await?,
            Action::Remove => service.write(set, Write::Remove { keys }).await?,
            Action::Contains => Answer::Results(service.contains(set, keys, consistency).await?),
        };
        let Answer::Results(results) = answer else {
            return Err(Problem::unexpected());
        };
        Ok(match keep {
            None => response::whole(StatusCode::OK, response::JSON, to_json(&results)),
            Some(kept) => {
                response::whole(StatusCode::OK, response::TEXT, filter(keys, &results, kept))
            }
        })
    }
}

/// Results are as good as random, so this does not branch on them.
fn to_json(results: &[bool]) -> Vec<u8> {
    const WORDS: [&[u8; 6]; 2] = [b"false,", b"true, "];
    let mut text = Vec::with_capacity(40 + 6 * results.len());
    text.extend_from_slice(br#"{"results":["#);
    let mut count = 0;
    for &result in results {
        text.extend_from_slice(WORDS[usize::from(result)]);
        text.truncate(text.len() - usize::from(result));
        count += usize::from(result);
    }
    text.pop_if(|last| *last == b',');
    let _ = writeln!(text, r#"],"count":{count}}}"#);
    text
}

fn filter(keys: &[&[u8]], results: &[bool], kept: bool) -> Vec<u8> {
    let mut text = Vec::new();
    for (key, _) in keys
        .iter()
        .zip(results)
        .filter(|&(_, &result)| result == kept)
    {
        text.extend_from_slice(key);
        text.push(b'\n');
    }
    text
}

fn too_many() -> Problem {
    Problem::new(
        Code::TooLarge,
        format!(
            "A batch may have at most {} keys. Split it, or use import, which takes a list of any \
             length.",
            SHAPE.max_keys
        ),
    )
}

fn no_body() -> Problem {
    Problem::new(
        Code::UnsupportedMediaType,
        format!(
            "The body is empty and not labelled as text. Send {EXAMPLE}, or a list with \
             --data-binary @file or -H 'Content-Type: text/plain'."
        ),
    )
}
