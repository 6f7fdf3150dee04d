//! Conditions, removes and inserts as one atomic step.

use hyper::{Method, StatusCode};
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::body::json::Json;
use crate::http::body::key_arrays::{Shape, as_bytes};
use crate::http::body::{self, MAX_BYTES, Media};
use crate::http::guard::Need;
use crate::http::operation::{Call, Content, Doc, Endpoint, Gives, Operation};
use crate::http::response::{self, Response};
use crate::http::{Code, Problem};
use crate::service::Service;
use crate::store::{Answer, Outcome, Write};

const EXAMPLE: &str =
    r#"{"if_present":["a"],"if_absent":["b"],"remove":["a"],"insert":["b"],"ttl":"1h"}"#;

pub(in crate::http) const SHAPE: Shape<4> = Shape {
    arrays: ["if_present", "if_absent", "remove", "insert"],
    has_ttl: true,
    max_keys: 1000,
    too_many,
};

pub(super) fn endpoints() -> Vec<Endpoint> {
    let transact = Operation {
        method: Method::POST,
        path: "{S}/transact",
        need: Need::Write,
        params: &[],
        doc: Some(Doc {
            id: "transact",
            summary: "If every condition holds, remove and then insert, atomically",
            takes: &[Content::Json("Transaction")],
            gives: &[
                Gives(200, "It was applied", Content::Json("Committed")),
                Gives(
                    409,
                    "A condition failed, and nothing changed",
                    Content::Json("NotCommitted"),
                ),
            ],
            fails: &[404, 507],
        }),
    };
    vec![transact.on_serving_thread(|call| Box::pin(serve(call)))]
}

#[derive(Serialize, ToSchema)]
pub(in crate::http) struct Committed {
    committed: bool,
    /// For each key of `remove`, whether it was there.
    removed: Vec<bool>,
    /// For each key of `insert`, whether it was new.
    inserted: Vec<bool>,
}

#[derive(Serialize, ToSchema)]
pub(in crate::http) struct NotCommitted<'a> {
    committed: bool,
    /// The keys whose condition failed.
    failed: Vec<&'a str>,
}

async fn serve(call: &mut Call) -> Result<Response, Problem> {
    let media = Media::of(&call.headers)?;
    let (session, set) = (call.session.clone(), std::mem::take(&mut call.set));
    let work = |body: bytes::Bytes| async move {
        let json = Json::new(&body, media, MAX_BYTES, EXAMPLE)?;
        transact(&session.app.service, &set, &json).await
    };
    body::process(call, work).await
}

async fn transact(service: &Service, set: &str, json: &Json<'_>) -> Result<Response, Problem> {
    let request = SHAPE.parse(json)?;
    let [if_present, if_absent, remove, insert] = request.arrays.map(Option::unwrap_or_default);
    let write = Write::Transact {
        if_present: &as_bytes(&if_present),
        if_absent: &as_bytes(&if_absent),
        remove: &as_bytes(&remove),
        insert: &as_bytes(&insert),
        ttl: request.ttl,
    };
    match service.write(set, write).await? {
        Answer::Transaction(Outcome::Committed { removed, inserted }) => {
            let answer = Committed {
                committed: true,
                removed,
                inserted,
            };
            Ok(response::json(StatusCode::OK, &answer))
        }
        Answer::Transaction(Outcome::Failed { missing, present }) => {
            let missing = missing
                .into_iter()
                .filter_map(|index| if_present.get(index));
            let present = present.into_iter().filter_map(|index| if_absent.get(index));
            let answer = NotCommitted {
                committed: false,
                failed: missing.chain(present).map(AsRef::as_ref).collect(),
            };
            Ok(response::json(StatusCode::CONFLICT, &answer))
        }
        _ => Err(Problem::unexpected()),
    }
}

fn too_many() -> Problem {
    Problem::new(
        Code::TooLarge,
        format!(
            "A transaction may name at most {} keys in all. For more, fill another set and rename \
             it over this one.",
            SHAPE.max_keys
        ),
    )
}
