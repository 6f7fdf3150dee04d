//! Nodes that must not take part, and what others on the network can see.

use std::fs;

use crate::nodes::{FOUNDERS, Nodes, TOKEN, assert_fails, copy_folder, member_path};
use crate::support::{Process, pinstripe};
use crate::*;

#[test]
fn flags_that_make_no_node_exit_with_2_and_touch_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let joining = "--node-id 1 --join --cluster-token";
    for (flags, words) in [
        ("--join", "--node-id"),
        ("--node-id 1", "either --peers"),
        ("--node-id 1 --join --peers 1=127.0.0.1:1", "either --peers"),
        ("--node-id 2 --peers 1=127.0.0.1:1", "does not name node 2"),
        ("--node-id 1 --peers 127.0.0.1:1", "ID=HOST:PORT"),
        ("--node-id 1 --peers 1=127.0.0.1", "a host and a port"),
        ("--peers 1=127.0.0.1:1,1=127.0.0.1:2", "the id 1"),
        ("--peers 1=127.0.0.1:1,2=127.0.0.1:1", "the address"),
        ("--node-id 1 --join", "--cluster-token"),
        (&format!("{joining} t --in-memory"), "--in-memory"),
        (&format!("{joining} t --sync second"), "--sync"),
        (&format!("{joining} t --token a --read-token t"), "differ"),
        (&format!("{joining} not-a-secret --token a"), "public"),
    ] {
        let flags: Vec<_> = flags.split(' ').collect();
        assert_fails(pinstripe(&flags).current_dir(&directory), 2, &[words]);
    }
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 0);
}

#[test]
fn a_node_with_an_emptied_disk_is_refused_and_the_remedy_works() {
    let mut nodes = Nodes::three(&[]);
    nodes.client(1).add("/v1", &["kept"]);
    nodes.wait_for_voters(1, &FOUNDERS);
    nodes.kill(3);
    fs::remove_dir_all(nodes.data(3)).unwrap();
    let remedy = ["emptied", "DELETE /v1/cluster/members/3", "--join"];
    assert_fails(&mut nodes.command(3), 1, &remedy);

    nodes.remove_member(1, 3);
    nodes.start(4);
    nodes.put_member(2, 4, nodes.network.address(4));
    nodes.wait_for_voters(4, &[1, 2, 4]);
    assert_eq!(nodes.client(4).keys("/v1"), set_of(&["kept"]));
}

/// Only 1 and 3 have the write. With the vote of a 3 that has forgotten it, 2 would lead and lose it.
#[test]
fn a_node_with_an_emptied_disk_gives_no_vote() {
    let mut nodes = Nodes::three(&[]);
    nodes.wait_for_voters(1, &FOUNDERS);
    nodes.kill(2);
    nodes.client(1).add("/v1", &["answered"]);
    nodes.kill_all(&[1, 3]);
    fs::remove_dir_all(nodes.data(3)).unwrap();
    // With --join it asks nobody, and so stays up to be asked.
    nodes.start_with(3, nodes.command(4).args(["--node-id", "3"]));
    nodes.start(2);
    (nodes.client(2).get("/v1/keys/answered")).problem(503, "unavailable");
    nodes.process(2).wait_for_log("emptied");
    nodes.start_all(&[1]);
    nodes.client(2).look("/v1/keys/answered");
}

#[test]
fn the_data_of_another_cluster_or_node_is_refused() {
    let (mut ours, mut theirs) = (Nodes::three(&[]), Nodes::new(&[]));
    ours.client(1).add("/v1", &["ours"]);
    let alone = format!("4={}", ours.network.address(4));
    let mut stranger = theirs.command(4);
    theirs.start_with(4, stranger.args(["--join=false", "--peers", &alone]));
    theirs.client(4).add("/v1", &["theirs"]);
    ours.network.plug(4, theirs.process(4).address());
    let added = ours.put_member(1, 4, ours.network.address(4));
    added.assert_refuses(400, "invalid_body", "different clusters");
    ours.network.unplug(4);
    assert_eq!(theirs.client(4).keys("/v1"), set_of(&["theirs"]));

    ours.stop(3);
    let mut as_another = ours.command(3);
    assert_fails(
        as_another.args(["--node-id", "2"]),
        1,
        &["belongs to node 3"],
    );
    ours.start_all(&[3]);
    assert_eq!(ours.client(3).keys("/v1"), set_of(&["ours"]));
}

