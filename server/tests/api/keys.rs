//! The routes for one key.

use serde_json::json;

use crate::*;

#[test]
fn a_key_is_inserted_found_and_removed() {
    let (_server, mut client) = fresh();
    for path in ["/v1/keys/order-1042", "/v1/sets/keys/keys/order-1042"] {
        assert_eq!(client.put(path).json(201), json!({"inserted": true}));
        assert_eq!(client.put(path).json(200), json!({"inserted": false}));
        assert_eq!(client.get(path).json(200), json!({"present": true}));
        assert_eq!(client.send("HEAD", path, "", "").status, 200);
        assert_eq!(client.delete(path).json(200), json!({"removed": true}));
        assert_eq!(client.delete(path).json(404), json!({"removed": false}));
        assert_eq!(client.send("HEAD", path, "", "").status, 404);
        assert_eq!(client.get(path).json(404), json!({"present": false}));
    }
}

#[test]
fn a_key_is_the_same_key_on_every_route() {
    let (_server, mut client) = fresh();
    let longest = "я".repeat(4096);
    let keys = [
        "a+b@example.com",
        "a b@example.com",
        "https://example.com/a?b=c#d",
        "a//b",
        "a/b",
        "a/b/",
        "/a/b",
        "report.html",
        "report",
        "100%",
        "100%25",
        "%2F",
        "two words",
        " two words ",
        "ключ",
        "é",
        "e\u{301}",
        "É",
        ".",
        "..",
        "../../a",
        "keys/a",
        "a\nb",
        "a\0b",
        "\"\\",
        "😀",
        &longest,
    ];
    for key in keys {
        client.put(&format!("/v1/keys/{}", escape(key))).json(201);
    }
    let all = sorted(keys.map(String::from).into());
    assert_eq!(client.keys("/v1"), all);
    let listed = client.get("/v1/keys").json(200)["keys"].take();
    assert_eq!(sorted(serde_json::from_value(listed).unwrap()), all);
    assert_eq!(
        client.post("/v1/contains", json!({"keys": keys})).json(200)["count"],
        keys.len()
    );
    client
        .post("/v1/transact", json!({"if_present": keys}))
        .json(200);

    let listable = all
        .iter()
        .filter(|key| key.trim() == *key && !key.contains(['\n', '\0']));
    let list = lines(&listable.cloned().collect::<Vec<_>>());
    assert_eq!(
        client.post_list("/v1/contains?keep=true", &list).text(),
        list
    );
    assert_eq!(
        client.post_list("/v1/import", &list).json(200)["inserted"],
        0
    );
}

#[test]
fn a_path_is_decoded_once_and_otherwise_untouched() {
    let (_server, mut client) = fresh();
    let keys = [
        "a+b@example.com",
        "a//b",
        "/a",
        "a/",
        "a/../b",
        "100%",
        "50%off",
        "ключ",
        "a;b=c",
    ];
    for key in keys {
        client.put(&format!("/v1/keys/{key}")).json(201);
    }
    assert_eq!(client.keys("/v1"), sorted(keys.map(String::from).into()));
    client.get("/v1/sets/%64efault/keys/a%2f%2Fb").json(200);
    client.get("/v1/keys/a%252F%252Fb").json(404);
}

#[test]
fn bad_keys_are_refused() {
    let (_server, mut client) = fresh();
    let long = ["x".repeat(8193), "%D1%8F".repeat(4097), "x".repeat(65_000)];
    for key in ["", "%FF", "%ED%A0%80"]
        .into_iter()
        .chain(long.iter().map(String::as_str))
    {
        for method in ["PUT", "GET", "DELETE"] {
            let path = format!("/v1/sets/new/keys/{key}");
            client
                .send(method, &path, "", "")
                .problem(400, "invalid_key");
        }
    }
    assert_eq!(client.set_names(), ["default"]);
}

#[test]
fn a_value_is_refused_but_an_empty_body_is_not() {
    let (_server, mut client) = fresh();
    client
        .send("PUT", "/v1/keys/a", FORM, "value")
        .problem(400, "invalid_body");
    client.get("/v1/keys/a").json(404);

    client.begin("PUT", "/v1/keys/a", "", None);
    client.write_chunk("").unwrap();
    client.read().unwrap().json(201);

    client.begin("PUT", "/v1/keys/b", "", None);
    client.write_chunk("value").unwrap();
    client.read().unwrap().problem(400, "invalid_body");
}

#[test]
fn a_mistyped_set_is_told_from_an_absent_key() {
    let (_server, mut client) = fresh();
    for path in ["keys/a", "keys", "stats", "export"] {
        client
            .get(&format!("/v1/sets/typo/{path}"))
            .problem(404, "set_not_found");
    }
    client
        .delete("/v1/sets/typo/keys/a")
        .problem(404, "set_not_found");
    for path in ["/v1/sets/typo/contains", "/v1/sets/typo/remove"] {
        client.post_list(path, "a\n").problem(404, "set_not_found");
    }
    assert_eq!(client.set_names(), ["default"]);
}

#[test]
fn parameters_that_would_be_ignored_are_refused() {
    let (_server, mut client) = fresh();
    for query in [
        "tll=1h",
        "ttl=1h&ttl=1h",
        "ttl",
        "ttl=%FF",
        "b=c",
        "consistency=stale",
    ] {
        client
            .put(&format!("/v1/keys/a?{query}"))
            .problem(400, "invalid_parameter");
    }
    for path in [
        "/v1/keys/a?ttl=1h",
        "/v1/sets?x",
        "/healthz?x=1",
        "/v1/stats?consistency=x",
    ] {
        client.get(path).problem(400, "invalid_parameter");
    }
    client.get("/v1/keys/a?consistency=stale").json(404);
    client.put("/v1/keys/a?").json(201);
}

#[test]
fn wrong_methods_and_paths_say_what_is_right() {
    let (_server, mut client) = fresh();
    for (method, path, allowed) in [
        ("POST", "/v1/keys/a", "GET, HEAD, PUT, DELETE"),
        ("GET", "/v1/sets/a/insert", "POST"),
        ("PUT", "/v1/keys", "GET, HEAD"),
        ("PATCH", "/v1/import", "POST, PUT"),
        ("BREW", "/healthz", "GET, HEAD"),
    ] {
        let response = client.send(method, path, "", "");
        response.problem(405, "method_not_allowed");
        assert_eq!(response.header("allow"), Some(allowed));
    }
    for path in [
        "/v1",
        "/v2/keys/a",
        "/v1/key/a",
        "/v1/sets/a/b",
        "/v1x/keys/a",
        "*",
    ] {
        client.get(path).problem(404, "not_found");
    }
    assert_mentions(
        &client.put("/v1/import/list.txt").problem(404, "not_found"),
        "curl -T",
    );
}
