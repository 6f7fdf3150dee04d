//! Batches, and how a body's type is decided.

use pinstripe_locks::Strategy;
use serde_json::json;

use crate::*;

#[test]
fn results_come_in_order_and_a_repeated_key_counts_twice() {
    let (_server, mut client) = fresh();
    let mut batch =
        |route: &str, keys: &[&str]| client.post(route, json!({"keys": keys})).json(200);
    assert_eq!(
        batch("/v1/insert", &["a", "b", "a"]),
        json!({"results": [true, true, false], "count": 2})
    );
    assert_eq!(
        batch("/v1/remove", &["c", "a", "a"]),
        json!({"results": [false, true, false], "count": 1})
    );
    assert_eq!(
        batch("/v1/contains", &["a", "b"]),
        json!({"results": [false, true], "count": 1})
    );
    assert_eq!(
        batch("/v1/sets/new/insert", &[]),
        json!({"results": [], "count": 0})
    );
    assert_eq!(client.set_names(), ["default"]);
}

#[test]
fn a_list_goes_in_once_under_every_lock() {
    let list = lines(&numbered("mail.example-", 0..8335));
    for lock in Strategy::ALL {
        let server = serve(&["--lock", lock.name()]);
        let mut client = connect(&server);
        for (route, count) in [
            ("/v1/insert", 8335),
            ("/v1/contains", 8335),
            ("/v1/insert", 0),
        ] {
            assert_eq!(
                client.send("POST", route, FORM, &list).json(200)["count"],
                count
            );
        }
        assert_eq!(client.get("/v1/stats").json(200)["lock"], lock.name());
    }
}

#[test]
fn keep_filters_a_list() {
    let (_server, mut client) = fresh();
    let new = client.post_list(
        "/v1/insert?keep=true&comment=%23",
        "# a list\r\n b\r\na\r\n\r\nb",
    );
    assert_eq!(new.text(), "b\na\n");
    assert_eq!(
        new.header("content-type"),
        Some("text/plain; charset=utf-8")
    );
    assert_eq!(
        client.post_list("/v1/contains?keep=false", "a\nc\n").text(),
        "c\n"
    );
    assert_eq!(
        client.send("POST", "/v1/insert?keep=true", FORM, "").text(),
        ""
    );

    client
        .post("/v1/insert?keep=true", json!({"keys": ["d"]}))
        .problem(400, "invalid_parameter");
    for query in ["keep=1", "comment="] {
        client
            .post_list(&format!("/v1/insert?{query}"), "d\n")
            .problem(400, "invalid_parameter");
    }
    assert_eq!(client.keys("/v1"), ["a", "b"]);
}

