//! A node's data directory: the wrong mode, damage, and those of past releases.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use crate::nodes::{Nodes, TOKEN, assert_fails, copy_folder, files_in};
use crate::support::{Process, pinstripe};
use crate::*;

/// A cluster of one, which never calls its own address.
fn node(directory: &Path) -> Command {
    let mut command = single(directory);
    command.args(["--node-id", "1", "--peers", "1=127.0.0.1:1"]);
    command.args(["--cluster-token", TOKEN]);
    command
}

fn single(directory: &Path) -> Command {
    let mut command = pinstripe(&[]);
    command.arg("--data-dir").arg(directory);
    command
}

fn check(directory: &Path) -> Command {
    let mut command = pinstripe(&["check"]);
    command.arg(directory);
    command
}

#[track_caller]
fn assert_sound(directory: &Path) {
    let before = files_in(directory);
    let output = check(directory).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && report.contains("is sound"),
        "{output:?}"
    );
    assert!(files_in(directory) == before);
}

/// Written by release 0.1.0. It must never be changed or written anew.
fn format_1() -> TempDir {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/cluster-format-1");
    let copy = tempfile::tempdir().unwrap();
    copy_folder(&fixture, copy.path());
    copy
}

fn last_log_file(directory: &Path) -> PathBuf {
    let mut names = files_in(directory).into_keys();
    directory.join(
        names
            .rfind(|name| name.extension() == Some("wal".as_ref()))
            .unwrap(),
    )
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

/// The fixture has a snapshot, and then every kind of command in its log.
#[track_caller]
fn assert_opens_whole(directory: &Path) {
    let node = Process::start(&mut node(directory));
    let mut client = node.connect();
    let sets = [("default", 4), ("empty", 0), ("live", 1), ("tuned", 2)];
    let sets = sets.map(|(name, keys)| json!({"name": name, "keys": keys}));
    assert_eq!(client.look("/v1/sets"), json!({ "sets": sets }));
    let keys = ["in-the-snapshot", "in-the-log", "ключ", " two\nlines "];
    assert_eq!(client.keys("/v1"), set_of(&keys));
    assert_eq!(client.keys("/v1/sets/live"), set_of(&["new"]));
    assert_eq!(
        client.look("/v1/sets/tuned"),
        json!({"name": "tuned", "lock": "bakery", "stripes": 3, "resize": "stop-the-world", "ttl": "24h"})
    );
    for (key, deadline) in [("saved", "00.000Z"), ("logged", "00.001Z")] {
        let found = client.look(&format!("/v1/sets/tuned/keys/{key}"));
        assert_eq!(found["expires_at"], format!("2100-01-01T00:00:{deadline}"));
    }
    client.add("/v1", &["today"]);
}

#[test]
fn a_directory_of_format_1_opens_whole() {
    let directory = format_1();
    assert_sound(directory.path());
    assert_opens_whole(directory.path());
}

#[test]
fn what_a_crash_leaves_is_no_damage() {
    let torn = format_1();
    // The type of a record, and half of its first length.
    edit(&last_log_file(torn.path()), |log| {
        log.extend([0, 0, 0, 1, 3, 0])
    });
    let zeros = format_1();
    edit(&last_log_file(zeros.path()), |log| log.extend([0; 4096]));
    // The next file is created before the last records reach the one before it.
    let rotating = format_1();
    let next = "cluster/log/r-00_000_000_000_057_000_000.wal";
    fs::write(rotating.path().join(next), "").unwrap();
    fs::write(rotating.path().join("cluster/snapshot-00.tmp"), "half").unwrap();
    for directory in [torn, zeros, rotating] {
        assert_sound(directory.path());
        assert_opens_whole(directory.path());
    }
}

#[test]
fn damage_is_named_and_nothing_is_changed() {
    let flip: fn(&Path) = |path| edit(path, |bytes| bytes[100] ^= 1);
    let cut: fn(&Path) = |path| edit(path, |bytes| bytes.truncate(bytes.len() - 1));
    let remove: fn(&Path) = |path| fs::remove_file(path).unwrap();
    for (name, damage) in [
        ("log", flip),
        ("snapshot", flip),
        ("snapshot", cut),
        ("snapshot", remove),
        ("format", remove),
    ] {
        let copy = format_1();
        let (directory, named) = (copy.path(), format!("cluster/{name}"));
        damage(&match name {
            "log" => last_log_file(directory),
            _ => directory.join(&named),
        });
        let before = files_in(directory);
        let words = [&*named, "damaged", "replace this node"];
        assert_fails(&mut check(directory), 1, &words);
        assert_fails(check(directory).arg("--repair"), 1, &words);
        assert_fails(&mut node(directory), 1, &words);
        assert!(files_in(directory) == before, "{name}");
    }
}

#[test]
fn a_newer_format_is_refused() {
    let directory = format_1();
    let path = directory.path();
    fs::write(path.join("cluster/format"), "pinstripe cluster 2\n").unwrap();
    for mut command in [node(path), check(path)] {
        assert_fails(&mut command, 1, &["version 2", "Upgrade"]);
    }
}

#[test]
fn the_wrong_mode_changes_nothing() {
    let of_a_node = format_1();
    let before = files_in(of_a_node.path());
    assert_fails(&mut single(of_a_node.path()), 1, &["cluster", "--node-id"]);
    assert!(files_in(of_a_node.path()) == before);

    let of_a_server = tempfile::tempdir().unwrap();
    let server = Process::start(&mut single(of_a_server.path()));
    server.connect().add("/v1", &["a"]);
    assert_fails(&mut node(of_a_server.path()), 1, &["in use"]);
    server.stop();
    let before = files_in(of_a_server.path());
    assert_fails(
        &mut node(of_a_server.path()),
        1,
        &["single server", "import"],
    );
    assert!(files_in(of_a_server.path()) == before);
    assert!(!of_a_server.path().join("cluster").exists());
}

/// The requests of the script in `docs/cluster.md`, which `.ci/cluster` runs as written.
#[test]
fn the_data_of_a_single_server_moves_into_a_cluster() {
    let (server, nodes) = (
        Process::start(&mut pinstripe(&["--in-memory"])),
        Nodes::three(&[]),
    );
    let (mut from, mut to) = (server.connect(), nodes.client(2));
    from.add("/v1", &numbered("key-", 5000));
    from.insist("PUT", "/v1/sets/dated", r#"{"lock":"peterson","ttl":"1h"}"#);
    from.post("/v1/sets/dated/insert", json!({"keys": [" a\nb ", "ключ"]}));
    for set in ["/v1/sets/default", "/v1/sets/dated"] {
        let mut settings = from.look(set);
        settings.as_object_mut().unwrap().remove("name");
        assert!(to.ensure("PUT", set, "", &settings.to_string()).status < 300);
        let export = from.get(&format!("{set}/export"));
        eventually("the import succeeds", || {
            let (path, kind) = (format!("{set}/import"), "application/x-ndjson");
            nodes
                .client(2)
                .try_send("PUT", &path, kind, &export.body)
                .is_ok_and(|it| it.status == 200)
        });
        let mut copy = nodes.client(3);
        assert_eq!(copy.look(set), from.look(set));
        assert_eq!(copy.keys(set), from.keys(set));
    }
    let dated = "/v1/sets/dated/keys/%20a%0Ab%20";
    assert_eq!(to.look(dated), from.look(dated));
}
