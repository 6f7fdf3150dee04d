//! Clusters of real processes on loopback.
//!
//! A busy machine can bring on an election at any moment. So these tests wait for what they need,
//! repeat what the cluster says it has not done, and leave the timing to `.ci/cluster`.

mod directory;
mod faults;
mod history;
mod members;
mod network;
mod nodes;
mod refusals;
mod routes;
mod snapshots;
#[path = "../support/mod.rs"]
mod support;

use std::collections::BTreeSet;

use serde_json::Value;

use support::{Client, Response, eventually};

impl Client {
    /// Repeats a request while the answer is that nothing was done.
    #[track_caller]
    fn insist(&mut self, method: &str, path: &str, body: &str) -> Response {
        self.repeat_while(&["unavailable"], (method, path, "", body))
    }

    /// Repeats a request that may safely be done twice.
    #[track_caller]
    fn ensure(&mut self, method: &str, path: &str, kind: &str, body: &str) -> Response {
        let passing = ["unavailable", "outcome_unknown"];
        self.repeat_while(&passing, (method, path, kind, body))
    }

    #[track_caller]
    fn repeat_while(&mut self, codes: &[&str], request: (&str, &str, &str, &str)) -> Response {
        let (method, path, kind, body) = request;
        let mut last = None;
        eventually(&format!("{method} {path} is answered"), || {
            let response = last.insert(self.send(method, path, kind, body));
            !codes.iter().any(|code| response.has_code(code))
        });
        last.unwrap()
    }

    /// Makes sure that the keys are in the set at this path.
    #[track_caller]
    fn add(&mut self, set: &str, keys: &[impl AsRef<str>]) {
        let list: String = keys.iter().flat_map(|key| [key.as_ref(), "\n"]).collect();
        (self.ensure("POST", &format!("{set}/insert"), "", &list)).json(200);
    }

    #[track_caller]
    fn look(&mut self, path: &str) -> Value {
        self.insist("GET", path, "").json(200)
    }

    /// The keys of the set at this path.
    #[track_caller]
    fn keys(&mut self, set: &str) -> BTreeSet<String> {
        let (mut keys, mut query) = (BTreeSet::new(), String::new());
        loop {
            let page = self.look(&format!("{set}/keys{query}"));
            keys.extend(strings(&page["keys"]));
            match page["cursor"].as_str() {
                Some(cursor) => query = format!("?cursor={cursor}"),
                None => return keys,
            }
        }
    }
}

impl Response {
    fn has_code(&self, code: &str) -> bool {
        self.status >= 400
            && serde_json::from_slice::<Value>(&self.body).is_ok_and(|body| body["code"] == code)
    }

    #[track_caller]
    fn assert_refuses(&self, status: u16, code: &str, words: &str) {
        let problem = self.problem(status, code);
        let detail = problem["detail"].as_str().unwrap();
        assert!(detail.contains(words), "{problem}");
    }
}

fn strings(array: &Value) -> Vec<String> {
    serde_json::from_value(array.clone()).unwrap()
}

fn numbered(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|n| format!("{prefix}{n}")).collect()
}

fn set_of(keys: &[impl AsRef<str>]) -> BTreeSet<String> {
    keys.iter().map(|key| key.as_ref().to_owned()).collect()
}
