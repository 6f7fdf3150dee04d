//! Durability as a user of the real server meets it.

use std::fs;

use rand::Rng;

use crate::process::{command, exported, spawn, start};
use crate::stores::*;

#[test]
fn clients_that_hang_up_leave_the_table_and_the_log_agreeing() {
    let directory = tempfile::tempdir().unwrap();
    let server = start(directory.path(), &[]);
    let mut random = random(3);
    for round in 0..120 {
        let list = keys(&format!("{}-", round / 2), random.random_range(1..300)).join("\n");
        let path = ["/v1/insert", "/v1/remove", "/v1/import"][round % 3];
        let mut client = server.connect();
        let request = client.head("POST", path, "text/plain", Some(list.len())) + &list;
        let sent = request.len().min(random.random_range(0..3 * request.len()));
        client.write(&request[..sent]).unwrap();
    }
    // A request may still be under way, so the table is read on both sides of the files.
    eventually("a copy of the files agrees with the table", || {
        let (before, copy) = (exported(&server), tempfile::tempdir().unwrap());
        for (name, bytes) in files_in(directory.path()) {
            fs::write(copy.path().join(name), bytes).unwrap();
        }
        let logged = try_open(in_directory(copy.path())).map(|store| store.contents());
        let agrees = logged.is_ok_and(|logged| logged["default"].1.keys().eq(&before));
        agrees && !before.is_empty() && exported(&server) == before
    });
}

#[test]
fn damage_stops_the_start_until_it_is_repaired() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    let server = start(path, &[]);
    for key in ["first", "second"] {
        server.connect().put(&format!("/v1/keys/{key}")).json(201);
    }
    let mut rival = spawn(path);
    assert!(rival.wait().code() == Some(1) && rival.log().contains("in use"));
    server.stop();
    let check = |arguments: &[&str]| command(path, arguments).output().unwrap().status.code();
    assert_eq!(check(&["check"]), Some(0));

    let log = path.join("log-0000000001");
    let mut bytes = fs::read(&log).unwrap();
    let at = bytes.windows(6).position(|w| w == b"second").unwrap();
    bytes[at] ^= 1;
    fs::write(&log, bytes).unwrap();
    let mut refused = spawn(path);
    assert_eq!(refused.wait().code(), Some(1));
    assert!(
        refused
            .log()
            .contains("log-0000000001 is damaged at offset")
    );
    assert_eq!(check(&["check"]), Some(1));
    assert_eq!(check(&["check", "--repair"]), Some(0));
    assert_eq!(exported(&start(path, &[])), ["first"]);
}

#[test]
fn a_torn_tail_is_dropped_with_a_line_in_the_log() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    open(in_directory(path)).insert("default", &["a"]).unwrap();
    let log = path.join("log-0000000001");
    fs::write(
        &log,
        [fs::read(&log).unwrap(), b"\x01torn".to_vec()].concat(),
    )
    .unwrap();
    let server = start(path, &[]);
    server.wait_for_log("torn tail");
    assert_eq!(exported(&server), ["a"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_may_not_grow_gets_507_until_it_may() {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

    let directory = tempfile::tempdir().unwrap();
    let server = start(directory.path(), &[]);
    let usual = getrlimit(Resource::Fsize);
    let limit = |current| {
        let limit = Rlimit { current, ..usual };
        prlimit(Some(server.pid()), Resource::Fsize, limit).unwrap()
    };
    let log = fs::metadata(directory.path().join("log-0000000001"));
    limit(Some(log.unwrap().len()));

    let mut client = server.connect();
    let batch = |n: usize| keys(&format!("{n:08000}"), 20).join("\n");
    let refused = (0..1000).find(|&n| {
        let response = client.post_list("/v1/insert", batch(n));
        response.status != 200 && response.problem(507, "disk_full").is_object()
    });
    let refused = refused.unwrap();
    assert_eq!(client.get("/v1/stats").json(200)["keys"], 20 * refused);
    assert_eq!(
        client.post_list("/v1/remove", batch(0)).json(200)["count"],
        20
    );
    limit(usual.current);
    assert_eq!(
        client.post_list("/v1/insert", batch(refused)).json(200)["count"],
        20
    );
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn memory_goes_back_to_the_system() {
    let directory = tempfile::tempdir().unwrap();
    let server = start(directory.path(), &["--sync", "never"]);
    let resident_kib = || -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", server.pid().as_raw_pid()));
        let line = status.as_ref().unwrap().split("RssAnon:").nth(1).unwrap();
        line.split_whitespace().next().unwrap().parse().unwrap()
    };
    let mut client = server.connect();
    let empty = resident_kib();
    for batch in 0..40 {
        let list = keys(&format!("{batch:01000}"), 1000).join("\n");
        let set = ["/v1/insert", "/v1/sets/doomed/insert"][batch % 2];
        client.post_list(set, &list).json(200);
    }
    assert!(resident_kib() > empty + 35_000);
    client.delete("/v1/sets/doomed?force=true").json(200);
    for batch in (0..40).step_by(2) {
        let list = keys(&format!("{batch:01000}"), 999).join("\n");
        client.post_list("/v1/remove", &list).json(200);
    }
    eventually("the memory is back", || resident_kib() < empty + 12_000);
    assert_eq!(exported(&server).len(), 20);
}
