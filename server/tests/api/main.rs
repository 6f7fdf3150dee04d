//! The server as its clients and its operators see it.

mod batches;
mod command_line;
mod concurrency;
mod connections;
mod expiry;
mod guards;
mod import;
mod keys;
mod listing;
mod memory;
mod operations;
mod sets;
#[path = "../support/mod.rs"]
mod support;
mod tls;
mod transactions;

use std::io::Write;
use std::ops::Range;

use pinstripe::{Config, Server};
use serde_json::Value;

use support::Client;

const FORM: &str = "application/x-www-form-urlencoded";
const JSON: &str = "application/json";
const NDJSON: &str = "application/x-ndjson";
const TEXT: &str = "text/plain";

/// A server in memory, in this process.
fn serve(flags: &[&str]) -> Server {
    serve_with(flags, |_| {})
}

fn serve_with(flags: &[&str], adjust: impl FnOnce(&mut Config)) -> Server {
    let fixed = ["--in-memory", "--listen", "127.0.0.1:0", "--threads", "4"];
    let mut config = Config::from_args(fixed.iter().chain(flags)).unwrap();
    adjust(&mut config);
    Server::start(config).unwrap()
}

fn connect(server: &Server) -> Client {
    Client::connect(server.address())
}

/// A server with one client.
fn fresh() -> (Server, Client) {
    let server = serve(&[]);
    let client = connect(&server);
    (server, client)
}

fn numbered(prefix: &str, numbers: Range<usize>) -> Vec<String> {
    numbers.map(|n| format!("{prefix}{n}")).collect()
}

fn lines(keys: &[String]) -> String {
    keys.iter().flat_map(|key| [key, "\n"]).collect()
}

/// Keys of 8,000 bytes, to make a large body of few keys.
fn long_lines(count: usize) -> String {
    lines(&numbered(&"x".repeat(8000), 0..count))
}

fn escape(key: &str) -> String {
    percent_encoding::utf8_percent_encode(key, percent_encoding::NON_ALPHANUMERIC).to_string()
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str) -> Vec<u8> {
    let units = [0xfeff].into_iter().chain(text.encode_utf16());
    units.flat_map(u16::to_le_bytes).collect()
}

fn sorted(mut keys: Vec<String>) -> Vec<String> {
    keys.sort();
    keys
}

#[track_caller]
fn assert_mentions(problem: &Value, words: &str) {
    assert!(
        problem["detail"].as_str().unwrap().contains(words),
        "{problem}"
    );
}

impl Client {
    /// How many keys the set at this path has.
    fn count(&mut self, set: &str) -> u64 {
        self.get(&format!("{set}/stats")).json(200)["keys"]
            .as_u64()
            .unwrap()
    }

    /// The keys of the set at this path, sorted.
    fn keys(&mut self, set: &str) -> Vec<String> {
        exported_keys(self.get(&format!("{set}/export")).text())
    }

    fn set_names(&mut self) -> Vec<String> {
        let sets = self.get("/v1/sets").json(200);
        let name = |set: &Value| set["name"].as_str().unwrap().to_owned();
        sets["sets"].as_array().unwrap().iter().map(name).collect()
    }

    /// The value of the line of `/metrics` that starts with `series`.
    fn metric(&mut self, series: &str) -> Option<f64> {
        let page = self.get("/metrics");
        let value = page
            .text()
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.map(|value| value.parse().unwrap())
    }
}

fn exported_keys(export: &str) -> Vec<String> {
    let key = |line| {
        serde_json::from_str::<Value>(line).unwrap()["key"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    sorted(export.lines().map(key).collect())
}
