//! The schemas of bodies: derived from the types that serde reads and writes, or, where there is no
//! such type, built from the constants that the parsers enforce.

use pinstripe_locks::Strategy;
use pinstripe_table::packed::MAX_KEY_BYTES;
use serde_json::{Value, json};
use utoipa::ToSchema;
use utoipa::openapi::schema::{AnyOfBuilder, Schema, Type};
use utoipa::openapi::{Object, ObjectBuilder, Ref};

use crate::config::RESIZE_MODES;
use crate::http::body::key_arrays::Shape;
use crate::http::lifetime::LONGEST;
use crate::http::names::SET_NAME_PATTERN;
use crate::http::problem::{Code, Details};
use crate::http::routes::{batch, cluster, import, keys, listing, sets, transact};

pub(super) fn reference(name: &str) -> Value {
    json!(Ref::from_schema_name(name))
}

pub(super) fn all() -> Value {
    let mut schemas = json!({
        "Key": { "type": "string", "minLength": 1, "maxLength": MAX_KEY_BYTES, "examples": ["order-1042"] },
        "SetName": set_name(),
        "Ttl": {
            "type": "string",
            "pattern": "^0*[1-9][0-9]*(ms|s|m|h|d)?$",
            "description": "Whole seconds, or a number with a unit. At most 100 years.",
            "examples": ["24h"],
        },
        "Batch": key_arrays(&batch::SHAPE, true),
        "Transaction": key_arrays(&transact::SHAPE, false),
        "Results": {
            "type": "object",
            "required": ["results", "count"],
            "properties": {
                "results": { "type": "array", "items": { "type": "boolean" } },
                "count": { "type": "integer", "minimum": 0, "description": "How many are true." },
            },
        },
        "NodeId": { "type": "integer", "minimum": 0 },
        "Document": { "type": "object" },
    });
    for name in ["Inserted", "Removed", "Renamed", "Healthy", "Ready"] {
        let field = name.to_lowercase();
        schemas[name] = json!({
            "type": "object", "required": [field], "properties": { field: { "type": "boolean" } },
        });
    }
    let derived = [
        derive::<Code>(),
        derive::<Details>(),
        derive::<keys::Presence>(),
        derive::<transact::Committed>(),
        derive::<transact::NotCommitted<'_>>(),
        derive::<listing::Page>(),
        derive::<import::Imported>(),
        derive::<sets::Sets>(),
        derive::<sets::Set<'_>>(),
        derive::<sets::Settings>(),
        derive::<sets::Rename>(),
        derive::<sets::Stats>(),
        derive::<crate::cluster::Status>(),
        derive::<cluster::Address>(),
    ];
    for (name, schema) in derived {
        schemas[name] = schema;
    }
    schemas
}

fn derive<T: ToSchema>() -> (String, Value) {
    (T::name().into_owned(), json!(T::schema()))
}

fn key_arrays<const N: usize>(shape: &Shape<N>, required: bool) -> Value {
    let mut schema = json!({
        "type": "object",
        "additionalProperties": false,
        "description": format!("At most {} keys in all.", shape.max_keys),
    });
    for field in shape.arrays {
        schema["properties"][field] = json!({
            "type": if required { json!("array") } else { json!(["array", "null"]) },
            "items": reference("Key"),
            "maxItems": shape.max_keys,
        });
    }
    if required {
        schema["required"] = json!(shape.arrays.as_slice());
    }
    if shape.has_ttl {
        schema["properties"]["ttl"] = json!(optional_ttl());
    }
    schema
}

fn text() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

fn or_null(choices: AnyOfBuilder) -> Schema {
    Schema::AnyOf(
        choices
            .item(ObjectBuilder::new().schema_type(Type::Null))
            .build(),
    )
}

pub(in crate::http) fn set_name() -> Object {
    text().pattern(Some(SET_NAME_PATTERN)).build()
}

pub(in crate::http) fn optional_lock() -> Schema {
    let names = Strategy::ALL.iter().map(|lock| lock.name());
    or_null(AnyOfBuilder::new().item(text().enum_values(Some(names))))
}

pub(in crate::http) fn optional_resize() -> Schema {
    let names = RESIZE_MODES.map(|mode| mode.name());
    or_null(AnyOfBuilder::new().item(text().enum_values(Some(names))))
}

pub(in crate::http) fn optional_ttl() -> Schema {
    let seconds = ObjectBuilder::new().schema_type(Type::Integer);
    let seconds = seconds.minimum(Some(1)).maximum(Some(LONGEST / 1000));
    or_null(
        AnyOfBuilder::new()
            .item(Ref::from_schema_name("Ttl"))
            .item(seconds),
    )
}
