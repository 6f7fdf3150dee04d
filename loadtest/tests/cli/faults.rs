//! Errors are counted apart from throughput, and apart from wrong answers.

use serde_json::json;

use crate::mock::{Action, Mock, Reply, Store, dead_node, problem};
use crate::program::{Finished, number, run, run_until};

/// A server that gives `reply` to the first insert, and applies it only if `applies`.
fn one_failed_insert(reply: Reply, applies: bool) -> Finished {
    let mock = Mock::default();
    let timeout = if matches!(reply, Reply::Silence) {
        "3s"
    } else {
        "100s"
    };
    let mut reply = Some(reply);
    let url = mock.node(move |store, request| {
        let Some(reply) = reply.take_if(|_| matches!(request.action, Action::Single("insert", _)))
        else {
            return store.answer(request);
        };
        if applies {
            store.answer(request);
        }
        reply
    });
    let flags = format!(
        "--url {url} --verify --seed 1 --keys 1000000 --mix grow --connections 1 --timeout {timeout}"
    );
    let finished = run_until(&flags, || mock.store().singles >= 20);
    let run = finished.only_run(1);
    assert_eq!(
        number(&run["ops"]) + number(&run["errors"]),
        mock.store().singles as f64,
        "{run}"
    );
    finished
}

#[test]
fn a_write_with_no_answer_may_or_may_not_have_happened() {
    for applies in [true, false] {
        for (reply, kind) in [
            (Reply::HangUp, "disconnected"),
            (problem(503, "outcome_unknown"), "outcome_unknown"),
            (Reply::Answer(502, json!("a proxy's page")), "unexpected"),
        ] {
            let run = one_failed_insert(reply, applies).only_run(1);
            assert_eq!(
                (&run["verified"], &run["error_kinds"]),
                (&json!(true), &json!({ kind: 1 }))
            );
            assert_eq!(run["verification"]["indeterminate"], 1);
        }
    }
}

#[test]
fn a_timeout_is_an_error_that_stays_in_the_tail() {
    let run = one_failed_insert(Reply::Silence, true).only_run(1);
    assert_eq!(run["verified"], true);
    assert!(
        number(&run["error_kinds"]["timeout"]) >= 1.0 && number(&run["latency_us"]["max"]) >= 3e6,
        "{run}"
    );
}

#[test]
fn a_refused_write_must_not_have_happened() {
    for (status, code) in [(503, "unavailable"), (507, "memory_limit")] {
        assert_eq!(
            one_failed_insert(problem(status, code), false).only_run(1)["verified"],
            true
        );
        assert_eq!(
            one_failed_insert(problem(status, code), true).only_run(1)["verified"],
            false
        );
    }
}

#[test]
fn a_dead_node_costs_only_errors() {
    let (mock, (dead, _port)) = (Mock::default(), dead_node());
    let urls = [dead, mock.node(Store::answer), mock.node(Store::answer)].join(",");
    let flags =
        format!("--url {urls} --verify --keys 10 --mix exchange --connections 3 --threads 1");
    let run = run_until(&flags, || mock.store().singles >= 200).only_run(1);
    assert_eq!(
        (&run["verified"], &run["errors"]),
        (&json!(true), &run["error_kinds"]["connect"])
    );
    assert!(mock.store().sets.is_empty());
}

#[test]
fn housekeeping_outlasts_an_election() {
    // Of every three attempts, one is refused and one is applied with its answer lost.
    let (mock, mut attempts) = (Mock::default(), 0);
    let url = mock.node(move |store, request| {
        if matches!(request.action, Action::Single(..) | Action::Stats) {
            return store.answer(request);
        }
        attempts += 1;
        match attempts % 3 {
            1 => problem(503, "unavailable"),
            2 => {
                store.answer(request);
                Reply::HangUp
            }
            _ => store.answer(request),
        }
    });
    let run = run(&format!(
        "--url {url} --verify --json --keys 10 --duration 50ms --connections 2"
    ))
    .only_run(0);
    assert_eq!(
        (&run["verified"], &run["verification"]["indeterminate"]),
        (&json!(true), &json!(5))
    );
    assert!(mock.store().sets.is_empty());
}

#[test]
fn a_server_that_never_comes_back_is_not_verified() {
    let mock = Mock::default();
    let url = mock.node(|store, request| {
        if store.singles > 0 {
            Reply::HangUp
        } else {
            store.answer(request)
        }
    });
    let flags = format!(
        "--url {url} --verify --json --keys 10 --duration 50ms --warmup 0 --patience 200ms"
    );
    let run = run(&flags).only_run(1);
    assert_eq!((&run["verified"], &run["ops"]), (&json!(null), &json!(0)));
    let set = mock.store().sets.keys().next().unwrap().clone();
    assert!(
        run["notes"]
            .to_string()
            .contains(&format!("{set} may be left behind")),
        "{run}"
    );
}
