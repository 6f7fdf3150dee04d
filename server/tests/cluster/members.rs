//! Founding a cluster, and changing who is in it.

use crate::history::Race;
use crate::nodes::{FOUNDERS, Nodes, all_but, assert_fails, member_path};
use crate::*;

#[test]
fn founders_start_in_any_order_and_two_are_enough() {
    let mut nodes = Nodes::new(&[]);
    nodes.start(3);
    nodes.client(3).get("/readyz").problem(503, "unavailable");
    nodes.start_all(&[2]);
    nodes.client(3).add("/v1", &["early"]);
    nodes.start_all(&[1]);
    assert_eq!(nodes.client(1).keys("/v1"), set_of(&["early"]));
    nodes.wait_for_voters(1, &FOUNDERS);
}

#[test]
fn nodes_come_and_go_while_clients_race() {
    let mut nodes = Nodes::three(&[]);
    let race = Race::start(&nodes, "");
    for id in [4, 5] {
        nodes.start(id);
        assert!(
            nodes
                .put_member(id - 3, id, nodes.network.address(id))
                .status
                < 300
        );
        nodes.wait_until_ready(id);
    }
    eventually("both vote", || {
        let view = nodes.view(4);
        (0..5).all(|place| view["members"][place]["role"] == "voter")
    });
    nodes.remove_member(3, 4);
    nodes.kill(5);
    nodes.remove_member(1, 5);
    race.wait_for_writes(&FOUNDERS);
    assert_eq!(race.finish(&nodes), [0; 0], "these keys fail the check");
    nodes.wait_for_voters(1, &FOUNDERS);
    // A node that has been removed no longer hears of writes, so it must not answer.
    (nodes.client(4).get("/v1/keys/0")).problem(503, "unavailable");
}

#[test]
fn the_leader_is_replaced_and_the_newcomer_votes() {
    let mut nodes = Nodes::three(&[]);
    nodes.client(1).add("/v1", &["before"]);
    nodes.start(4);
    eventually("the node says what it waits for", || {
        (nodes.client(4).get("/readyz").text()).contains("/v1/cluster/members/4")
    });
    nodes.put_member(1, 4, nodes.network.address(4));
    nodes.wait_for_voters(1, &[1, 2, 3, 4]);
    nodes.put_member(2, 4, nodes.network.address(4)).json(200);

    let old = nodes.leader().min(3);
    let [kept, lost] = all_but(old);
    nodes.remove_member(kept, old);
    nodes.wait_for_voters(kept, &[kept.min(lost), kept.max(lost), 4]);
    nodes.stop(old);
    assert_fails(&mut nodes.command(old), 1, &["not a member", "--join"]);

    // Only with the newcomer's vote is this a majority, which must outlast a restart too.
    nodes.kill_all(&[kept, lost, 4]);
    nodes.start_all(&[kept, 4]);
    nodes.client(4).add("/v1", &["after"]);
    assert_eq!(nodes.client(kept).keys("/v1"), set_of(&["before", "after"]));
}

/// Each newcomer replays lists of members whose addresses other nodes have taken since.
#[test]
fn all_founders_are_replaced_at_their_own_addresses() {
    let mut nodes = Nodes::three(&[]);
    nodes.client(1).add("/v1", &["from the founders"]);
    let voters_seen_by = |nodes: &Nodes, place| {
        let members = nodes.view(place)["members"].clone();
        let votes = |member: &&Value| member["role"] == "voter";
        members.as_array().unwrap().iter().filter(votes).count()
    };
    for place in FOUNDERS {
        let [asked, _] = all_but(place);
        nodes.stop(place);
        nodes.remove_member(asked, place);
        nodes.start_with(place, &mut nodes.command(place + 3));
        nodes.put_member(asked, place + 3, nodes.network.address(place));
        nodes.wait_until_ready(place);
        eventually("the newcomer votes", || voters_seen_by(&nodes, place) == 3);
    }
    assert_eq!(nodes.client(3).keys("/v1"), set_of(&["from the founders"]));
}

#[test]
fn a_member_moves_to_another_address() {
    let mut nodes = Nodes::three(&[]);
    nodes.stop(3);
    // The relay of 7 leads to it from now on, and its old one nowhere.
    nodes.start_with(7, &mut nodes.command(3));
    nodes.put_member(1, 3, nodes.network.address(7)).json(200);
    nodes.kill(1);
    nodes.client(2).add("/v1", &["moved"]);
    assert_eq!(nodes.client(7).keys("/v1"), set_of(&["moved"]));
}

#[test]
fn a_change_that_cannot_work_is_refused() {
    let mut nodes = Nodes::three(&[]);
    let leader = nodes.leader();
    let mut client = nodes.client(leader);
    let mut put = |id, body| client.insist("PUT", &member_path(id), body);
    put(4, r#"{"address":"http://d:7410"}"#).assert_refuses(400, "invalid_body", "no http://");
    put(4, r#"{"address":"d"}"#).assert_refuses(400, "invalid_body", "a host and a port");
    put(4, "{}").assert_refuses(400, "invalid_body", "address");
    (client.delete("/v1/cluster/members/four")).problem(400, "invalid_parameter");
    (client.ensure("DELETE", &member_path(9), "", "")).problem(404, "not_found");

    let taken = nodes.put_member(leader, 4, nodes.network.address(2));
    taken.assert_refuses(400, "invalid_body", "node 2 has the address");
    nodes.start(5);
    let another = nodes.put_member(leader, 4, nodes.network.address(5));
    another.assert_refuses(400, "invalid_body", "--node-id");
    let nobody = serde_json::json!({ "address": nodes.network.address(4) }).to_string();
    assert_eq!(client.send("PUT", &member_path(4), "", nobody).status, 503);
    nodes.wait_for_voters(leader, &FOUNDERS);

    // With one node down, removing another would leave no majority.
    let [dead, alive] = all_but(leader);
    nodes.kill(dead);
    std::thread::sleep(std::time::Duration::from_millis(1500));
    eventually("the removal is refused", || {
        let answer = client.delete(&member_path(alive));
        assert_eq!(answer.status, 503);
        answer.text().contains("too few")
    });
    nodes.remove_member(leader, dead);
    nodes.remove_member(leader, alive);
    let last = client.ensure("DELETE", &member_path(leader), "", "");
    last.assert_refuses(400, "invalid_parameter", "only voter");
    client.add("/v1", &["alone"]);
}
