//! Mistakes get one line that names the cause, and key files are read as people save them.

use std::collections::BTreeSet;
use std::fs;
use std::sync::mpsc;

use crate::mock::{Action, Mock, dead_node};
use crate::program::{command, run, start, wait_for};

#[test]
fn wrong_usage_gets_one_line_and_status_2() {
    for (flags, cause) in [
        ("--mix 90/5/6", "add up to 101"),
        ("--mix 90/10", "three whole percentages"),
        ("--lock rw,spin", "bakery"),
        ("--threads 2,0", "--threads"),
        ("--keys 0", "whole number from 1"),
        ("--duration 0s", "at least 1ms"),
        ("--rate 0", "leave it out"),
        ("--batch 100001", "100000"),
        ("--distribution zipf:nan", "exponent"),
        ("--stripes 65537", "65536"),
        ("--sync sometimes", "always, second, never"),
        ("table --sync always", "only to the http target"),
        ("locks --batch 10", "no keys"),
        ("locks --stripes 3", "in no set"),
        ("--keys 5 --keys-file keys.txt", "cannot be used with"),
        ("tables", "http, table, locks"),
    ] {
        run(flags).assert_refused(2, cause);
    }
    let (url, _port) = dead_node();
    run(&format!("--url {url}/v1/sets/live")).assert_refused(2, "a set of its own");
    run(&format!("--url {url},{url} --connections 1")).assert_refused(2, "number of URLs");
    start(command(&format!("--url {url} --token")).arg("a\r\nb"))
        .finish()
        .assert_refused(2, "printable");
}

#[test]
fn a_server_that_is_down_gets_one_line() {
    let (url, _port) = dead_node();
    run(&format!("--url {url} --patience 1h")).assert_refused(1, &format!("{url}: cannot connect"));
}

#[test]
fn bad_files_are_found_before_any_run() {
    let directory = tempfile::tempdir().unwrap();
    let attempt = |flags| start(command(flags).current_dir(&directory)).finish();
    fs::write(directory.path().join("empty.txt"), "\r\n \r\n").unwrap();
    fs::write(directory.path().join("latin1.txt"), b"tea\ncaf\xe9\n").unwrap();
    attempt("--keys-file missing.txt").assert_refused(1, "missing.txt");
    attempt("--keys-file empty.txt").assert_refused(1, "holds no keys");
    attempt("--keys-file latin1.txt").assert_refused(1, "ine 2");
    attempt("--html nowhere/report.html").assert_refused(1, "cannot write the report");
}

#[test]
fn a_key_file_from_windows_gives_the_same_keys() {
    let keys = [
        "a+b@example.com",
        "https://example.com/a?b=c#d",
        "100%",
        "two words",
        "ключ",
        "say \"\\\"",
    ];
    let text = format!("\u{feff}{} \r\n\r\n{}\r\n", keys.join("\r\n"), keys[0]);
    for bytes in [
        text.as_bytes().to_vec(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        let (mock, (asked, seen)) = (Mock::default(), mpsc::channel());
        let url = mock.node(move |store, request| {
            if let Action::Single(_, key) = &request.action {
                asked.send(key.clone()).unwrap();
            }
            store.answer(request)
        });
        let flags = format!(
            "--url {url} --verify --json --mix exchange --duration 1h --warmup 0 --keys-file"
        );
        let running = start(command(&flags).arg(file.path()));
        wait_for(|| mock.store().singles >= 300);
        running.signal(rustix::process::Signal::INT);
        assert_eq!(running.finish().only_run(130)["verified"], true);
        assert_eq!(
            seen.try_iter().collect::<BTreeSet<_>>(),
            keys.map(str::to_owned).into()
        );
    }
}
