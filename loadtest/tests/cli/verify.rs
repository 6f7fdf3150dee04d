//! `--verify` passes a correct server and catches each kind of wrong one.

use serde_json::Value;

use crate::mock::{Action, Mock, Reply, Request, Store, single_answer};
use crate::program::{Finished, run_until};

fn verify(
    flags: &str,
    behave: impl FnMut(&mut Store, &Request) -> Reply + Send + 'static,
) -> Finished {
    let mock = Mock::default();
    let url = mock.node(behave);
    run_until(&format!("--url {url} --verify --seed 1 {flags}"), || {
        mock.store().singles >= 500
    })
}

/// The operations that explain the first violation, such as `insert=true`.
#[track_caller]
fn explanation(finished: &Finished) -> Vec<String> {
    let run = finished.only_run(1);
    assert_eq!(
        (&run["verified"], &run["errors"]),
        (&false.into(), &0.into()),
        "{run}"
    );
    let operations = run["verification"]["violations"][0]["operations"]
        .as_array()
        .unwrap();
    assert!(operations.len() <= 5);
    let describe = |witness: &Value| {
        format!(
            "{}={}",
            witness["operation"].as_str().unwrap(),
            witness["result"]
        )
    };
    operations.iter().map(describe).collect()
}

#[test]
fn a_correct_server_passes() {
    let run = verify("--keys 4 --mix exchange --connections 8", Store::answer).only_run(130);
    assert_eq!(run["verified"], true);
}

#[test]
fn one_lost_write_is_found_by_the_read_back() {
    // There are so many keys that the run itself never comes back to the lost one.
    let mut has_lost_one = false;
    let finished = verify(
        "--keys 4000000000 --empty --mix 0/100/0 --connections 2",
        move |store, request| match request.action {
            Action::Single("insert", _) if !std::mem::replace(&mut has_lost_one, true) => {
                single_answer("insert", true)
            }
            _ => store.answer(request),
        },
    );
    assert_eq!(explanation(&finished), ["insert=true", "contains=false"]);
    assert_eq!(finished.only_run(1)["verification"]["violating_keys"], 1);
}

#[test]
fn two_winning_inserts_are_caught() {
    let mut winners = 0;
    let finished = verify(
        "--keys 2 --mix 0/100/0 --connections 8",
        move |store, request| match &request.action {
            Action::Single("insert", key) if key.ends_with('1') && winners < 2 => {
                winners += 1;
                store.answer(request);
                single_answer("insert", true)
            }
            _ => store.answer(request),
        },
    );
    let explanation = explanation(&finished);
    assert_eq!(
        explanation
            .iter()
            .filter(|operation| *operation == "insert=true")
            .count(),
        2,
        "{explanation:?}"
    );
}

/// Answers stale reads from a copy that it refreshes now and then.
fn lagging_replica() -> impl FnMut(&mut Store, &Request) -> Reply {
    let mut copy = Store::default();
    move |store, request| {
        if store.singles % 50 == 1 {
            copy = store.clone();
        }
        if request.stale {
            copy.answer(request)
        } else {
            store.answer(request)
        }
    }
}

#[test]
fn stale_reads_are_caught() {
    let flags = "--keys 8 --mix 60/20/20 --connections 1";
    assert_eq!(
        verify(flags, lagging_replica()).only_run(130)["verified"],
        true
    );
    let explanation = explanation(&verify(
        &format!("{flags} --stale-reads"),
        lagging_replica(),
    ));
    assert!(
        explanation.last().unwrap().starts_with("contains="),
        "{explanation:?}"
    );
}

#[test]
fn a_set_that_vanishes_has_lost_its_keys() {
    let finished = verify("--keys 8 --mix 100/0/0", |store, request| {
        if matches!(&request.action, Action::Batch(operation, _) if operation == "contains") {
            store.sets.clear();
        }
        store.answer(request)
    });
    assert_eq!(explanation(&finished), ["contains=false"]);
}
