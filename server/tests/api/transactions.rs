//! `transact`.

use serde_json::json;

use crate::*;

#[test]
fn it_removes_then_inserts_if_all_conditions_hold() {
    let (_server, mut client) = fresh();
    client.put("/v1/keys/a").json(201);
    let swap =
        r#"{"if_present":["a"],"if_absent":["b"],"remove":["a","z"],"insert":["b","z","b"]}"#;
    assert_eq!(
        client.send("POST", "/v1/transact", FORM, swap).json(200),
        json!({"committed": true, "removed": [true, false], "inserted": [true, true, false]})
    );
    assert_eq!(
        client.send("POST", "/v1/transact", FORM, swap).json(409),
        json!({"committed": false, "failed": ["a", "b"]})
    );
    assert_eq!(client.keys("/v1"), ["b", "z"]);
    for nothing in [json!({}), json!({"insert": null, "ttl": null})] {
        assert_eq!(
            client.post("/v1/transact", nothing).json(200),
            json!({"committed": true, "removed": [], "inserted": []})
        );
    }
}

#[test]
fn a_bad_transaction_changes_nothing() {
    let (_server, mut client) = fresh();
    let bad_key = client.post(
        "/v1/transact",
        json!({"insert": ["a"], "remove": ["b", ""]}),
    );
    let problem = bad_key.problem(400, "invalid_key");
    assert_eq!(
        (&problem["field"], &problem["index"]),
        (&json!("remove"), &json!(1))
    );

    let typo = json!({"if_absnet": ["a"], "insert": ["a"]});
    assert_mentions(
        &client
            .post("/v1/transact", typo)
            .problem(400, "invalid_body"),
        "if_absnet",
    );
    client
        .send("POST", "/v1/transact", FORM, "[]")
        .problem(400, "invalid_body");
    client
        .send("POST", "/v1/transact", FORM, "a\n")
        .problem(415, "unsupported_media_type");
    assert_eq!(client.count("/v1"), 0);
}

#[test]
fn the_limit_counts_the_keys_of_all_fields() {
    let (_server, mut client) = fresh();
    let keys = numbered("", 0..500);
    let too_many = json!({"if_absent": keys, "insert": keys, "remove": ["a"]});
    client
        .post("/v1/transact", too_many)
        .problem(413, "too_large");
    client
        .post("/v1/transact", json!({"if_absent": keys, "insert": keys}))
        .json(200);
}
