//! Listing and export.

use serde_json::json;

use crate::*;

/// Follows the cursor to the end, calling `between` after each page.
fn list(
    client: &mut Client,
    query: &str,
    limit: usize,
    mut between: impl FnMut(&mut Client),
) -> Vec<String> {
    let (mut keys, mut cursor) = (Vec::new(), String::new());
    loop {
        let mut page = client
            .get(&format!("/v1/keys?cursor={cursor}&{query}"))
            .json(200);
        let found: Vec<String> = serde_json::from_value(page["keys"].take()).unwrap();
        assert!(found.len() <= limit);
        keys.extend(found);
        match page.get("cursor").unwrap().as_str() {
            Some(next) => cursor = next.to_owned(),
            None => return sorted(keys),
        }
        between(client);
    }
}

#[test]
fn pages_respect_the_limit_and_the_prefix() {
    let (_server, mut client) = fresh();
    let keys = sorted([numbered("a+b ", 0..1200), numbered("c", 0..300)].concat());
    client.post_list("/v1/insert", lines(&keys)).json(200);
    assert_eq!(list(&mut client, "", 1000, |_| {}), keys);
    assert_eq!(list(&mut client, "limit=7", 7, |_| {}), keys);
    assert_eq!(
        list(&mut client, "limit=10000&prefix=a%2Bb+", 10_000, |_| {}),
        keys[..1200]
    );
    for query in ["limit=0", "limit=10001", "limit=-1", "limit=x", "cursor=x"] {
        client
            .get(&format!("/v1/keys?{query}"))
            .problem(400, "invalid_parameter");
    }
}

#[test]
fn a_cursor_belongs_to_its_set() {
    let (_server, mut client) = fresh();
    for set in ["a", "b"] {
        client
            .post_list(&format!("/v1/sets/{set}/insert"), "1\n2\n3\n")
            .json(200);
    }
    let page = client.get("/v1/sets/a/keys?limit=1").json(200);
    let path = format!(
        "/v1/sets/b/keys?cursor={}",
        page["cursor"].as_str().unwrap()
    );
    client.get(&path).problem(400, "invalid_parameter");
}

#[test]
fn a_listing_gives_each_lasting_key_once_while_the_set_grows_and_shrinks() {
    let server = serve(&["--stripes", "3"]);
    let mut client = connect(&server);
    let (lasting, passing) = (
        sorted(numbered("a", 0..1000)),
        lines(&numbered("b", 0..8000)),
    );
    client.post_list("/v1/insert", lines(&lasting)).json(200);
    let mut changes = ["/v1/insert", "/v1/remove"].into_iter().cycle();
    let listed = list(&mut client, "limit=300", 300, |client| {
        client
            .post_list(changes.next().unwrap(), &passing)
            .json(200);
    });
    assert!(listed.is_sorted_by(|a, b| a < b), "a key came twice");
    assert_eq!(listed[..1000], lasting);
}

/// An export that is far larger than the sockets' buffers, of which only the head has been read.
fn stalled_export(server: &Server) -> (Client, support::Response) {
    let mut reader = connect(server);
    reader.post_list("/v1/import", long_lines(2000)).json(200);
    reader.begin("GET", "/v1/export", "", Some(0));
    let head = reader.read_head().unwrap();
    assert_eq!(head.status, 200);
    (reader, head)
}

#[test]
fn a_slow_reader_blocks_no_writer_and_still_gets_each_key_once() {
    let (server, mut writer) = fresh();
    let (mut reader, head) = stalled_export(&server);
    writer
        .post_list("/v1/insert", lines(&numbered("y", 0..20_000)))
        .json(200);
    let keys = exported_keys(reader.read_body(head).unwrap().text());
    assert!(keys.is_sorted_by(|a, b| a < b), "a key came twice");
    assert_eq!(keys.iter().filter(|key| key.starts_with('x')).count(), 2000);
}

#[test]
fn an_export_that_fails_midway_does_not_look_complete() {
    let (server, mut writer) = fresh();
    let (mut reader, head) = stalled_export(&server);
    writer.put("/v1/sets/next/keys/a").json(201);
    writer
        .post(
            "/v1/sets/next/rename",
            json!({"to": "default", "replace": true}),
        )
        .json(200);
    assert!(reader.read_body(head).is_err());
}
