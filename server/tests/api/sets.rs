//! Creating, describing, renaming and deleting sets, and the limits on what they hold.

use serde_json::json;

use crate::*;

#[test]
fn a_set_keeps_its_own_settings_and_takes_the_rest_from_the_flags() {
    let server = serve(&[
        "--lock",
        "tas",
        "--stripes",
        "3",
        "--resize",
        "stop-the-world",
    ]);
    let mut client = connect(&server);
    let mut create = |body| client.send("PUT", "/v1/sets/a", FORM, body);
    let set = json!({"name": "a", "lock": "bakery", "stripes": 3, "resize": "stop-the-world", "ttl": "24h"});
    assert_eq!(create(r#"{"lock":"bakery","ttl":"24h"}"#).json(201), set);
    for agreeing in [
        "",
        "{}",
        r#"{"stripes":3,"ttl":86400}"#,
        r#"{"stripes":3.0,"ttl":86400.0}"#,
    ] {
        assert_eq!(create(agreeing).json(200), set);
    }
    create(r#"{"lock":"tas"}"#).problem(409, "set_exists");
    assert_eq!(client.get("/v1/sets/a").json(200), set);
    assert_eq!(
        client.get("/v1/sets/default").json(200),
        json!({"name": "default", "lock": "tas", "stripes": 3, "resize": "stop-the-world", "ttl": null})
    );
}

#[test]
fn bad_settings_and_names_create_nothing() {
    let (_server, mut client) = fresh();
    for (body, cause) in [
        (r#"{"lock":"spin"}"#, "peterson"),
        (r#"{"resize":"never"}"#, "stop-the-world"),
        (r#"{"stripes":0}"#, "65536"),
        (r#"{"stripes":1.5}"#, "whole"),
        (r#"{"stripes":65537}"#, "65536"),
        (r#"{"ttl":"0s"}"#, "above zero"),
        (r#"{"locks":"rw"}"#, "locks"),
        ("[]", "object"),
    ] {
        assert_mentions(
            &client
                .send("PUT", "/v1/sets/a", JSON, body)
                .problem(400, "invalid_body"),
            cause,
        );
    }
    for name in [
        "-a",
        ".",
        "..",
        "a%20b",
        "a%2Fb",
        "%D1%8F",
        "%FF",
        "a%0A",
        &"a".repeat(129),
    ] {
        client
            .put(&format!("/v1/sets/{name}"))
            .problem(400, "invalid_set_name");
        client
            .put(&format!("/v1/sets/{name}/keys/a"))
            .problem(400, "invalid_set_name");
    }
    client
        .put("/v1/sets//keys/a")
        .problem(400, "invalid_set_name");
    client
        .post("/v1/rename", json!({"to": "a/b"}))
        .problem(400, "invalid_set_name");
    assert_eq!(client.set_names(), ["default"]);
    client
        .put(&format!("/v1/sets/0._-{}", "a".repeat(124)))
        .json(201);
}

#[test]
fn sets_are_listed_by_name_with_their_sizes() {
    let (_server, mut client) = fresh();
    client.post_list("/v1/sets/z/insert", "a\nb\n").json(200);
    client.put("/v1/sets/Z").json(201);
    assert_eq!(
        client.get("/v1/sets").json(200),
        json!({"sets": [{"name": "Z", "keys": 0}, {"name": "default", "keys": 0}, {"name": "z", "keys": 2}]})
    );
}

#[test]
fn deleting_keys_with_their_set_takes_force() {
    let (_server, mut client) = fresh();
    for set in ["/v1/sets/a", "/v1/sets/default"] {
        client.put(&format!("{set}/keys/k")).json(201);
        client.delete(set).problem(409, "set_not_empty");
        client
            .delete(&format!("{set}?force=false"))
            .problem(409, "set_not_empty");
        assert_eq!(
            client.delete(&format!("{set}?force=true")).json(200),
            json!({"removed": true})
        );
    }
    client.delete("/v1/sets/a").problem(404, "set_not_found");
    assert_eq!(
        (client.set_names(), client.count("/v1")),
        (vec!["default".to_owned()], 0)
    );
}

#[test]
fn renaming_over_a_set_takes_replace() {
    let (_server, mut client) = fresh();
    client.put("/v1/sets/live/keys/old").json(201);
    client.put("/v1/sets/next/keys/new").json(201);
    let mut rename = |body| client.send("POST", "/v1/sets/next/rename", FORM, body);
    rename(r#"{"to":"live"}"#).problem(409, "set_exists");
    rename(r#"{"replace":true}"#).problem(400, "invalid_body");
    assert_eq!(
        rename(r#"{"to":"live","replace":true}"#).json(200),
        json!({"renamed": true})
    );
    rename(r#"{"to":"live","replace":true}"#).problem(404, "set_not_found");
    assert_eq!(client.keys("/v1/sets/live"), ["new"]);
}

#[test]
fn statistics_add_up() {
    let server = serve(&["--stripes", "3"]);
    let mut client = connect(&server);
    client
        .post_list("/v1/insert", lines(&numbered("", 0..1000)))
        .json(200);
    client
        .post_list("/v1/remove", lines(&numbered("", 0..10)))
        .json(200);
    let stats = client.get("/v1/stats").json(200);
    let number = |name: &str| stats[name].as_u64().unwrap();
    assert_eq!(
        ["keys", "inserted", "removed", "expired", "stripes"].map(number),
        [990, 1000, 10, 0, 3]
    );
    let stripes: [u64; 3] = serde_json::from_value(stats["stripe_keys"].clone()).unwrap();
    assert_eq!(stripes.iter().sum::<u64>(), 990);
    assert_eq!(number("buckets") % 3, 0);
    let load = stats["load_factor"].as_f64().unwrap();
    assert!((load * number("buckets") as f64 - 990.0).abs() < 1e-6);
    assert!(number("resizes") > 0 && number("memory_bytes") > 990);
}

#[test]
fn an_empty_set_is_small() {
    let (_server, mut client) = fresh();
    let bytes = client.get("/v1/stats").json(200)["memory_bytes"]
        .as_u64()
        .unwrap();
    assert!(bytes <= 64 << 10, "{bytes}");
}

#[test]
fn there_are_at_most_ten_thousand_sets() {
    let server = serve(&["--stripes", "1"]);
    let mut client = connect(&server);
    for name in numbered("s", 1..10_000) {
        assert_eq!(client.put(&format!("/v1/sets/{name}/keys/a")).status, 201);
    }
    client.put("/v1/sets/more").problem(507, "too_many_sets");
    client
        .put("/v1/sets/more/keys/a")
        .problem(507, "too_many_sets");
    assert_eq!(client.set_names().len(), 10_000);
}

#[test]
fn over_the_memory_limit_only_new_keys_are_refused() {
    let server = serve(&["--max-memory", "256KiB"]);
    let mut client = connect(&server);
    let problem = client
        .post_list("/v1/import", lines(&numbered("", 0..100_000)))
        .problem(507, "memory_limit");
    let mut client = connect(&server);
    let kept = client.count("/v1");
    assert_eq!(
        (&problem["read"], &problem["inserted"]),
        (&json!(kept), &json!(kept))
    );
    assert_eq!(client.keys("/v1"), sorted(numbered("", 0..kept as usize)));

    client.put("/v1/keys/new").problem(507, "memory_limit");
    client
        .post_list("/v1/insert", "0\nnew\n")
        .problem(507, "memory_limit");
    client.put("/v1/keys/0").json(200);
    client.delete("/v1/keys/0").json(200);
}
