//! Clients that race on every node, and the check that what they saw is linearizable.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use parking_lot::Mutex;
use porcupine_rs::{Model, Operation, check_operations};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::nodes::{FOUNDERS, Nodes};
use crate::support::{Client, Response, eventually};

const KEYS: usize = 24;
/// On each node. The first only reads, so that no write which hangs keeps it from asking.
const CLIENTS: u64 = 3;

/// A request about one key, and whether it found the key present, if it was answered.
#[derive(Clone, Debug)]
pub struct Step {
    method: &'static str,
    found: Option<bool>,
}

#[derive(Clone)]
pub struct Key;

impl Model for Key {
    type State = bool;
    type Op = Step;
    type Metadata = ();

    fn init() -> bool {
        false
    }

    fn step(&present: &bool, step: &Step) -> (bool, bool) {
        let next = step.method == "PUT" || (step.method == "GET" && present);
        (step.found.is_none_or(|found| found == present), next)
    }
}

#[derive(Default)]
struct Shared {
    /// Of the nodes that are running.
    addresses: Mutex<BTreeMap<u64, SocketAddr>>,
    steps: Mutex<[Vec<Operation<Key>>; KEYS]>,
    /// Ticks whenever it is read.
    clock: AtomicI64,
    /// Writes that each node has answered.
    writes: [AtomicUsize; 3],
    stop: AtomicBool,
    read_query: &'static str,
}

pub struct Race {
    shared: Arc<Shared>,
    clients: Vec<JoinHandle<()>>,
}

impl Race {
    pub fn start(nodes: &Nodes, read_query: &'static str) -> Self {
        let shared = Arc::new(Shared {
            addresses: Mutex::new(FOUNDERS.into_iter().zip(nodes.addresses()).collect()),
            read_query,
            ..Shared::default()
        });
        let client = |seed| {
            let shared = shared.clone();
            thread::spawn(move || shared.run_client(seed))
        };
        let clients = (0..3 * CLIENTS).map(client).collect();
        let race = Self { shared, clients };
        race.wait_for_writes(&FOUNDERS);
        race
    }

    /// Call it before the nodes end, since another test's server may get their ports.
    pub fn leave(&self, ids: &[u64]) {
        (self.shared.addresses.lock()).retain(|id, _| !ids.contains(id));
    }

    /// Starts the nodes, and waits until they take writes.
    pub fn restart(&self, nodes: &mut Nodes, ids: &[u64]) {
        for &id in ids {
            nodes.start(id);
            (self.shared.addresses.lock()).insert(id, nodes.process(id).address());
        }
        self.wait_for_writes(ids);
    }

    /// Waits until each of these nodes has answered a good many more writes.
    pub fn wait_for_writes(&self, ids: &[u64]) {
        for &id in ids {
            let count = || self.shared.writes[id as usize - 1].load(SeqCst);
            let wanted = count() + 40;
            eventually(&format!("node {id} takes writes"), || count() >= wanted);
        }
    }

    /// Reads every key on every node, so that a lost write shows. Gives the keys that fail.
    pub fn finish(mut self, nodes: &Nodes) -> Vec<usize> {
        self.shared.stop.store(true, SeqCst);
        self.clients.drain(..).for_each(|it| it.join().unwrap());
        for mut client in FOUNDERS.map(|id| nodes.client(id)) {
            for key in 0..KEYS {
                eventually("a read", || self.shared.ask(&mut client, "GET", key));
            }
        }
        let steps = self.shared.steps.lock();
        (0..KEYS)
            .filter(|&key| !check_operations(&steps[key]))
            .collect()
    }
}

impl Drop for Race {
    fn drop(&mut self) {
        self.shared.stop.store(true, SeqCst);
    }
}

impl Shared {
    fn run_client(&self, seed: u64) {
        let (id, mut random) = (seed / CLIENTS + 1, SmallRng::seed_from_u64(seed));
        let methods: &[_] = match seed % CLIENTS {
            0 => &["GET"],
            _ => &["GET", "PUT", "PUT", "DELETE", "DELETE"],
        };
        let mut client = None;
        while !self.stop.load(SeqCst) {
            client = client.or_else(|| Client::try_connect(*self.addresses.lock().get(&id)?).ok());
            let method = methods[random.random_range(0..methods.len())];
            let key = random.random_range(0..KEYS);
            if client.as_mut().is_some_and(|it| self.ask(it, method, key)) {
                self.writes[id as usize - 1].fetch_add((method != "GET").into(), SeqCst);
                thread::sleep(Duration::from_millis(5));
            } else {
                client = None;
                thread::sleep(Duration::from_millis(50));
            }
        }
    }

    /// Records the request, and says whether it was answered.
    fn ask(&self, client: &mut Client, method: &'static str, key: usize) -> bool {
        let query = if method == "GET" { self.read_query } else { "" };
        let call_time = self.clock.fetch_add(1, SeqCst);
        let response = client.try_send(method, &format!("/v1/keys/{key}{query}"), "", "");
        let now = self.clock.fetch_add(1, SeqCst);
        let (found, return_time) = match response {
            Ok(Response { status: 200, .. }) => (Some(true), now),
            Ok(Response {
                status: 201 | 404, ..
            }) => (Some(false), now),
            // If it has an effect after all, that shows as a change which nobody made.
            Ok(refusal) if refusal.has_code("unavailable") => return false,
            Ok(other) if !other.has_code("outcome_unknown") => panic!("{}", other.text()),
            _ if method == "GET" => return false,
            // To take effect after everything else is as good as not to take effect.
            _ => (None, 1 << 40),
        };
        self.steps.lock()[key].push(Operation {
            client_id: None,
            call_time,
            return_time,
            op: Step { method, found },
            metadata: None,
        });
        found.is_some()
    }
}
