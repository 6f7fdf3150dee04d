//! What is printed and written.

use std::fs;

use serde_json::json;

use crate::mock::{Action, Mock, Reply};
use crate::program::{command, number, run, start};

#[test]
fn the_table_has_a_row_for_each_run_and_marks_the_best() {
    let finished =
        run("table --lock rw,bakery --threads 1,2 --duration 50ms --keys 100 --stripes 3");
    assert_eq!(finished.status, 0, "{finished:?}");
    assert!(finished.stdout.contains("keys, stripes: 3, 0.05 s"));
    let is_row = |line: &&str| line.starts_with(" rw ") || line.starts_with(" bakery ");
    let rows: Vec<Vec<&str>> = finished
        .stdout
        .lines()
        .filter(is_row)
        .map(|row| row.split_whitespace().collect())
        .collect();
    assert_eq!(rows.len(), 4, "{}", finished.stdout);
    let speed = |row: &Vec<&str>| {
        row[2 + usize::from(row[1] == "*")]
            .replace(',', "")
            .parse::<u64>()
            .unwrap()
    };
    let marked: Vec<u64> = rows.iter().filter(|row| row[1] == "*").map(speed).collect();
    assert_eq!(marked, [rows.iter().map(speed).max().unwrap()]);
    assert!(
        !finished.stderr.contains(['\r', '\x1b']),
        "a bar was drawn into a pipe"
    );
}

#[test]
fn the_table_target_is_linearizable_under_every_lock() {
    for batch in [1, 7] {
        let flags = format!(
            "table --lock all --threads 3 --duration 40ms --keys 500 --stripes 3 --mix grow --batch {batch}"
        );
        let runs = run(&format!("{flags} --verify --json")).runs(0);
        assert_eq!(runs.len(), 7);
        for run in runs {
            assert_eq!(
                (&run["target"], &run["verified"]),
                (&json!("table"), &json!(true))
            );
            assert_eq!(
                number(&run["ops"]),
                number(&run["requests"]) * f64::from(batch)
            );
        }
    }
}

#[test]
fn the_locks_target_accounts_for_every_thread() {
    let runs = run("locks --lock all --threads 3 --duration 40ms --mix exchange --json").runs(0);
    assert_eq!(runs.len(), 7);
    for run in runs {
        let threads = run["fairness"]["threads"].as_array().unwrap();
        assert_eq!(
            (threads.len(), &run["fairness"]["exclusion_held"]),
            (3, &json!(true))
        );
        assert_eq!(
            threads
                .iter()
                .map(|thread| number(&thread["ops"]))
                .sum::<f64>(),
            number(&run["ops"])
        );
        let longest = threads
            .iter()
            .map(|thread| number(&thread["longest_wait_us"]))
            .fold(0.0, f64::max);
        assert!(longest >= number(&run["latency_us"]["max"]) * 0.99, "{run}");
    }
}

#[test]
fn the_html_report_stands_alone_and_holds_text_as_text() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(
        directory.path().join("<b>.txt"),
        "<script>alert(1)</script>\n",
    )
    .unwrap();
    // It loses the key, and echoes the token in an error.
    let mock = Mock::default();
    let url = mock.node(|store, request| match request.action {
        Action::Single(..) => Reply::Answer(
            500,
            json!({ "code": "oops", "detail": "<img src=x> hunter2\u{1b}[2J" }),
        ),
        Action::Batch(..) => Reply::Answer(200, json!({ "results": [false] })),
        _ => store.answer(request),
    });
    let flags = format!(
        "--url {url} --token hunter2 --keys-file <b>.txt --mix 100/0/0 --duration 50ms --verify --html r.html"
    );
    for format in ["", "--json"] {
        let finished =
            start(command(&format!("{flags} {format}")).current_dir(&directory)).finish();
        let page = fs::read_to_string(directory.path().join("r.html")).unwrap();
        assert_eq!((finished.status, page.matches("<svg").count()), (1, 3));
        for text in [
            "&lt;script&gt;alert(1)",
            "&lt;img src=x&gt; ***",
            "--token *** --keys-file '&lt;b&gt;.txt'",
            "cores",
        ] {
            assert!(page.contains(text), "{text}");
        }
        for markup in ["<script", "<img", "<b>", "<link", "href="] {
            assert!(!page.contains(markup), "{markup}");
        }
        for output in [page, finished.stdout, finished.stderr] {
            assert!(
                !output.contains("hunter2") && !output.contains('\x1b'),
                "{output}"
            );
        }
    }
}