#[test]
fn a_founder_with_the_directory_of_an_earlier_cluster_is_refused() {
    let mut nodes = Nodes::three(&[]);
    nodes.client(3).add("/v1", &["earlier"]);
    nodes.stop(3);
    nodes.kill_all(&[1, 2]);
    let earlier = tempfile::tempdir().unwrap();
    copy_folder(&nodes.data(3), earlier.path());
    for id in FOUNDERS {
        fs::remove_dir_all(nodes.data(id)).unwrap();
    }

    nodes.start_all(&[1, 2]);
    nodes.client(1).add("/v1", &["later"]);
    let mut stranger = nodes.command(3);
    assert_fails(
        stranger.arg("--data-dir").arg(earlier.path()),
        1,
        &["refused"],
    );
    nodes.start_all(&[3]);
    assert_eq!(nodes.client(3).keys("/v1"), set_of(&["later"]));
}

#[test]
fn a_wrong_token_or_list_of_peers_is_refused() {
    let mut nodes = Nodes::new(&[]);
    nodes.start(1);
    let two = [1, 2].map(|id| format!("{id}={}", nodes.network.address(id)));
    nodes.start_with(2, nodes.command(2).args(["--peers", &two.join(",")]));
    eventually("the node says why it waits", || {
        (nodes.client(2).get("/readyz").text()).contains("different --peers")
    });
    nodes.stop(2);
    nodes.start_all(&[2]);
    nodes.wait_until_ready(1);

    let wrong = ["--cluster-token", "another"];
    assert_fails(nodes.command(3).args(wrong), 1, &["same --cluster-token"]);
    nodes.process(1).wait_for_log("another cluster token");
    nodes.start_with(4, nodes.command(4).args(wrong));
    let added = nodes.put_member(1, 4, nodes.network.address(4));
    added.assert_refuses(400, "invalid_body", "same --cluster-token");

    let single = Process::start(&mut pinstripe(&["--in-memory"]));
    let added = nodes.put_member(1, 5, single.address());
    added.assert_refuses(400, "invalid_body", "--node-id");
    nodes.start_all(&[3]);
}

#[test]
fn only_the_full_token_changes_members_and_the_cluster_token_opens_no_route() {
    let nodes = Nodes::three(&["--token", "full", "--read-token", "reading"]);
    let with = |token| nodes.client(1).with_token(token);
    with("full").add("/v1", &["a"]);
    with("reading").look("/v1/cluster");
    (with("reading").delete(&member_path(2))).problem(403, "forbidden");
    with(TOKEN).get("/v1/cluster").problem(401, "unauthorized");
}

#[test]
fn the_token_never_travels_and_under_tls_no_key_does() {
    let directory = tempfile::tempdir().unwrap();
    let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let [certificate, key] = [made.cert.pem(), made.signing_key.serialize_pem()].map(|pem| {
        let path = directory.path().join(pem.len().to_string());
        fs::write(&path, pem).unwrap();
        path.into_os_string().into_string().unwrap()
    });
    let tls = ["--tls-cert", &certificate, "--tls-key", &key];

    let mut nodes = Nodes::new(&[]);
    nodes.network.record();
    nodes.start_all(&[1, 2]);
    nodes.client(1).add("/v1", &["a-confidential-key"]);
    assert!(nodes.network.has_carried("a-confidential-key"));
    assert!(!nodes.network.has_carried(TOKEN));
    assert_fails(nodes.command(3).args(tls), 1, &["all nodes or none"]);

    // The third node can get the key only over TLS, and shows it once TLS is off again.
    nodes.kill_all(&[1, 2]);
    nodes.network.record();
    for id in FOUNDERS {
        nodes.start_with(id, nodes.command(id).args(tls));
    }
    let address = nodes.process(3).address().to_string();
    eventually("the third node has caught up", || {
        let mut health = pinstripe(&["health", "--listen", &address]);
        health.env("PINSTRIPE_TLS_CERT", &certificate);
        health.output().unwrap().status.success()
    });
    assert!(!nodes.network.has_carried("a-confidential-key"));
    nodes.stop(3);
    nodes.kill_all(&[1, 2]);
    nodes.start(3);
    (nodes.client(3)).look("/v1/keys/a-confidential-key?consistency=stale");
}
