//! With `--url`, one set is made and removed, and no other is touched.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::mpsc;

use rustix::process::Signal;

use crate::mock::{Action, Mock, Store};
use crate::program::{command, number, run, run_until, start, wait_for};

#[test]
fn a_signal_prints_what_there_is_and_removes_the_set() {
    for (signal, status) in [(Signal::INT, 130), (Signal::TERM, 143)] {
        let mock = Mock::default();
        let theirs = BTreeMap::from([(
            "default".to_owned(),
            BTreeSet::from(["key:000000000001".to_owned()]),
        )]);
        mock.store().sets = theirs.clone();
        let url = mock.node(Store::answer);
        let flags = format!(
            "--url {url} --lock all --duration 1h --warmup 0 --keys 4 --mix exchange --json"
        );
        let running = start(&mut command(&flags));
        wait_for(|| mock.store().singles >= 100);
        running.signal(signal);
        let run = running.finish().only_run(status);
        assert_eq!(number(&run["ops"]), mock.store().singles as f64);
        assert!(number(&run["seconds"]) < 600.0);
        assert_eq!(mock.store().sets, theirs);
    }
}

#[test]
fn ctrl_c_while_loading_removes_the_set() {
    let mock = Mock::default();
    let url = mock.node(Store::answer);
    let finished = run_until(&format!("--url {url} --keys 4000000000"), || {
        !mock.store().sets.is_empty()
    });
    assert!(finished.runs(130).is_empty() && mock.store().sets.is_empty());
}

#[test]
fn a_set_that_was_already_there_is_left_alone() {
    let (mock, (requests, received)) = (Mock::default(), mpsc::channel());
    let url = mock.node(move |store, request| {
        requests.send(request.action.clone()).unwrap();
        store.sets.entry(request.set.clone()).or_default();
        store.answer(request)
    });
    run(&format!("--url {url} --duration 50ms")).assert_refused(1, "exists already");
    assert_eq!(received.try_iter().collect::<Vec<_>>(), [Action::Create]);
}

#[test]
fn a_seed_repeats_the_requests_but_not_the_name_of_the_set() {
    let requests = |seed: u32| {
        let (mock, (requests, received)) = (Mock::default(), mpsc::channel());
        let url = mock.node(move |store, request| {
            requests.send(request.clone()).unwrap();
            store.answer(request)
        });
        run_until(
            &format!("--url {url} --seed {seed} --connections 1 --keys 100"),
            || mock.store().singles >= 50,
        )
        .only_run(130);
        received
            .try_iter()
            .take(50)
            .map(|request| (request.set, request.action))
            .unzip::<_, _, Vec<_>, Vec<_>>()
    };
    let (first, again, other) = (requests(7), requests(7), requests(8));
    assert_eq!(first.1, again.1);
    assert_ne!(first.1, other.1);
    assert_ne!(first.0, again.0);
}
