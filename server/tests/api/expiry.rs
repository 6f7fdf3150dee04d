//! Lifetimes on every route, by a clock that the test moves.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::json;

use crate::support::eventually;
use crate::*;

/// 2027-01-31T12:00:00Z.
const NOON: u64 = 1_801_396_800_000;

fn at_noon() -> (Server, Client, Arc<AtomicU64>) {
    let clock = Arc::new(AtomicU64::new(NOON));
    let server = serve_with(&[], |config| config.store.rig.clock = Some(clock.clone()));
    let client = connect(&server);
    (server, client, clock)
}

#[test]
fn every_insert_can_give_a_lifetime() {
    let (_server, mut client, _) = at_noon();
    client
        .send("PUT", "/v1/sets/s", JSON, r#"{"ttl":"7d"}"#)
        .json(201);
    client.put("/v1/sets/s/keys/a?ttl=250ms").json(201);
    client
        .post_list("/v1/sets/s/insert?ttl=90", "a\nb\n")
        .json(200);
    client
        .post_list("/v1/sets/s/import?ttl=15m", "b\nc\n")
        .json(200);
    client
        .post(
            "/v1/sets/s/transact",
            json!({"insert": ["c", "d"], "ttl": "24h"}),
        )
        .json(200);
    client
        .post("/v1/sets/s/transact", json!({"insert": ["e"], "ttl": 1}))
        .json(200);
    client.put("/v1/sets/s/keys/f").json(201);
    for (key, deadline) in [
        ("a", "2027-01-31T12:00:00.250Z"),
        ("b", "2027-01-31T12:01:30.000Z"),
        ("c", "2027-01-31T12:15:00.000Z"),
        ("d", "2027-02-01T12:00:00.000Z"),
        ("e", "2027-01-31T12:00:01.000Z"),
        ("f", "2027-02-07T12:00:00.000Z"),
    ] {
        let found = client.get(&format!("/v1/sets/s/keys/{key}")).json(200);
        assert_eq!(found, json!({"present": true, "expires_at": deadline}));
    }
}

#[test]
fn from_its_deadline_a_key_is_absent_everywhere() {
    let (_server, mut client, clock) = at_noon();
    client
        .post_list("/v1/insert?ttl=1s", "a\nb\nc\nd\ne\nf\n")
        .json(200);
    clock.store(NOON + 999, Ordering::Relaxed);
    client.get("/v1/keys/a").json(200);

    clock.store(NOON + 1000, Ordering::Relaxed);
    client.get("/v1/keys/a").json(404);
    client.delete("/v1/keys/b").json(404);
    assert_eq!(
        client.post_list("/v1/contains", "c\n").json(200)["count"],
        0
    );
    client
        .post("/v1/transact", json!({"if_present": ["d"]}))
        .json(409);
    client.put("/v1/keys/e").json(201);
    assert_eq!(client.keys("/v1"), ["e"]);
    eventually("they leave the statistics", || {
        client.get("/v1/stats").json(200)["expired"] == 6
    });
}

#[test]
fn a_bad_lifetime_stores_nothing() {
    let (_server, mut client) = fresh();
    for ttl in ["0", "-1", "1.5", "1w", "36526d", "99999999999999999999"] {
        client
            .put(&format!("/v1/keys/a?ttl={ttl}"))
            .problem(400, "invalid_parameter");
        for ttl in [json!(ttl), ttl.parse().unwrap_or(json!(true))] {
            client
                .post("/v1/transact", json!({"insert": ["a"], "ttl": ttl}))
                .problem(400, "invalid_body");
        }
    }
    client.put("/v1/keys/a?ttl=36525d").json(201);
}

#[test]
fn export_and_import_reproduce_a_set_with_its_deadlines() {
    let (_server, mut client, _) = at_noon();
    client
        .post(
            "/v1/insert",
            json!({"keys": ["a\nb", " outer ", "\r", "\u{feff}a", "#"]}),
        )
        .json(200);
    client
        .post_list("/v1/insert?ttl=1h", lines(&numbered("", 0..700)))
        .json(200);
    let export = client.get("/v1/export");
    assert_eq!(export.header("content-type"), Some(NDJSON));
    assert!(
        export
            .text()
            .contains("{\"key\":\"7\",\"expires_at\":\"2027-01-31T13:00:00.000Z\"}\n")
    );

    for kind in [TEXT, FORM, JSON] {
        let refusal = client.send("POST", "/v1/sets/copy/import", kind, &export.body);
        assert_mentions(&refusal.problem(415, "unsupported_media_type"), NDJSON);
    }
    let imported = client.send("PUT", "/v1/sets/copy/import", NDJSON, gzip(&export.body));
    assert_eq!(imported.json(200), json!({"read": 705, "inserted": 705}));
    let copy = client.get("/v1/sets/copy/export");
    let in_order = |text: &str| sorted(text.lines().map(String::from).collect());
    assert_eq!(in_order(copy.text()), in_order(export.text()));
}
