//! Creating, describing, renaming and deleting sets, and their statistics.

use std::fmt::Display;
use std::str::FromStr;

use hyper::{Method, StatusCode};
use pinstripe_table::MAX_STRIPES;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::body::Media;
use crate::http::body::json::{Json, MAX_SMALL_BYTES};
use crate::http::guard::Need;
use crate::http::lifetime::Lifetime;
use crate::http::openapi::schemas;
use crate::http::operation::{Call, Content, Doc, Endpoint, Gives, Operation};
use crate::http::query::Param;
use crate::http::response::{self, Response};
use crate::http::{Problem, names};
use crate::store::{self, Answer, SetInfo, SetStats, Write};

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        LIST.in_background(|call| Box::pin(list(call))),
        CREATE.in_background(|call| Box::pin(create(call))),
        DESCRIBE.on_serving_thread(|call| Box::pin(describe(call))),
        DELETE.in_background(|call| Box::pin(delete(call))),
        RENAME.in_background(|call| Box::pin(rename(call))),
        STATS.in_background(|call| Box::pin(stats(call))),
    ]
}

const LIST: Operation = Operation {
    method: Method::GET,
    path: "/v1/sets",
    need: Need::Read,
    params: &[Param::Consistency],
    doc: Some(Doc {
        id: "listSets",
        summary: "List the sets",
        takes: &[],
        gives: &[Gives(
            200,
            "Every set, sorted by name",
            Content::Json("Sets"),
        )],
        fails: &[],
    }),
};

#[derive(Serialize, ToSchema)]
pub(in crate::http) struct Sets {
    #[schema(inline)]
    sets: Vec<SetSize>,
}

#[derive(Serialize, ToSchema)]
struct SetSize {
    name: String,
    keys: u64,
}

async fn list(call: &mut Call) -> Result<Response, Problem> {
    let sets = call.service().sets(call.query.consistency).await?;
    let sets = sets.into_iter().map(|(name, keys)| SetSize { name, keys });
    Ok(response::json(
        StatusCode::OK,
        &Sets {
            sets: sets.collect(),
        },
    ))
}

const CREATE: Operation = Operation {
    method: Method::PUT,
    path: "/v1/sets/{set}",
    need: Need::Write,
    params: &[],
    doc: Some(Doc {
        id: "createSet",
        summary: "Create a set with settings of its own",
        takes: &[Content::OptionalJson("Settings")],
        gives: &[
            Gives(201, "The set is new", Content::Json("Set")),
            Gives(
                200,
                "It exists, and agrees with every field given",
                Content::Json("Set"),
            ),
        ],
        fails: &[409, 507],
    }),
};

/// A set follows the server's flags in whatever is left out.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::http) struct Settings {
    #[serde(default)]
    #[schema(schema_with = schemas::optional_lock)]
    lock: Option<String>,
    // To JSON, `64.0` is as whole a number as `64`.
    #[schema(value_type = Option<u32>, minimum = 1, maximum = 65536)]
    stripes: Option<f64>,
    #[serde(default)]
    #[schema(schema_with = schemas::optional_resize)]
    resize: Option<String>,
    #[serde(default)]
    #[schema(schema_with = schemas::optional_ttl)]
    ttl: Option<Lifetime>,
}

async fn create(call: &mut Call) -> Result<Response, Problem> {
    const EXAMPLE: &str = r#"{"lock":"rw","stripes":64,"resize":"incremental","ttl":"24h"}"#;
    let body = call.upload.whole(MAX_SMALL_BYTES).await?;
    let settings = match body.trim_ascii() {
        [] => store::Settings::default(),
        _ => settings(&Json::new(
            &body,
            Media::of(&call.headers)?,
            MAX_SMALL_BYTES,
            EXAMPLE,
        )?)?,
    };
    let answer = call
        .service()
        .write(&call.set, Write::Create(settings))
        .await?;
    let Answer::Set { created, info } = answer else {
        return Err(Problem::unexpected());
    };
    let status = if created {
        StatusCode::CREATED
    } else {
        StatusCode::OK
    };
    Ok(response::json(status, &Set::new(&call.set, info)))
}

fn settings(json: &Json<'_>) -> Result<store::Settings, Problem> {
    fn named<T: FromStr<Err: Display>>(
        name: Option<String>,
        json: &Json<'_>,
    ) -> Result<Option<T>, Problem> {
        let parsed = name.map(|name| name.parse()).transpose();
        parsed.map_err(|error| json.invalid(error))
    }
    let given: Settings = json.parse()?;
    let is_valid = |n: f64| n.fract() == 0.0 && (1.0..=MAX_STRIPES as f64).contains(&n);
    if !given.stripes.is_none_or(is_valid) {
        return Err(json.invalid(format_args!(
            "`stripes` must be a whole number from 1 to {MAX_STRIPES}"
        )));
    }
    Ok(store::Settings {
        lock: named(given.lock, json)?,
        stripes: given.stripes.map(|stripes| stripes as usize),
        resize: named(given.resize, json)?,
        ttl: given.ttl.map(|lifetime| lifetime.0),
    })
}

