//! Probes, metrics, the API's description and the console's page.

use crate::*;

#[test]
fn head_answers_as_get_does() {
    let (_server, mut client) = fresh();
    for path in [
        "/healthz",
        "/readyz",
        "/openapi.json",
        "/",
        "/v1/sets",
        "/v1/stats",
        "/v1/export",
    ] {
        let (head, get) = (client.send("HEAD", path, "", ""), client.get(path));
        assert_eq!((head.status, get.status), (200, 200));
        for name in ["content-type", "content-length"] {
            assert_eq!(head.header(name), get.header(name), "{path}");
        }
    }
}

#[test]
fn the_console_comes_under_a_strict_policy() {
    let (_server, mut client) = fresh();
    let page = client.get("/");
    assert!(
        page.header("content-type")
            .unwrap()
            .starts_with("text/html")
    );
    assert!(
        page.header("content-security-policy")
            .unwrap()
            .contains("default-src 'none'")
    );
}

#[test]
fn metrics_count_over_all_threads_and_name_nothing_that_clients_chose() {
    let server = serve(&[]);
    let mut clients = [(); 6].map(|()| connect(&server));
    for (n, client) in clients.iter_mut().enumerate() {
        client
            .put(&format!("/v1/sets/chosen/keys/chosen-{n}"))
            .json(201);
        client
            .send("chosen", "/chosen", "", "")
            .problem(404, "not_found");
    }
    for (series, value) in [
        (
            r#"pinstripe_http_requests_total{route="/v1/sets/{set}/keys/{key}",method="PUT",status="201"}"#,
            6.0,
        ),
        (
            r#"pinstripe_http_requests_total{route="other",method="other",status="404"}"#,
            6.0,
        ),
        (
            r#"pinstripe_http_request_duration_seconds_bucket{le="+Inf",route="other"}"#,
            6.0,
        ),
        ("pinstripe_http_connections", 6.0),
        ("pinstripe_keys", 6.0),
        ("pinstripe_sets", 2.0),
    ] {
        assert_eq!(clients[0].metric(series), Some(value), "{series}");
    }
    let page = clients[0].get("/metrics");
    assert!(
        page.text()
            .contains("# TYPE pinstripe_http_requests_total counter\n")
    );
    assert!(!page.text().contains("chosen"));
}

#[test]
fn the_openapi_document_is_consistent() {
    let (_server, mut client) = fresh();
    let response = client.get("/openapi.json");
    let document = response.json(200);
    assert_eq!(document["openapi"], "3.1.0");
    let after = |marker| {
        response
            .text()
            .split(marker)
            .skip(1)
            .map(|rest| rest.split('"').next().unwrap())
    };
    for pointer in after("\"$ref\":\"#") {
        assert!(document.pointer(pointer).is_some(), "{pointer}");
    }
    let ids = sorted(after("\"operationId\":\"").map(String::from).collect());
    assert!(ids.len() > 30 && ids.is_sorted_by(|a, b| a < b), "{ids:?}");
}
