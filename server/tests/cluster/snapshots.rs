//! Trimming the log, and catching up from a snapshot.

use std::fs;

use crate::nodes::{FOUNDERS, Nodes, all_but, files_in};
use crate::*;

fn log_bytes(nodes: &Nodes, id: u64) -> u64 {
    let files = fs::read_dir(nodes.data(id).join("cluster/log")).unwrap();
    let sizes = files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len()));
    sizes.sum()
}

#[test]
fn a_node_far_behind_catches_up_from_a_snapshot() {
    let mut nodes = Nodes::three(&[]);
    let leader = nodes.leader();
    let [helper, laggard] = all_but(leader);
    let mut client = nodes.client(leader);
    client.add("/v1/sets/gone", &["only the laggard will still have this"]);
    nodes.wait_for_voters(leader, &FOUNDERS);
    nodes.kill(laggard);

    let tuned = r#"{"lock":"filter","stripes":7,"ttl":"1d"}"#;
    client.ensure("PUT", "/v1/sets/tuned", "", tuned);
    client.add("/v1/sets/tuned", &["dated"]);
    client.ensure("DELETE", "/v1/sets/gone?force=true", "", "");
    // 30 MB of log for 3 MB of keys, which take several pieces to send.
    let keys = numbered(&"x".repeat(8000), 375);
    for _ in 0..10 {
        keys.chunks(125).for_each(|keys| client.add("/v1", keys));
    }
    for id in [leader, helper] {
        eventually("the log is trimmed", || log_bytes(&nodes, id) < 25 << 20);
    }
    client.add("/v1", &["after the snapshot"]);

    nodes.start_all(&[laggard]);
    nodes.process(laggard).wait_for_log("installing a snapshot");
    let contents = |client: &mut Client| {
        let paths = ["/v1/sets", "/v1/sets/tuned", "/v1/sets/tuned/keys/dated"];
        let page = client.look("/v1/keys?limit=5");
        (
            paths.map(|path| client.look(path)),
            page,
            client.keys("/v1"),
        )
    };
    let wanted = contents(&mut client);
    assert_eq!(wanted.2.len(), 376);
    assert!(contents(&mut nodes.client(laggard)) == wanted);

    // Each node now starts from a snapshot and the log after it.
    nodes.kill_all(&FOUNDERS);
    nodes.start_all(&FOUNDERS);
    for id in FOUNDERS {
        assert!(contents(&mut nodes.client(id)) == wanted);
        let names = files_in(&nodes.data(id)).into_keys();
        let is_snapshot = |name: &std::path::PathBuf| name.ends_with("snapshot");
        assert_eq!(names.filter(is_snapshot).count(), 1);
    }
}

/// Commands are not idempotent, so a snapshot that is an entry off would leave another chain.
#[test]
fn a_snapshot_taken_under_load_is_of_exactly_one_entry() {
    let mut nodes = Nodes::three(&[]);
    let mut client = nodes.client(1);
    client.add("/v1/sets/a-chain", &["0"]);
    // These are written after the chain, and take long enough for it to move on meanwhile.
    (numbered("", 100_000).chunks(10_000)).for_each(|keys| client.add("/v1/sets/ballast", keys));
    let ballast = numbered(&"x".repeat(8000), 250);
    let mut filler = nodes.client(2);
    let filling = std::thread::spawn(move || {
        for keys in ballast.chunks(50).cycle().take(75) {
            filler.add("/v1/sets/ballast", keys);
        }
    });
    let has_snapshot = |id| nodes.data(id).join("cluster/snapshot").exists();
    let mut links = 0;
    eventually("every node has written a snapshot", || {
        let [old, new] = [links, links + 1].map(|link: u64| [link.to_string()]);
        let step = serde_json::json!({"if_present": old, "remove": old, "insert": new});
        client.ensure("POST", "/v1/sets/a-chain/transact", "", &step.to_string());
        links += 1;
        filling.is_finished() && FOUNDERS.into_iter().all(has_snapshot)
    });
    filling.join().unwrap();

    nodes.kill_all(&FOUNDERS);
    nodes.start_all(&FOUNDERS);
    for mut client in FOUNDERS.map(|id| nodes.client(id)) {
        assert_eq!(
            client.keys("/v1/sets/a-chain"),
            set_of(&[links.to_string()])
        );
        assert_eq!(client.look("/v1/sets/ballast/stats")["keys"], 100_250);
    }
}
