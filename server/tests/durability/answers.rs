//! What clients are told over HTTP while the disk is slow or failing.

use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use pinstripe::{Config, Server};

use crate::disk::{Call, SimDisk};
use crate::process::{exported, start};
use crate::stores::*;
use crate::support::{Client, PATIENCE};

fn serve(disk: &SimDisk, address: &str) -> Server {
    let mut config = Config::from_args(["--in-memory", "--listen", address]).unwrap();
    config.store.rig.disk = Some(Arc::new(disk.clone()));
    Server::start(config).unwrap()
}

fn ask(address: SocketAddr, method: &str, path: &str) -> Client {
    let mut client = Client::connect(address);
    client.begin(method, path, "", Some(0));
    client
}

fn stays_silent(client: &Client) -> bool {
    let socket = client.socket();
    let moment = Duration::from_millis(100);
    socket.set_read_timeout(Some(moment)).unwrap();
    let peeked = socket.peek(&mut [0]);
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    peeked.is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
}

#[test]
fn a_slow_sync_holds_back_the_answers_about_its_key_and_no_others() {
    let disk = SimDisk::default();
    let server = serve(&disk, "127.0.0.1:0");
    let mut bystander = Client::connect(server.address());
    bystander.put("/v1/sets/other/keys/old").json(201);

    let stall = disk.stall(Call::Sync);
    let inserter = ask(server.address(), "PUT", "/v1/keys/new");
    eventually("the key is in the table", || {
        bystander.get("/v1/stats").json(200)["keys"] == 1
    });
    let rival = ask(server.address(), "PUT", "/v1/keys/new");
    let reader = ask(server.address(), "GET", "/v1/keys/new");
    bystander.get("/v1/sets/other/keys/old").json(200);
    assert!([&inserter, &rival, &reader].into_iter().all(stays_silent));
    drop(stall);
    let statuses = [inserter, rival, reader].map(|mut client| client.read().unwrap().status);
    assert_eq!(statuses, [201, 200, 200]);
}

#[test]
fn a_failed_sync_is_an_unknown_outcome() {
    let disk = SimDisk::default();
    let server = serve(&disk, "127.0.0.1:0");
    let mut client = Client::connect(server.address());
    client.put("/v1/keys/safe").json(201);
    let stall = disk.stall(Call::Sync);
    let mut doubtful = ask(server.address(), "PUT", "/v1/keys/doubtful");
    eventually("the key is in the table", || {
        client.get("/v1/stats").json(200)["keys"] == 2
    });
    disk.state().failing = Some(Call::Sync);
    drop(stall);
    doubtful.read().unwrap().problem(503, "outcome_unknown");
    client.put("/v1/keys/later").problem(503, "unavailable");
}

/// A limit on file sizes below the log's end makes the kernel fail a write to reserved room.
#[cfg(target_os = "linux")]
#[test]
fn a_failing_disk_ends_the_process_with_the_cause_and_the_next_start_recovers() {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

    let directory = tempfile::tempdir().unwrap();
    // In this mode the server writes nothing unasked.
    let mut server = start(directory.path(), &["--sync", "never"]);
    let mut client = server.connect();
    client.put("/v1/keys/safe").json(201);
    let limit = Rlimit {
        current: Some(1),
        ..getrlimit(Resource::Fsize)
    };
    prlimit(Some(server.pid()), Resource::Fsize, limit).unwrap();
    client.put("/v1/keys/lost").problem(503, "outcome_unknown");
    assert_eq!(server.wait().code(), Some(1));
    let log = server.log();
    assert!(log.contains("log-0000000001: File too large"), "{log}");
    assert_eq!(exported(&start(directory.path(), &[])), ["safe"]);
}

#[cfg(target_os = "linux")]
#[test]
fn while_the_data_loads_the_server_is_healthy_but_not_ready() {
    let (disk, store) = fresh(Default::default());
    store.insert("default", &["kept"]).unwrap();
    drop(store);
    // The address is needed before the server has started. No other test uses this host.
    let free = TcpListener::bind("127.0.74.10:0").unwrap().local_addr();
    let address = free.unwrap();

    thread::scope(|scope| {
        let stall = disk.stall(Call::SyncDirectory);
        let starting = scope.spawn(|| serve(&disk, &address.to_string()));
        eventually("the data is loading", || stall.has_caught_a_call());
        let mut client = Client::connect(address);
        client.get("/healthz").json(200);
        for path in ["/readyz", "/v1/keys/kept"] {
            let problem = client.get(path).problem(503, "unavailable");
            assert!(problem["detail"].as_str().unwrap().contains("% done"));
        }
        drop(stall);
        let _server = starting.join().unwrap();
        client.get("/readyz").json(200);
        client.get("/v1/keys/kept").json(200);
    });
}
