//! The cap on the memory of large requests and answers.

use std::thread;

use crate::support::eventually;
use crate::*;

/// Each large body below is more than the whole of this server's budget.
fn small_server() -> Server {
    serve_with(&[], |config| config.limits.body_memory = 256 << 10)
}

/// Retries as a client should, and gives the count.
fn large_batch(server: &Server, route: &str, list: &str) -> u64 {
    let mut count = None;
    eventually("a large batch is answered", || {
        let response = connect(server).post_list(route, list);
        match response.status {
            503 => drop(response.problem(503, "unavailable")),
            _ => count = response.json(200)["count"].as_u64(),
        }
        count.is_some()
    });
    count.unwrap()
}

fn has_answer(client: &Client) -> bool {
    client.socket().set_nonblocking(true).unwrap();
    let has_answer = client.socket().peek(&mut [0]).is_ok();
    client.socket().set_nonblocking(false).unwrap();
    has_answer
}

#[test]
fn many_large_batches_at_once_all_finish() {
    let (server, list) = (small_server(), long_lines(100));
    let inserted: u64 = thread::scope(|scope| {
        let senders = [(); 12].map(|()| scope.spawn(|| large_batch(&server, "/v1/insert", &list)));
        senders
            .into_iter()
            .map(|sender| sender.join().unwrap())
            .sum()
    });
    assert_eq!(inserted, 100);
}

#[test]
fn announcing_a_large_body_takes_nothing_from_others() {
    let server = small_server();
    let mut stalled = [(); 20].map(|()| connect(&server));
    for client in &mut stalled {
        client.begin("POST", "/v1/insert", TEXT, Some(16 << 20));
        client.write("a\n").unwrap();
    }
    connect(&server)
        .post_list("/v1/insert", long_lines(100))
        .json(200);
    assert!(!stalled.iter().any(has_answer));
}

#[test]
fn a_sender_that_stalls_or_trickles_gives_its_memory_up() {
    for trickle in ["", "\n"] {
        let (server, list) = (small_server(), long_lines(100));
        let mut slow = connect(&server);
        slow.begin("POST", "/v1/insert", TEXT, Some(16 << 20));
        slow.write(&list).unwrap();
        thread::scope(|scope| {
            let rival = scope.spawn(|| {
                let refusals = r#"pinstripe_http_requests_total{route="/v1/insert",method="POST",status="503"}"#;
                eventually("the slow sender is refused", || {
                    assert_eq!(large_batch(&server, "/v1/contains", &list), 0);
                    connect(&server).metric(refusals).is_some()
                });
            });
            let mut small = connect(&server);
            eventually("the rival gets through", || {
                small.post_list("/v1/contains", "a\n").json(200);
                let _ = slow.write(trickle);
                rival.is_finished()
            });
        });
        slow.read().unwrap().problem(503, "unavailable");
    }
}

#[test]
fn an_answer_that_nobody_reads_gives_its_memory_up() {
    let server = small_server();
    let mut deaf = connect(&server);
    let list = long_lines(1900);
    deaf.begin("POST", "/v1/contains?keep=false", TEXT, Some(list.len()));
    deaf.write(list).unwrap();
    let head = deaf.read_head().unwrap();
    assert_eq!(large_batch(&server, "/v1/insert", &long_lines(100)), 100);
    assert!(deaf.read_body(head).is_err());
}
