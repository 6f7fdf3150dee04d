//! Every route on every node.

use std::time::Duration;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use serde_json::json;

use crate::nodes::{FOUNDERS, Nodes, all_but};
use crate::support::{Process, pinstripe};
use crate::*;

/// A method, a path and a body, about a few keys in a few sets.
fn random_request(random: &mut SmallRng, round: usize) -> (&'static str, String, String) {
    let mut name = || format!("{}{round}", ["a", "b", "c"].choose(random).unwrap());
    let (set, other) = (format!("/v1/sets/{}", name()), name());
    let mut keys = |most| -> Vec<_> {
        let count = random.random_range(0..=most);
        let key = |_| format!("k{}", random.random_range(0..8));
        (0..count).map(key).collect()
    };
    let batch = json!({ "keys": keys(4) }).to_string();
    let list = keys(4).join("\n") + "\n";
    let transaction =
        json!({"if_present": keys(1), "if_absent": keys(1), "remove": keys(2), "insert": keys(2)});
    let key = format!("{set}/keys/k{}", random.random_range(0..8));
    let (flag, none) = (random.random::<bool>(), String::new());
    let rename = json!({"to": other, "replace": flag}).to_string();
    let settings = json!({"lock": "bakery", "stripes": 3, "ttl": flag.then_some("1h")});
    match random.random_range(0..15) {
        0 | 1 => ("PUT", key, none),
        2 => ("HEAD", key, none),
        3 => ("DELETE", key, none),
        4 => ("POST", set + "/insert", batch),
        5 => ("POST", set + "/contains", batch),
        6 => ("POST", set + "/remove", batch),
        7 => ("POST", set + "/import", list),
        8 | 9 => ("POST", set + "/transact", transaction.to_string()),
        10 => ("POST", set + "/rename", rename),
        11 => ("DELETE", format!("{set}?force={flag}"), none),
        12 => ("PUT", set, settings.to_string()),
        13 => ("GET", set, none),
        _ => ("POST", set + "/insert?keep=true&ttl=1h", list),
    }
}

#[test]
fn any_node_answers_as_a_single_server_does() {
    let flags = ["--lock", "ttas", "--stripes", "5"];
    let (nodes, single) = (
        Nodes::three(&flags),
        Process::start(pinstripe(&flags).arg("--in-memory")),
    );
    let (mut clients, mut model) = (FOUNDERS.map(|id| nodes.client(id)), single.connect());
    let mut random = SmallRng::seed_from_u64(8);
    let mut round = 0;
    for step in 0..600 {
        let (method, path, body) = random_request(&mut random, round);
        let found = clients[step % 3].send(method, &path, "", &body);
        if found.status == 503 {
            // After an election the sets are in doubt, so go on with new ones.
            round += 1;
            assert!(round < 30, "{}", found.text());
            continue;
        }
        let wanted = model.send(method, &path, "", &body);
        let [found, wanted] = [&found, &wanted].map(|it| (it.status, it.text()));
        assert_eq!(found, wanted, "step {step}: {method} {path} {body}");
    }
    for client in &mut clients {
        assert_eq!(
            client.look("/v1/sets/default"),
            model.look("/v1/sets/default")
        );
    }
}

#[test]
fn a_cursor_goes_on_at_any_node_and_after_restarts() {
    let mut nodes = Nodes::three(&[]);
    let keys = numbered("key-", 3000);
    for set in ["/v1", "/v1/sets/named"] {
        nodes.client(1).add(set, &keys);
        let (mut listed, mut query) = (Vec::new(), String::new());
        for turn in 0.. {
            let id = turn % 3 + 1;
            if turn == 4 {
                nodes.stop(id);
                nodes.start(id);
            }
            let page = (nodes.client(id)).look(&format!("{set}/keys?limit=300{query}"));
            listed.extend(strings(&page["keys"]));
            match page["cursor"].as_str() {
                Some(cursor) => query = format!("&cursor={cursor}"),
                None => break,
            }
        }
        assert_eq!((listed.len(), set_of(&listed)), (3000, set_of(&keys)));
    }
}

#[test]
fn the_nodes_agree_on_deadlines() {
    let nodes = Nodes::three(&[]);
    let mut clients = FOUNDERS.map(|id| nodes.client(id));
    clients[0].ensure("PUT", "/v1/keys/lasting?ttl=1h", "", "");
    let [first, second, third] = (clients.each_mut()).map(|it| it.look("/v1/keys/lasting"));
    assert!(first["expires_at"].is_string() && first == second && first == third);

    // Sooner than the leader's sweep: it is the read that must find the key gone.
    for (place, key) in numbered("/v1/keys/brief-", 9).iter().enumerate() {
        let insert = clients[0].insist("PUT", &format!("{key}?ttl=10ms"), "");
        std::thread::sleep(Duration::from_millis(11));
        let read = clients[place % 3].insist("GET", key, "");
        assert!(read.status == 404 || insert.has_code("outcome_unknown"));
    }
    for client in &mut clients {
        eventually("the keys leave the statistics unasked", || {
            client.look("/v1/stats?consistency=stale")["keys"] == 1
        });
    }
}

#[test]
fn a_full_cluster_refuses_new_keys_and_still_tells_duplicates() {
    let nodes = Nodes::three(&["--max-memory", "1MiB"]);
    let keys = numbered(&"x".repeat(8000), 200);
    let list = keys.join("\n");
    nodes.client(1).ensure("POST", "/v1/insert", "", &list);
    for mut client in FOUNDERS.map(|id| nodes.client(id)) {
        (client.ensure("PUT", "/v1/keys/new", "", "")).problem(507, "memory_limit");
        (client.ensure("PUT", &format!("/v1/keys/{}", keys[0]), "", "")).json(200);
        assert_eq!(client.look("/v1/stats")["keys"], 200);
    }
    (nodes.client(2)).ensure("DELETE", "/v1/sets/default?force=true", "", "");
    eventually("there is room again", || {
        nodes.client(3).put("/v1/keys/new").status < 300
    });
}

#[test]
fn every_node_shows_the_leader_and_who_is_behind() {
    let mut nodes = Nodes::three(&[]);
    for id in FOUNDERS {
        nodes.wait_for_voters(id, &FOUNDERS);
        assert_eq!(nodes.view(id)["node"], id);
    }
    let leader = nodes.leader();
    let [asked, dead] = all_but(leader);
    nodes.kill(dead);
    let mut client = nodes.client(asked);
    (numbered("", 5).iter()).for_each(|key| client.add("/v1", &[key]));
    eventually("the metrics show it", || {
        let (page, leader) = (client.get("/metrics"), nodes.leader());
        let value = |name: &str, id: u64| {
            let series = format!("pinstripe_cluster_member_{name}{{member=\"{id}\"}} ");
            let mut lines = page.text().lines();
            lines.find_map(|line| line.strip_prefix(&series)?.parse::<u64>().ok())
        };
        value("leads", leader) == Some(1)
            && value("leads", dead) == Some(0)
            && value("behind_entries", asked) == Some(0)
            && value("behind_entries", dead) >= Some(5)
    });
}

#[test]
fn a_single_server_has_no_cluster() {
    let single = Process::start(&mut pinstripe(&["--in-memory"]));
    let mut client = single.connect();
    (client.get("/v1/cluster")).assert_refuses(404, "not_found", "--node-id");
    (client.delete("/v1/cluster/members/1")).problem(404, "not_found");
}