#[test]
fn an_unlabelled_body_is_judged_by_its_text() {
    let (_server, mut client) = fresh();
    for kind in [FORM, ""] {
        for route in ["/v1/insert", "/v1/import"] {
            for broken in [
                "{\"keys\":\n[\"a\"]\n",
                " \n{\n",
                "[\"a\",\n",
                "\u{feff}{\na\n",
            ] {
                client
                    .send("POST", route, kind, broken)
                    .problem(400, "invalid_body");
                client
                    .send("POST", route, kind, gzip(broken))
                    .problem(400, "invalid_body");
            }
            let joined = client
                .send("POST", route, kind, "ab")
                .problem(415, "unsupported_media_type");
            assert_mentions(&joined, "--data-binary");
        }
    }
    assert_eq!(client.count("/v1"), 0);
    client
        .send("POST", "/v1/insert", FORM, r#"{"keys":["a"]}"#)
        .json(200);
    client.send("POST", "/v1/insert", "", "b\n").json(200);
    client.post_list("/v1/insert", "{c").json(200);
    assert_eq!(client.keys("/v1"), ["a", "b", "{c"]);
}

#[test]
fn a_body_means_the_same_however_it_was_saved() {
    let (_server, mut client) = fresh();
    client.put("/v1/keys/caf%C3%A9").json(201);
    let found = json!({"results": [true], "count": 1});
    for (text, label) in [("{\"keys\": [\"café\"]}\r\n", JSON), ("café\r\n", TEXT)] {
        let marked = format!("\u{feff}{text}").into_bytes();
        for body in [marked, utf16(text), gzip(text), gzip(utf16(text))] {
            for kind in [label, FORM] {
                assert_eq!(
                    client.send("POST", "/v1/contains", kind, &body).json(200),
                    found
                );
            }
        }
    }
    let legacy = "Text/Plain; Charset=\"windows-1252\"";
    assert_eq!(
        client
            .send("POST", "/v1/contains", legacy, b"caf\xe9")
            .json(200),
        found
    );
    assert_eq!(
        client
            .send(
                "POST",
                "/v1/contains",
                JSON,
                r#"{"k\u0065ys":["caf\u00e9"]}"#
            )
            .json(200),
        found
    );
}

#[test]
fn unknown_types_and_encodings_are_refused() {
    let (server, mut client) = fresh();
    for kind in [
        "application/xml",
        "multipart/form-data; boundary=x",
        "text/plain; charset=x",
        NDJSON,
    ] {
        client
            .send("POST", "/v1/insert", kind, "a\n")
            .problem(415, "unsupported_media_type");
    }
    let mut brotli = connect(&server).with("content-encoding", "br");
    brotli
        .post_list("/v1/insert", "a\n")
        .problem(415, "unsupported_media_type");
    assert_eq!(client.count("/v1"), 0);
    let mut zipped = connect(&server).with("content-encoding", "gzip");
    zipped.post_list("/v1/insert", gzip("a\n")).json(200);
}

#[test]
fn bad_json_changes_nothing() {
    let (_server, mut client) = fresh();
    let deep = format!(r#"{{"keys":{}"#, "[".repeat(100_000));
    let long_field = format!(r#"{{"{}":1}}"#, "я".repeat(100_000));
    for body in [
        "",
        "a\n",
        "{}",
        r#"[["a"]]"#,
        r#"{"keys":"a"}"#,
        r#"{"keys":null}"#,
        r#"{"keys":["a",]}"#,
        r#"{"keys":["a"],"ttl":"1h"}"#,
        r#"{"keys":["a"],"keys":["b"]}"#,
        r#"{"keys":["a"]} x"#,
        "{\"keys\":[\"a\nb\"]}",
        &deep,
        &long_field,
    ] {
        let response = client.send("POST", "/v1/insert", JSON, body);
        response.problem(400, "invalid_body");
        assert!(response.body.len() < 2000);
    }
    assert_eq!(client.count("/v1"), 0);
}

#[test]
fn one_bad_key_fails_the_batch_and_is_pointed_out() {
    let (_server, mut client) = fresh();
    let long = format!("\"{}\"", "x".repeat(8193));
    for (key, code) in [
        (&b"\"\""[..], "invalid_key"),
        (long.as_bytes(), "invalid_key"),
        (br#""\ud800""#, "invalid_key"),
        (br#""\udc00""#, "invalid_key"),
        (b"\"caf\xe9\"", "invalid_key"),
        (b"7", "invalid_body"),
        (b"null", "invalid_body"),
    ] {
        let body = [br#"{"keys":["a","b","#, key, br#","c"]}"#].concat();
        assert_eq!(
            client
                .send("POST", "/v1/insert", JSON, body)
                .problem(400, code)["index"],
            2
        );
    }
    assert_eq!(
        client
            .post_list("/v1/insert", format!("a\n\n{long}\nb\n"))
            .problem(400, "invalid_key")["line"],
        3
    );
    assert_eq!(
        client
            .post_list("/v1/insert", b"a\ncaf\xe9\n")
            .problem(400, "invalid_body")["line"],
        2
    );
    assert_eq!(client.count("/v1"), 0);
}

#[test]
fn a_batch_may_have_exactly_a_hundred_thousand_keys() {
    let (_server, mut client) = fresh();
    let keys = numbered("", 0..100_001);
    client
        .post("/v1/insert", json!({"keys": keys}))
        .problem(413, "too_large");
    client
        .post_list("/v1/insert", lines(&keys))
        .problem(413, "too_large");
    assert_eq!(client.count("/v1"), 0);
    assert_eq!(
        client
            .post("/v1/insert", json!({"keys": keys[1..]}))
            .json(200)["count"],
        100_000
    );
    assert_eq!(
        client
            .post_list("/v1/contains", lines(&keys[1..]))
            .json(200)["count"],
        100_000
    );
}

#[test]
fn a_batch_may_have_exactly_sixteen_mebibytes_after_decompression() {
    const LIMIT: usize = 16 << 20;
    let (server, mut client) = fresh();
    let mut body = r#"{"keys":["a"]}"#.to_owned();
    body += &" ".repeat(LIMIT + 1 - body.len());
    connect(&server)
        .send("POST", "/v1/insert", JSON, &body)
        .problem(413, "too_large");

    let mut chunked = connect(&server);
    chunked.begin("POST", "/v1/insert", JSON, None);
    chunked.write_chunk(&body).unwrap();
    chunked.read().unwrap().problem(413, "too_large");

    let bomb = [
        gzip(r#"{"keys":["a"]}"#),
        gzip(" ".repeat(1 << 20)).repeat(64),
    ]
    .concat();
    client
        .send("POST", "/v1/insert", JSON, bomb)
        .problem(413, "too_large");
    let bomb = gzip(long_lines(128)).repeat(64);
    client
        .post_list("/v1/insert", bomb)
        .problem(413, "too_large");

    assert_eq!(client.count("/v1"), 0);
    client
        .send("POST", "/v1/insert", JSON, &body[..LIMIT])
        .json(200);
}
