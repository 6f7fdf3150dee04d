//! A small server that speaks enough of the API, and misbehaves as a test tells it to.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Create,
    Delete,
    Stats,
    /// The operation's name and its key.
    Single(&'static str, String),
    Batch(String, Vec<String>),
}

#[derive(Clone, Debug)]
pub struct Request {
    pub set: String,
    pub action: Action,
    pub stale: bool,
}

pub enum Reply {
    Answer(u16, Value),
    HangUp,
    /// Leaves the connection open and says nothing.
    Silence,
}

pub fn problem(status: u16, code: &str) -> Reply {
    Reply::Answer(
        status,
        json!({ "code": code, "detail": "as the test asked" }),
    )
}

/// The state of a correct server.
#[derive(Clone, Default)]
pub struct Store {
    pub sets: BTreeMap<String, BTreeSet<String>>,
    /// Single-key requests received, including the one being handled.
    pub singles: u64,
}

impl Store {
    pub fn answer(&mut self, request: &Request) -> Reply {
        if request.action == Action::Create {
            let status = if self.sets.contains_key(&request.set) {
                200
            } else {
                201
            };
            self.sets.entry(request.set.clone()).or_default();
            return Reply::Answer(status, json!({ "lock": "rw" }));
        }
        let Some(set) = self.sets.get_mut(&request.set) else {
            return problem(404, "set_not_found");
        };
        let mut apply = |operation: &str, key: &String| match operation {
            "contains" => set.contains(key),
            "insert" => set.insert(key.clone()),
            _ => set.remove(key),
        };
        match &request.action {
            Action::Single(operation, key) => single_answer(operation, apply(operation, key)),
            Action::Batch(operation, keys) => {
                let results: Vec<bool> = keys.iter().map(|key| apply(operation, key)).collect();
                Reply::Answer(200, json!({ "results": results }))
            }
            Action::Delete => Reply::Answer(
                200,
                json!({ "removed": self.sets.remove(&request.set).is_some() }),
            ),
            _ => Reply::Answer(200, json!({ "resizes": 0 })),
        }
    }
}

pub fn single_answer(operation: &str, result: bool) -> Reply {
    let (field, statuses) = match operation {
        "contains" => ("present", [404, 200]),
        "insert" => ("inserted", [200, 201]),
        _ => ("removed", [404, 200]),
    };
    Reply::Answer(statuses[usize::from(result)], json!({ field: result }))
}

/// Any number of nodes over one store.
#[derive(Default)]
pub struct Mock(Arc<Mutex<Store>>);

impl Mock {
    pub fn store(&self) -> MutexGuard<'_, Store> {
        self.0.lock().unwrap()
    }

    /// Starts a node and gives its URL. `behave` handles one request at a time.
    pub fn node(
        &self,
        behave: impl FnMut(&mut Store, &Request) -> Reply + Send + 'static,
    ) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (store, behave) = (self.0.clone(), Mutex::new(behave));
        let handle = Arc::new(move |request: &Request| {
            let mut store = store.lock().unwrap();
            store.singles += u64::from(matches!(request.action, Action::Single(..)));
            behave.lock().unwrap()(&mut store, request)
        });
        thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let handle = handle.clone();
                thread::spawn(move || serve(socket, &*handle));
            }
        });
        url
    }
}

/// A port that refuses connections. It stays bound, so that nobody else can listen on it.
pub fn dead_node() -> (String, tokio::net::TcpSocket) {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    (format!("http://{}", socket.local_addr().unwrap()), socket)
}

fn serve(mut socket: TcpStream, handle: &dyn Fn(&Request) -> Reply) -> Option<()> {
    loop {
        match handle(&receive(&mut socket)?) {
            Reply::Answer(status, body) => {
                let body = body.to_string();
                let response = format!(
                    "HTTP/1.1 {status} Mock\r\ncontent-length: {}\r\n\r\n{body}",
                    body.len()
                );
                socket.write_all(response.as_bytes()).ok()?;
            }
            Reply::HangUp => return None,
            Reply::Silence => {}
        }
    }
}

fn receive(socket: &mut TcpStream) -> Option<Request> {
    let (mut received, mut chunk) = (Vec::new(), [0; 4096]);
    loop {
        let count = socket.read(&mut chunk).ok().filter(|&count| count > 0)?;
        received.extend_from_slice(&chunk[..count]);
        let mut headers = [httparse::EMPTY_HEADER; 16];
        let mut head = httparse::Request::new(&mut headers);
        if let httparse::Status::Complete(start) = head.parse(&received).unwrap() {
            let length = head
                .headers
                .iter()
                .find(|header| header.name == "content-length");
            let length = length.map_or(0, |header| {
                str::from_utf8(header.value).unwrap().parse().unwrap()
            });
            if received.len() == start + length {
                return Some(parse(head.method?, head.path?, &received[start..]));
            }
        }
    }
}

fn parse(method: &str, target: &str, body: &[u8]) -> Request {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let path = path
        .strip_prefix("/v1/sets/")
        .expect("only a named set is touched");
    let (set, route) = path.split_once('/').unwrap_or((path, ""));
    let key = route
        .strip_prefix("keys/")
        .map(|key| percent_decode_str(key).decode_utf8().unwrap().into_owned());
    let action = match (method, key) {
        ("GET", Some(key)) => Action::Single("contains", key),
        ("PUT", Some(key)) => Action::Single("insert", key),
        ("DELETE", Some(key)) => Action::Single("remove", key),
        ("PUT", None) => Action::Create,
        ("DELETE", None) => Action::Delete,
        ("GET", None) => Action::Stats,
        _ => {
            let mut body: BTreeMap<String, Vec<String>> = serde_json::from_slice(body).unwrap();
            Action::Batch(route.to_owned(), body.remove("keys").unwrap())
        }
    };
    Request {
        set: set.to_owned(),
        action,
        stale: query == "consistency=stale",
    }
}
