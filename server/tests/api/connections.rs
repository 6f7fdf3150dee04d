//! Clients that are slow, silent, many, or still sending when they are answered.

use std::net::Shutdown;
use std::process::Command;
use std::time::Duration;

use crate::support::{Process, eventually};
use crate::*;

#[test]
fn pipelined_requests_are_all_answered_after_the_client_stops_sending() {
    let (_server, mut client) = fresh();
    let requests = ["PUT", "PUT", "DELETE", "GET"]
        .map(|method| client.head(method, "/v1/keys/a", "", Some(0)));
    client.write(requests.concat()).unwrap();
    client.socket().shutdown(Shutdown::Write).unwrap();
    assert_eq!(
        [(); 4].map(|()| client.read().unwrap().status),
        [201, 200, 200, 404]
    );
}

#[test]
fn a_refusal_does_not_ask_for_the_body() {
    let server = serve(&["--token", "secret"]);
    for (token, method, path, status) in [
        ("wrong", "PUT", "/v1/import", 401),
        ("secret", "POST", "/v1/insert", 413),
        ("secret", "PUT", "/v1/keys/a", 400),
    ] {
        let mut client = connect(&server)
            .with_token(token)
            .with("expect", "100-continue");
        client.begin(method, path, TEXT, Some(1 << 30));
        let response = client.read().unwrap();
        assert_eq!(
            (response.status, response.header("connection")),
            (status, Some("close"))
        );
    }
}

#[test]
fn a_refusal_reaches_a_client_that_sends_everything_before_it_reads() {
    let server = serve(&["--token", "secret"]);
    let body = vec![b'a'; 20 << 20];
    for (method, path) in [("POST", "/v1/insert"), ("PUT", "/v1/keys/a")] {
        connect(&server)
            .send(method, path, TEXT, &body)
            .problem(401, "unauthorized");
    }
}

#[test]
fn whoever_keeps_the_server_waiting_is_disconnected() {
    let server = serve_with(&[], |config| {
        config.limits.patience = Duration::from_secs(1)
    });
    let [mut silent, mut idle, mut mid_head, mut mid_body, mut deaf] =
        [(); 5].map(|()| connect(&server));
    idle.get("/healthz").json(200);
    mid_head.write("GET /healthz HT").unwrap();
    mid_body.begin("POST", "/v1/import", TEXT, Some(100));
    mid_body.write("a\nb").unwrap();
    assert_eq!(
        mid_body.read().unwrap().problem(400, "invalid_body")["inserted"],
        1
    );
    // Answers far beyond what the sockets hold, none of which is read.
    let _ = deaf.write(deaf.head("GET", "/openapi.json", "", Some(0)).repeat(500));

    for client in [&mut silent, &mut idle, &mut mid_head, &mut mid_body] {
        assert!(client.is_closed());
    }
    eventually("only this one is left", || {
        connect(&server).metric("pinstripe_http_connections") == Some(1.0)
    });
}

#[test]
fn a_head_that_trickles_in_is_disconnected_too() {
    let server = serve_with(&[], |config| {
        config.limits.patience = Duration::from_secs(1)
    });
    let mut client = connect(&server);
    client.write("GET /").unwrap();
    eventually("the connection is closed", || client.write("a").is_err());
}

#[test]
fn silent_connections_give_way_at_the_limit() {
    let server = serve_with(&[], |config| config.limits.connections = 8);
    let mut silent: Vec<_> = (0..20).map(|_| connect(&server)).collect();
    let mut client = connect(&server);
    assert!(client.metric("pinstripe_http_connections").unwrap() <= 8.0);
    assert!(silent[0].is_closed());
}

#[test]
fn over_the_limit_a_connection_is_told_so_while_the_others_are_busy() {
    let server = serve_with(&[], |config| config.limits.connections = 1);
    // On a loaded machine the first client may look idle, and rightly lose its place.
    eventually("a second client is refused", || {
        let ask = |client: &mut Client| client.try_send("GET", "/healthz", "", "");
        let mut first = connect(&server);
        if !ask(&mut first).is_ok_and(|response| response.status == 200) {
            return false;
        }
        let second = ask(&mut connect(&server));
        let Some(refusal) = second.ok().filter(|response| response.status != 200) else {
            return false;
        };
        refusal.problem(503, "unavailable");
        assert_eq!(refusal.header("retry-after"), Some("1"));
        ask(&mut first).unwrap().status == 200
    });
}

#[test]
fn clients_cannot_use_up_the_file_descriptors() {
    let directory = tempfile::tempdir().unwrap();
    let script = r#"ulimit -n 128 && exec "$0" --listen 127.0.0.1:0 --threads 2"#;
    let mut command = Command::new("/bin/sh");
    command.env_clear().current_dir(&directory).args([
        "-c",
        script,
        env!("CARGO_BIN_EXE_pinstripe"),
    ]);
    let server = Process::start(&mut command);
    let _silent: Vec<_> = (0..200).map(|_| server.connect()).collect();
    // Enough to make the log open more files.
    server
        .connect()
        .post_list("/v1/import", long_lines(1000))
        .json(200);
    let log = server.stop();
    assert!(
        log.contains("ulimit -n") && !log.contains("cannot accept"),
        "{log}"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn the_server_goes_on_when_descriptors_run_out_all_the_same() {
    use rustix::process::{Resource, Rlimit, prlimit};

    let server = Process::start(&mut support::pinstripe(&["--in-memory", "--threads", "2"]));
    let (current, maximum) = (Some(64), Some(64));
    prlimit(
        Some(server.pid()),
        Resource::Nofile,
        Rlimit { current, maximum },
    )
    .unwrap();
    let _silent: Vec<_> = (0..100).map(|_| server.connect()).collect();
    server.connect().put("/v1/keys/a").json(201);
    assert!(server.stop().contains("cannot accept"));
}

#[test]
fn a_request_that_cannot_be_parsed_is_told_why() {
    let (server, mut used) = fresh();
    used.put("/v1/keys/a").json(201);
    for mut client in [used, connect(&server)] {
        let problem = client.put("/v1/keys/<a@b>");
        assert_mentions(&problem.problem(400, "invalid_parameter"), "percent-encode");
        assert!(client.is_closed());
    }
    let long = "x".repeat(70_000);
    let too_long = [
        connect(&server).get(&format!("/v1/keys/{long}")),
        connect(&server).with("cookie", &long.repeat(3)).get("/"),
    ];
    for response in too_long {
        response.problem(413, "too_large");
    }
}
