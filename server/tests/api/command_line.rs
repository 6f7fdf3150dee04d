//! Flags, variables, subcommands, the log, exit statuses and signals.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::Command;

use rustix::process::Signal;

use crate::support::{Process, eventually, pinstripe};
use crate::*;

/// Checks the exit status and the message, and gives the message.
#[track_caller]
pub fn assert_fails(command: &mut Command, status: i32, words: &str) -> String {
    let mut process = Process::spawn(command);
    let (found, message) = (process.wait().code(), process.log());
    assert!(
        found == Some(status) && message.contains(words),
        "{found:?}: {message}"
    );
    message
}

#[test]
fn wrong_usage_exits_with_2_and_touches_nothing() {
    let directory = tempfile::tempdir().unwrap();
    for (flags, words) in [
        (&["--lock", "spin"][..], "bakery"),
        (&["--stripes", "0"], "65536"),
        (&["--stripes", "65537"], "65536"),
        (&["--threads", "0"], "--threads"),
        (&["--sync", "often"], "second"),
        (&["--max-memory", "lots"], "512MiB"),
        (&["--listen", "7410"], "a host and a port"),
        (&["--lisen", "x"], "--listen"),
        (&["--token", ""], "empty"),
        (&["--token", "my secret"], "ASCII"),
        (&["--token", "secret", "--token-file", "f"], "not both"),
        (&["--read-token", "secret"], "needs --token"),
        (&["--token", "secret", "--read-token", "secret"], "differ"),
        (&["--tls-cert", "f"], "--tls-key"),
        (&["--allowed-hosts", "*.example"], "plain names"),
    ] {
        let message = assert_fails(pinstripe(flags).current_dir(&directory), 2, words);
        assert!(!message.contains("secret"), "{message}");
    }
    for name in ["PINSTRIPE_LOCK", "PINSTRIPE_IN_MEMORY"] {
        assert_fails(
            pinstripe(&[]).current_dir(&directory).env(name, "yes"),
            2,
            name,
        );
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[test]
fn listening_beyond_loopback_takes_a_token_or_consent() {
    let config = |flags: &[&str]| Config::from_args([&["--listen"], flags].concat());
    for open in ["0.0.0.0:0", "[::]:0", "192.0.2.1:0"] {
        let refusal = config(&[open]).unwrap_err().to_string();
        assert!(refusal.contains("--token") && refusal.contains("--allow-anonymous"));
        assert!(config(&[open, "--allow-anonymous=false"]).is_err());
        assert!(config(&[open, "--allow-anonymous"]).is_ok());
        assert!(config(&[open, "--token", "t"]).is_ok());
    }
    for local in ["127.0.0.2:0", "[::1]:0", "localhost:0"] {
        assert!(config(&[local]).is_ok());
    }
}

#[test]
fn other_failures_exit_with_1_and_touch_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    for (flags, words) in [
        (&["--listen", &address][..], "choose another with --listen"),
        (&["--token-file", "missing"], "--token-file missing"),
        (
            &["--tls-cert", "missing", "--tls-key", "missing"],
            "--tls-cert missing",
        ),
        (&["check"], "pinstripe-data"),
    ] {
        assert_fails(pinstripe(flags).current_dir(&directory), 1, words);
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_flag_beats_its_variable_and_an_empty_variable_is_unset() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = pinstripe(&["--stripes", "5"]);
    command.current_dir(&directory).envs([
        ("PINSTRIPE_STRIPES", "7"),
        ("PINSTRIPE_LOCK", "filter"),
        ("PINSTRIPE_IN_MEMORY", "true"),
        ("PINSTRIPE_ALLOW_ANONYMOUS", "false"),
    ]);
    for empty in [
        "RESIZE",
        "TOKEN",
        "TOKEN_FILE",
        "THREADS",
        "MAX_MEMORY",
        "TLS_CERT",
        "DATA_DIR",
    ] {
        command.env(format!("PINSTRIPE_{empty}"), "");
    }
    let server = Process::start(command.env("RUST_LOG", ""));
    let set = server.connect().get("/v1/sets/default").json(200);
    assert_eq!(
        (set["stripes"].as_u64(), set["lock"].as_str()),
        (Some(5), Some("filter"))
    );
    server.stop();
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);

    Process::start(command.arg("--in-memory=false")).stop();
    assert!(directory.path().join("pinstripe-data").is_dir());
}

#[test]
fn a_token_file_may_be_saved_by_any_editor() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for text in [
        b"secret\n".to_vec(),
        "\u{feff}secret\r\n".into(),
        utf16("secret\r\n"),
    ] {
        std::fs::write(&file, text).unwrap();
        let server = serve(&["--token-file", file.path().to_str().unwrap()]);
        connect(&server)
            .get("/v1/sets")
            .problem(401, "unauthorized");
        connect(&server)
            .with_token("secret")
            .get("/v1/sets")
            .json(200);
    }
}

