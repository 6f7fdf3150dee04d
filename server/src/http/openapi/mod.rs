//! The OpenAPI document, made from the table that the router is made from.

pub(super) mod schemas;

use pinstripe_table::packed::MAX_KEY_BYTES;
use serde_json::{Value, json};

use super::guard::Need;
use super::operation::{Content, Doc, Gives, Operation};
use super::problem::PROBLEM_JSON;
use super::query::{DEFAULT_PAGE_KEYS, MAX_PAGE_KEYS, Param};
use super::response::JSON;
use super::routes::{self, keys};
use schemas::reference;

pub(super) fn document() -> Value {
    let endpoints = routes::endpoints();
    let routed = endpoints.iter().map(|endpoint| &endpoint.operation);
    let mut paths = json!({});
    for operation in keys::OPERATIONS.into_iter().chain(routed) {
        let Some(doc) = &operation.doc else { continue };
        let method = operation.method.as_str().to_lowercase();
        for path in operation.paths() {
            paths[&path][&method] = describe(operation, doc, &path);
        }
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Pinstripe",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Is this key in the set? Paths that name no set use the set `default`.",
            "license": { "name": env!("CARGO_PKG_LICENSE"), "identifier": env!("CARGO_PKG_LICENSE") },
        },
        "paths": paths,
        "components": {
            "schemas": schemas::all(),
            "securitySchemes": {
                "token": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "Needed only if the server was started with a token.",
                },
            },
        },
    })
}

fn describe(operation: &Operation, doc: &Doc, path: &str) -> Value {
    let is_twin = path.contains("{set}") && !operation.path.contains("{set}");
    let mut described = json!({
        "operationId": format!("{}{}", doc.id, if is_twin { "InSet" } else { "" }),
        "summary": doc.summary,
        "parameters": parameters(operation, path),
        "responses": responses(operation, doc),
        "security": match operation.need {
            Need::Nothing => json!([]),
            Need::Read | Need::Write => json!([{ "token": [] }, {}]),
        },
    });
    if operation.need == Need::Write {
        described["description"] = "The read-only token cannot do this.".into();
    }
    for &content in doc.takes {
        let (kind, schema) = media(content);
        let body = &mut described["requestBody"];
        body["content"][kind] = schema;
        body["required"] = doc
            .takes
            .iter()
            .any(|c| matches!(c, Content::Json(_)))
            .into();
    }
    described
}

fn parameters(operation: &Operation, path: &str) -> Vec<Value> {
    let key = format!("1 to {MAX_KEY_BYTES} bytes of UTF-8. Write a slash as %2F.");
    let in_path = [
        ("set", "SetName", "The set's name."),
        ("key", "Key", &key),
        ("id", "NodeId", "The node's --node-id."),
    ]
    .into_iter()
    .filter(|(name, ..)| path.contains(&format!("{{{name}}}")))
    .map(|(name, schema, about)| {
        json!({
            "name": name, "in": "path", "required": true,
            "description": about, "schema": reference(schema),
        })
    });
    in_path
        .chain(operation.params.iter().map(|&param| in_query(param)))
        .collect()
}

fn in_query(param: Param) -> Value {
    let (about, schema) = match param {
        Param::Comment => (
            "Lines of a list that start with this are skipped.",
            json!({ "type": "string", "minLength": 1 }),
        ),
        Param::Consistency => (
            "With `stale`, a node of a cluster answers alone.",
            json!({ "type": "string", "enum": ["linearizable", "stale"] }),
        ),
        Param::Cursor => ("From the page before.", json!({ "type": "string" })),
        Param::Force => (
            "Needed if the set holds keys.",
            json!({ "type": "boolean", "default": false }),
        ),
        Param::Keep => (
            "For a list: answer with the keys that have this result, one a line.",
            json!({ "type": "boolean" }),
        ),
        Param::Limit => (
            "The most keys in the page.",
            json!({
                "type": "integer", "minimum": 1, "maximum": MAX_PAGE_KEYS,
                "default": DEFAULT_PAGE_KEYS,
            }),
        ),
        Param::Prefix => (
            "Only keys that start with this.",
            json!({ "type": "string" }),
        ),
        Param::Ttl => ("The lifetime of new keys.", reference("Ttl")),
    };
    json!({ "name": param.name(), "in": "query", "description": about, "schema": schema })
}

fn responses(operation: &Operation, doc: &Doc) -> Value {
    let mut responses = json!({});
    let mut add = |status: u16, meaning: &str, (kind, schema): (&str, Value)| {
        let response = &mut responses[status.to_string()];
        response["description"] = match response["description"].as_str() {
            Some(first) => format!("{first}; or, {meaning}").into(),
            None => meaning.into(),
        };
        if operation.method != hyper::Method::HEAD {
            response["content"][kind] = schema;
        }
    };
    for &Gives(status, meaning, content) in doc.gives {
        add(status, meaning, media(content));
    }
    let guarded: &[u16] = if operation.need == Need::Nothing {
        &[]
    } else {
        &[401, 503]
    };
    let of_body: &[u16] = if doc.takes.is_empty() { &[] } else { &[415] };
    // A name or a key that a client has tidied away leaves a path that does not exist.
    let of_path: &[u16] = if operation.path.contains('{') {
        &[404]
    } else {
        &[]
    };
    let mut statuses = [&[400, 403, 413], guarded, of_body, of_path, doc.fails].concat();
    statuses.sort_unstable();
    statuses.dedup();
    for status in statuses {
        let schema = json!({ "schema": reference("Problem") });
        add(status, error_codes(status), (PROBLEM_JSON, schema));
    }
    responses
}

fn error_codes(status: u16) -> &'static str {
    match status {
        400 => "`invalid_key`, `invalid_set_name`, `invalid_parameter` or `invalid_body`",
        401 => "`unauthorized`",
        403 => "`forbidden`",
        404 => "`set_not_found` or `not_found`",
        409 => "`set_exists` or `set_not_empty`",
        413 => "`too_large`",
        415 => "`unsupported_media_type`",
        503 => "`unavailable`, so retry, or `outcome_unknown`",
        507 => "`memory_limit`, `disk_full` or `too_many_sets`",
        _ => "An error",
    }
}

fn media(content: Content) -> (&'static str, Value) {
    match content {
        Content::Json(name) | Content::OptionalJson(name) => {
            (JSON, json!({ "schema": reference(name) }))
        }
        Content::Text(kind) => (kind, json!({ "schema": { "type": "string" } })),
    }
}
