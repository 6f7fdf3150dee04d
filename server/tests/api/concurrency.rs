//! What many clients at once may and may not see.

use std::sync::Barrier;
use std::thread;

use pinstripe_locks::Strategy;
use serde_json::json;

use crate::*;

/// The keys that were reported as new, when 64 clients insert at once. All race for the first key,
/// and each of `teams` teams for its share of the rest.
fn winners(server: &Server, set: &str, keys: &[String], teams: usize) -> Vec<String> {
    let start = Barrier::new(64);
    let race = |racer: usize| {
        let mut client = connect(server);
        start.wait();
        let first = client.put(&format!("{set}/keys/{}", keys[0]));
        let mut won = Vec::from_iter((first.status == 201).then(|| keys[0].clone()));
        for batch in keys[1..].chunks(125).skip(racer % teams).step_by(teams) {
            let new = client.post_list(&format!("{set}/insert?keep=true"), lines(batch));
            won.extend(new.text().lines().map(String::from));
        }
        won
    };
    thread::scope(|scope| {
        let racers: Vec<_> = (0..64).map(|n| scope.spawn(move || race(n))).collect();
        sorted(
            racers
                .into_iter()
                .flat_map(|racer| racer.join().unwrap())
                .collect(),
        )
    })
}

#[test]
fn of_64_racing_clients_one_wins_each_key_with_any_settings() {
    let (server, mut client) = fresh();
    for lock in Strategy::ALL {
        for (stripes, count, teams) in [(1, 250, 1), (3, 250, 1), (256, 8000, 16)] {
            for resize in ["incremental", "stop-the-world"] {
                let set = format!("/v1/sets/{lock}-{stripes}-{resize}");
                let settings = json!({"lock": lock.name(), "stripes": stripes, "resize": resize});
                client
                    .send("PUT", &set, JSON, settings.to_string())
                    .json(201);
                let keys = sorted(numbered("", 0..count));
                // One resize can double a table several times, so a single race may see only one.
                for half in keys.chunks(keys.len() / 2) {
                    assert!(winners(&server, &set, half, teams) == half, "{set}");
                }
                let stats = client.get(&format!("{set}/stats")).json(200);
                assert!(stats["resizes"].as_u64() >= Some(2), "{set}");
            }
        }
    }
}

/// Calls `observe` again and again until `change` has finished.
fn observe_during(change: impl FnOnce() + Send, mut observe: impl FnMut()) {
    thread::scope(|scope| {
        let changing = scope.spawn(change);
        while !changing.is_finished() {
            observe();
        }
    });
}

#[test]
fn statistics_never_lose_a_token_that_moves_between_stripes() {
    let (server, mut reader) = fresh();
    let mut writer = connect(&server);
    writer.put("/v1/keys/0").json(201);
    let move_token = || {
        for n in 0..1000 {
            writer.put(&format!("/v1/keys/{}", n + 1)).json(201);
            writer.delete(&format!("/v1/keys/{n}")).json(200);
        }
    };
    observe_during(move_token, || {
        assert!((1..=2).contains(&reader.count("/v1")))
    });
}

#[test]
fn a_transaction_is_never_seen_half_done() {
    let (server, mut reader) = fresh();
    let mut writer = connect(&server);
    let generation = |n: usize| numbered("", n * 50..n * 50 + 50);
    writer
        .post("/v1/insert", json!({"keys": generation(0)}))
        .json(200);
    let replace = || {
        for n in 0..300 {
            writer
                .post(
                    "/v1/transact",
                    json!({"remove": generation(n), "insert": generation(n + 1)}),
                )
                .json(200);
        }
    };
    observe_during(replace, || assert_eq!(reader.count("/v1"), 50));
}

#[test]
fn a_list_that_is_swapped_in_is_never_seen_empty_or_partial() {
    let (server, mut reader) = fresh();
    let list = lines(&numbered("", 0..600));
    let mut writer = connect(&server);
    let mut swap = || {
        writer.post_list("/v1/sets/next/import", &list).json(200);
        writer
            .post(
                "/v1/sets/next/rename",
                json!({"to": "live", "replace": true}),
            )
            .json(200);
    };
    swap();
    observe_during(
        || (0..50).for_each(|_| swap()),
        || {
            assert_eq!(
                reader
                    .post_list("/v1/sets/live/contains", "0\n599\n")
                    .json(200)["count"],
                2
            )
        },
    );
}