#[test]
fn neither_the_log_nor_the_help_shows_a_key_or_a_token() {
    let directory = tempfile::tempdir().unwrap();
    let tokens = [
        ("PINSTRIPE_TOKEN", "hush-1"),
        ("PINSTRIPE_READ_TOKEN", "hush-2"),
    ];
    let mut command = pinstripe(&["--log-format", "json"]);
    let server = Process::start(
        command
            .current_dir(&directory)
            .envs(tokens)
            .env("RUST_LOG", "trace"),
    );
    let mut client = server.connect().with_token("hush-1");
    client.put("/v1/keys/hush-3").json(201);
    client.get("/v1/keys?prefix=hush-3").json(200);
    client.get("/hush-4").problem(404, "not_found");
    client
        .post_list("/v1/import", "hush-5\nhush-6\0\n")
        .problem(400, "invalid_body");
    server
        .connect()
        .with_token("hush-7")
        .get("/v1/sets")
        .problem(401, "unauthorized");
    let log = server.stop();
    assert!(
        log.contains("/v1/keys/{key}") && !log.contains("hush"),
        "{log}"
    );
    for line in log.lines() {
        assert!(
            line.parse::<Value>().unwrap()["message"].is_string(),
            "{line}"
        );
    }

    let help = pinstripe(&["--help"]).envs(tokens).output().unwrap().stdout;
    let help = String::from_utf8(help).unwrap();
    assert!(
        help.contains("PINSTRIPE_READ_TOKEN") && !help.contains("hush"),
        "{help}"
    );
}

#[test]
fn health_asks_the_configured_address() {
    let server = Process::start(&mut pinstripe(&["--in-memory", "--token", "secret"]));
    let port = server.address().port();
    for address in [format!("127.0.0.1:{port}"), format!("0.0.0.0:{port}")] {
        let by_flag = pinstripe(&["health", "--listen", &address])
            .output()
            .unwrap();
        let by_variable = pinstripe(&["health"])
            .env("PINSTRIPE_LISTEN", &address)
            .output()
            .unwrap();
        assert!(by_flag.status.success() && by_variable.status.success());
    }
}

#[test]
fn health_fails_with_the_reason() {
    let loading = "HTTP/1.1 503 Service Unavailable\r\n\r\n{\"detail\":\"still loading\"}";
    for (answer, words) in [(loading, "still loading"), ("", "did not answer in HTTP")] {
        let mock = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = mock.local_addr().unwrap().to_string();
        let serving = std::thread::spawn(move || {
            let (mut socket, _) = mock.accept().unwrap();
            assert_ne!(socket.read(&mut [0; 1024]).unwrap(), 0);
            socket.write_all(answer.as_bytes()).unwrap();
        });
        assert_fails(&mut pinstripe(&["health", "--listen", &address]), 1, words);
        serving.join().unwrap();
    }
}

#[test]
fn completions_know_the_flags_and_their_values() {
    for shell in ["bash", "zsh", "fish"] {
        let script = pinstripe(&["completions", shell]).output().unwrap().stdout;
        let script = String::from_utf8(script).unwrap();
        assert!(
            script.contains("data-dir") && script.contains("bakery"),
            "{shell}"
        );
    }
}

/// A batch that the server has started on, and that lacks its last two bytes.
fn request_under_way(server: &Process) -> Client {
    let mut client = server.connect().with("expect", "100-continue");
    client.begin("POST", "/v1/insert", TEXT, Some(4));
    assert_eq!(client.read_head().unwrap().status, 100);
    client.write("a\n").unwrap();
    client
}

#[test]
fn a_signal_finishes_the_requests_under_way_and_keeps_the_data() {
    for signal in [Signal::TERM, Signal::INT] {
        let directory = tempfile::tempdir().unwrap();
        let mut command = pinstripe(&["--sync", "never"]);
        let mut server = Process::start(command.current_dir(&directory));
        let (_silent, mut idle) = (server.connect(), server.connect());
        idle.get("/healthz").json(200);
        let mut busy = request_under_way(&server);

        server.signal(signal);
        assert!(idle.is_closed());
        busy.write("b\n").unwrap();
        assert_eq!(busy.read().unwrap().json(200)["count"], 2);
        assert!(server.wait().success());
        assert!(!server.log().contains("unfinished"), "{}", server.log());

        assert!(
            pinstripe(&["check"])
                .current_dir(&directory)
                .output()
                .unwrap()
                .status
                .success()
        );
        assert_eq!(
            Process::start(&mut command).connect().keys("/v1"),
            ["a", "b"]
        );
    }
}

#[test]
fn a_stalled_request_does_not_hold_up_the_exit() {
    let server = Process::start(&mut pinstripe(&["--in-memory"]));
    let _stalled = request_under_way(&server);
    assert!(server.stop().contains("unfinished"));
}

#[test]
fn a_client_that_hangs_up_leaves_the_table_and_the_log_agreeing() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = pinstripe(&[]);
    let server = Process::start(command.current_dir(&directory));
    for (n, route) in ["/v1/insert", "/v1/import"]
        .into_iter()
        .cycle()
        .take(20)
        .enumerate()
    {
        let list = lines(&numbered(&format!("{n}-"), 0..1000));
        let mut client = server.connect();
        client.begin("POST", route, TEXT, Some(list.len() + n % 3));
        client.write(list).unwrap();
    }
    let mut client = server.connect();
    eventually("the others are gone", || {
        client.metric("pinstripe_http_connections") == Some(1.0)
    });
    let in_table = client.keys("/v1");
    assert!(!in_table.is_empty());
    drop(server);
    assert_eq!(Process::start(&mut command).connect().keys("/v1"), in_table);
}
