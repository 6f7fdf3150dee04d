//! Tokens, and the `Host` and `Origin` checks.

use crate::*;

const TOKENS: [&str; 4] = ["--token", "full-secret", "--read-token", "read-secret"];

/// The method and a path of every operation in the OpenAPI document.
fn operations(server: &Server) -> Vec<(String, String)> {
    let document = connect(server).get("/openapi.json").json(200);
    let mut all = Vec::new();
    for (template, methods) in document["paths"].as_object().unwrap() {
        let path = template.replace("{set}", "default").replace("{key}", "a");
        all.extend(
            methods
                .as_object()
                .unwrap()
                .keys()
                .map(|method| (method.to_uppercase(), path.clone())),
        );
    }
    assert!(all.len() > 30);
    all
}

#[test]
fn every_route_needs_the_right_token() {
    let server = serve(&TOKENS);
    for (method, path) in operations(&server) {
        let is_public = ["/", "/healthz", "/readyz", "/openapi.json"].contains(&&*path);
        let only_reads = ["GET", "HEAD"].contains(&&*method) || path.ends_with("/contains");
        let ask = |mut client: Client| client.send(&method, &path, "", "");

        for stranger in [connect(&server), connect(&server).with_token("full-secreT")] {
            let response = ask(stranger);
            assert_eq!(
                response.status,
                if is_public { 200 } else { 401 },
                "{method} {path}"
            );
            let challenge = response.header("www-authenticate");
            assert_eq!(
                challenge.is_some_and(|c| c.starts_with("Bearer")),
                !is_public
            );
        }
        let reader = ask(connect(&server).with_token("read-secret"));
        match only_reads {
            true => assert!(![401, 403].contains(&reader.status), "{method} {path}"),
            false => drop(reader.problem(403, "forbidden")),
        }
        let owner = ask(connect(&server).with_token("full-secret"));
        assert!(![401, 403, 405].contains(&owner.status), "{method} {path}");
        assert!(
            !owner.text().contains(r#""code":"not_found""#) || path.starts_with("/v1/cluster"),
            "{method} {path}"
        );
    }
}

#[test]
fn only_the_whole_token_in_its_header_counts() {
    let server = serve(&TOKENS);
    let put = |value| {
        connect(&server)
            .with("authorization", value)
            .put("/v1/keys/a")
    };
    for wrong in [
        "",
        "Bearer",
        "Bearer full",
        "Bearer full-secret2",
        "full-secret",
        "Basic full-secret",
    ] {
        put(wrong).problem(401, "unauthorized");
    }
    for path in [
        "/v1/keys/a?token=full-secret",
        "/nothing",
        "/v1/insert",
        "/v1/sets/-",
    ] {
        connect(&server).get(path).problem(401, "unauthorized");
    }
    put("bearer  full-secret").json(201);
}

#[test]
fn without_a_token_only_known_hosts_are_served() {
    let server = serve(&["--allowed-hosts", "db.example, Other.example:7410,"]);
    for host in [
        "localhost",
        "LOCALHOST:1",
        "127.0.0.1:7410",
        "192.0.2.1",
        "[::1]",
        "[::1]:80",
        "DB.example.:80",
        "other.example",
    ] {
        connect(&server)
            .with("host", host)
            .get("/v1/sets")
            .json(200);
    }
    for host in [
        "evil.example",
        "localhost.evil.example",
        "127.0.0.1.evil.example",
        "a.db.example",
        "localhost:80@evil.example",
        "",
        "[x]",
    ] {
        connect(&server)
            .with("host", host)
            .get("/v1/sets")
            .problem(403, "forbidden");
    }
    for (method, path) in operations(&server) {
        let mut client = connect(&server).with("host", "evil.example");
        assert_eq!(
            client.send(&method, &path, "", "").status,
            403,
            "{method} {path}"
        );
    }
    let guarded = serve(&TOKENS);
    connect(&guarded)
        .with("host", "any.example")
        .with_token("full-secret")
        .get("/v1/sets")
        .json(200);
}

#[test]
fn other_sites_pages_are_refused_with_or_without_a_token() {
    for flags in [&[][..], &TOKENS] {
        let server = serve(flags);
        let from = |origin| {
            connect(&server)
                .with_token("full-secret")
                .with("host", "localhost:7410")
                .with("origin", origin)
        };
        for origin in [
            "http://evil.example",
            "null",
            "",
            "http://localhost",
            "http://localhost:7411",
            "https://localhost:7410",
            "http://localhost:7410.evil.example",
        ] {
            from(origin)
                .post_list("/v1/insert", "a\n")
                .problem(403, "forbidden");
        }
        for (method, path) in operations(&server) {
            assert_eq!(
                from("http://evil.example")
                    .send(&method, &path, "", "")
                    .status,
                403,
                "{method} {path}"
            );
        }
        from("http://localhost:7410").put("/v1/keys/a").json(201);
        from("https://localhost:7410")
            .with("x-forwarded-proto", "https")
            .put("/v1/keys/b")
            .json(201);
    }
}
