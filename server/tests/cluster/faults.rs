//! Nodes that die, stall or are cut off while clients race.

use rustix::process::Signal;

use crate::history::Race;
use crate::nodes::{FOUNDERS, Nodes, all_but};
use crate::support::eventually;

#[track_caller]
fn assert_linearizable_through(fault: impl FnOnce(&mut Nodes, &Race)) {
    let mut nodes = Nodes::three(&[]);
    let race = Race::start(&nodes, "");
    fault(&mut nodes, &race);
    race.wait_for_writes(&FOUNDERS);
    assert_eq!(race.finish(&nodes), [0; 0], "these keys fail the check");
}

fn cut_off(nodes: &Nodes, race: &Race, id: u64) {
    nodes.network.cut_off(id);
    race.wait_for_writes(&all_but(id));
    nodes.network.heal();
}

#[test]
fn the_leader_is_killed() {
    assert_linearizable_through(|nodes, race| {
        let leader = nodes.leader();
        race.leave(&[leader]);
        nodes.kill(leader);
        race.wait_for_writes(&all_but(leader));
        race.restart(nodes, &[leader]);
    });
}

#[test]
fn the_leader_is_paused() {
    assert_linearizable_through(|nodes, race| {
        let leader = nodes.leader();
        nodes.process(leader).signal(Signal::STOP);
        race.wait_for_writes(&all_but(leader));
        nodes.process(leader).signal(Signal::CONT);
    });
}

#[test]
fn the_leader_is_cut_off() {
    assert_linearizable_through(|nodes, race| cut_off(nodes, race, nodes.leader()));
}

#[test]
fn a_follower_is_cut_off() {
    assert_linearizable_through(|nodes, race| cut_off(nodes, race, all_but(nodes.leader())[0]));
}

#[test]
fn the_nodes_restart_one_by_one() {
    assert_linearizable_through(|nodes, race| {
        for id in FOUNDERS {
            race.leave(&[id]);
            nodes.stop(id);
            race.restart(nodes, &[id]);
        }
    });
}

#[test]
fn all_nodes_are_killed_at_once() {
    assert_linearizable_through(|nodes, race| {
        for _ in 0..2 {
            race.leave(&FOUNDERS);
            nodes.kill_all(&FOUNDERS);
            race.restart(nodes, &FOUNDERS);
        }
    });
}

/// The control: these faults and this check do show a node that answers alone.
#[test]
fn stale_reads_fail_the_check() {
    let nodes = Nodes::three(&[]);
    let race = Race::start(&nodes, "?consistency=stale");
    cut_off(&nodes, &race, nodes.leader());
    assert!(!race.finish(&nodes).is_empty());
}

#[test]
fn a_node_without_a_majority_answers_503_and_keeps_its_word() {
    let mut nodes = Nodes::three(&[]);
    let leader = nodes.leader();
    let mut client = nodes.client(leader);
    client.add("/v1", &["kept"]);
    nodes.kill_all(&all_but(leader));

    (client.get("/v1/keys/kept")).problem(503, "unavailable");
    let write = client.put("/v1/keys/refused");
    assert_eq!(write.status, 503);
    client.get("/readyz").problem(503, "unavailable");
    client.get("/healthz").json(200);
    client.get("/v1/keys/kept?consistency=stale").json(200);
    assert!(nodes.view(leader)["leader"].is_null());
    let metrics = client.get("/metrics");
    assert!(metrics.text().contains("pinstripe_cluster_has_leader 0\n"));

    nodes.start_all(&all_but(leader));
    eventually("the node serves again", || {
        client.get("/v1/keys/kept").status == 200
    });
    if write.has_code("unavailable") {
        client.insist("GET", "/v1/keys/refused", "").json(404);
    }
}
