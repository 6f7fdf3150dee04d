//! Under `--rate`, a stall shows in the percentiles.

use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use crate::mock::{Action, Mock};
use crate::program::{number, run};

#[test]
fn a_second_of_freeze_in_five_gives_a_p99_of_about_a_second() {
    let mock = Mock::default();
    let (answers, answered) = mpsc::channel();
    let url = mock.node(move |store, request| {
        if matches!(request.action, Action::Single(..)) {
            if store.singles == 100 {
                thread::sleep(Duration::from_secs(1));
            }
            answers.send(Instant::now()).unwrap();
        }
        store.answer(request)
    });
    let run = run(&format!(
        "--url {url} --rate 200 --duration 5s --warmup 0 --connections 1 --keys 10 --json"
    ))
    .only_run(0);

    // A fifth of the requests were due during the freeze, and waited from 0 to 1 s. On a busy
    // machine they can wait longer, so the ceiling is how far the server really fell behind.
    let times: Vec<Instant> = answered.try_iter().collect();
    let offsets = || {
        (0..)
            .zip(&times)
            .map(|(index, time)| (*time - times[0]).as_secs_f64() - f64::from(index) / 200.0)
    };
    let behind = offsets().fold(0.0, f64::max) - offsets().fold(0.0, f64::min);
    let p99 = number(&run["latency_us"]["p99"]) / 1e6;
    assert!(
        (0.9..behind + 0.5).contains(&p99),
        "{behind} s behind: {run}"
    );
    // Only one request was sent into the freeze, so the usual way of counting misses it.
    assert!(
        number(&run["rate"]["uncorrected_latency_us"]["p99"]) / 1e6 < p99 / 2.0,
        "{run}"
    );
    assert_eq!(
        number(&run["requests"]) + number(&run["rate"]["unsent"]),
        1000.0
    );
}

#[test]
fn a_rate_that_is_out_of_reach_is_reported() {
    let mock = Mock::default();
    let url = mock.node(|store, request| {
        thread::sleep(Duration::from_millis(10));
        store.answer(request)
    });
    let run = run(&format!(
        "--url {url} --rate 5000 --duration 300ms --connections 2 --keys 10 --json"
    ))
    .only_run(0);
    assert_eq!(run["rate"]["reached"], false);
    assert!(
        run["notes"]
            .to_string()
            .contains("the rate was not reached")
    );
    // Most requests never left the queue, and had waited 200 ms on average by the end.
    assert!(number(&run["latency_us"]["p50"]) > 100_000.0, "{run}");
}

#[test]
fn targets_in_this_process_keep_to_the_schedule_too() {
    for target in ["table", "locks"] {
        let run = run(&format!(
            "{target} --rate 1000 --duration 200ms --threads 2 --keys 10 --json"
        ))
        .only_run(0);
        assert_eq!(
            number(&run["requests"]) + number(&run["rate"]["unsent"]),
            200.0,
            "{run}"
        );
    }
}