const DESCRIBE: Operation = Operation {
    method: Method::GET,
    path: "/v1/sets/{set}",
    need: Need::Read,
    params: &[Param::Consistency],
    doc: Some(Doc {
        id: "getSet",
        summary: "Show a set's settings",
        takes: &[],
        gives: &[Gives(200, "The settings in force", Content::Json("Set"))],
        fails: &[404],
    }),
};

#[derive(Serialize, ToSchema)]
pub(in crate::http) struct Set<'a> {
    name: &'a str,
    lock: &'static str,
    stripes: usize,
    resize: &'static str,
    /// The lifetime of keys that are given none.
    #[schema(value_type = Option<String>, required)]
    ttl: Option<Lifetime>,
}

impl<'a> Set<'a> {
    fn new(name: &'a str, info: SetInfo) -> Self {
        Self {
            name,
            lock: info.layout.lock.name(),
            stripes: info.layout.stripes,
            resize: info.layout.resize.name(),
            ttl: info.ttl.map(Lifetime),
        }
    }
}

async fn describe(call: &mut Call) -> Result<Response, Problem> {
    let info = call
        .service()
        .describe(&call.set, call.query.consistency)
        .await?;
    Ok(response::json(StatusCode::OK, &Set::new(&call.set, info)))
}

const DELETE: Operation = Operation {
    method: Method::DELETE,
    path: "/v1/sets/{set}",
    need: Need::Write,
    params: &[Param::Force],
    doc: Some(Doc {
        id: "deleteSet",
        summary: "Delete a set; `default` is only emptied",
        takes: &[],
        gives: &[Gives(200, "The set is gone", Content::Json("Removed"))],
        fails: &[404, 409, 507],
    }),
};

async fn delete(call: &mut Call) -> Result<Response, Problem> {
    let force = call.query.force;
    call.service()
        .write(&call.set, Write::Delete { force })
        .await?;
    Ok(response::whole(
        StatusCode::OK,
        response::JSON,
        "{\"removed\":true}\n",
    ))
}

const RENAME: Operation = Operation {
    method: Method::POST,
    path: "{S}/rename",
    need: Need::Write,
    params: &[],
    doc: Some(Doc {
        id: "rename",
        summary: "Give a set another name, atomically",
        takes: &[Content::Json("Rename")],
        gives: &[Gives(
            200,
            "The set has its new name",
            Content::Json("Renamed"),
        )],
        fails: &[404, 409, 507],
    }),
};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::http) struct Rename {
    #[schema(schema_with = schemas::set_name)]
    to: String,
    /// Whether a set of that name may be dropped, with its keys.
    replace: Option<bool>,
}

async fn rename(call: &mut Call) -> Result<Response, Problem> {
    const EXAMPLE: &str = r#"{"to":"live","replace":true}"#;
    let media = Media::of(&call.headers)?;
    let body = call.upload.whole(MAX_SMALL_BYTES).await?;
    let Rename { to, replace } = Json::new(&body, media, MAX_SMALL_BYTES, EXAMPLE)?.parse()?;
    names::check_set_name(&to)?;
    let rename = Write::Rename {
        to: &to,
        replace: replace.unwrap_or(false),
    };
    call.service().write(&call.set, rename).await?;
    Ok(response::whole(
        StatusCode::OK,
        response::JSON,
        "{\"renamed\":true}\n",
    ))
}

const STATS: Operation = Operation {
    method: Method::GET,
    path: "{S}/stats",
    need: Need::Read,
    params: &[Param::Consistency],
    doc: Some(Doc {
        id: "getStats",
        summary: "Show a set's statistics",
        takes: &[],
        gives: &[Gives(
            200,
            "Counts that were all true at one instant",
            Content::Json("Stats"),
        )],
        fails: &[404],
    }),
};

/// The counts start when the server does. Keys loaded from disk count as inserted.
#[derive(Serialize, ToSchema)]
pub(in crate::http) struct Stats {
    keys: u64,
    inserted: u64,
    removed: u64,
    expired: u64,
    lock: &'static str,
    stripes: usize,
    buckets: usize,
    resizes: u64,
    load_factor: f64,
    memory_bytes: usize,
    stripe_keys: Vec<u64>,
}

async fn stats(call: &mut Call) -> Result<Response, Problem> {
    let SetStats { layout, table } = call
        .service()
        .stats(&call.set, call.query.consistency)
        .await?;
    let stats = Stats {
        keys: table.keys,
        inserted: table.inserted,
        removed: table.removed,
        expired: table.expired,
        lock: layout.lock.name(),
        stripes: table.stripes,
        buckets: table.buckets,
        resizes: table.resizes,
        load_factor: table.load_factor(),
        memory_bytes: table.memory_bytes,
        stripe_keys: table.stripe_keys,
    };
    Ok(response::json(StatusCode::OK, &stats))
}
