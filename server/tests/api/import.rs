//! Importing a list while it streams in.

use std::net::Shutdown;

use serde_json::json;

use crate::support::eventually;
use crate::*;

#[test]
fn a_list_may_be_longer_than_a_batch() {
    let (_server, mut client) = fresh();
    let list = lines(&numbered("", 0..100_001)) + "# a comment\n0\n";
    let imported = client.send("PUT", "/v1/import?comment=%23", "", gzip(list));
    assert_eq!(
        imported.json(200),
        json!({"read": 100_002, "inserted": 100_001})
    );
}

#[test]
fn keys_arrive_before_the_body_ends() {
    let (server, mut client) = fresh();
    let mut sender = connect(&server).with("expect", "100-continue");
    sender.begin("PUT", "/v1/import", "", None);
    assert_eq!(sender.read_head().unwrap().status, 100);
    sender.write_chunk("first\nsec").unwrap();
    eventually("the first key is in", || client.count("/v1") == 1);
    sender.write_chunk("ond").unwrap();
    sender.write_chunk("").unwrap();
    assert_eq!(
        sender.read().unwrap().json(200),
        json!({"read": 2, "inserted": 2})
    );
    assert_eq!(sender.keys("/v1"), ["first", "second"]);
}

#[test]
fn an_empty_import_creates_nothing() {
    let (_server, mut client) = fresh();
    for (kind, body) in [(FORM, ""), (TEXT, "\r\n \n"), (NDJSON, "")] {
        let imported = client.send("POST", "/v1/sets/next/import", kind, body);
        assert_eq!(imported.json(200), json!({"read": 0, "inserted": 0}));
    }
    assert_eq!(client.set_names(), ["default"]);
}

#[test]
fn a_failed_import_keeps_what_came_before_and_says_how_much() {
    let (server, mut client) = fresh();
    let before = numbered("", 0..3000);
    let list = [
        lines(&before).as_bytes(),
        b"caf\xe9\n",
        long_lines(1000).as_bytes(),
    ]
    .concat();
    for inserted in [3000, 0] {
        let problem = connect(&server)
            .post_list("/v1/import", &list)
            .problem(400, "invalid_body");
        let counts = ["line", "read", "inserted"].map(|name| problem[name].as_u64().unwrap());
        assert_eq!(counts, [3001, 3000, inserted]);
    }
    assert_eq!(client.keys("/v1"), sorted(before));
    for (path, kind) in [
        ("/v1/import?ttl=0", TEXT),
        ("/v1/import", JSON),
        ("/v1/import", "a/b"),
    ] {
        let problem: Value = client
            .send("POST", path, kind, "a\n")
            .text()
            .parse()
            .unwrap();
        assert_eq!(
            (&problem["read"], &problem["inserted"]),
            (&json!(0), &json!(0))
        );
    }
}

#[test]
fn a_line_without_end_is_refused_at_once() {
    let (_server, mut client) = fresh();
    client.begin("POST", "/v1/import", TEXT, None);
    client.write_chunk("x".repeat(100_000)).unwrap();
    assert_eq!(
        client.read().unwrap().problem(400, "invalid_key")["line"],
        1
    );
}

#[test]
fn a_body_that_breaks_off_never_stores_half_a_key() {
    let (server, mut client) = fresh();
    for (route, kept) in [("/v1/insert", &[][..]), ("/v1/import", &["whole"])] {
        for length in [Some(100), None] {
            let mut sender = connect(&server);
            sender.begin("POST", route, TEXT, length);
            match length {
                Some(_) => sender.write("whole\nhal").unwrap(),
                None => sender.write_chunk("whole\nhal").unwrap(),
            }
            sender.socket().shutdown(Shutdown::Write).unwrap();
            sender.read().unwrap().problem(400, "invalid_body");
            assert_eq!(client.keys("/v1"), kept);
        }
    }
}

#[test]
fn an_import_that_is_refused_outright_counts_nothing() {
    let server = serve(&["--token", "full", "--read-token", "read"]);
    for (token, path, status, code) in [
        ("wrong", "/v1/import", 401, "unauthorized"),
        ("read", "/v1/import", 403, "forbidden"),
        ("full", "/v1/import?tll=1", 400, "invalid_parameter"),
    ] {
        let response = connect(&server).with_token(token).post_list(path, "a\n");
        let problem = response.problem(status, code);
        assert!(
            problem["read"] == 0 && problem["inserted"] == 0,
            "{problem}"
        );
    }
}
