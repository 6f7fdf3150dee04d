//! The processes of one cluster.

use std::collections::BTreeMap;
use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::network::Network;
use crate::support::{Client, Process, Response, eventually, pinstripe};

pub const TOKEN: &str = "the-cluster-token";
pub const FOUNDERS: [u64; 3] = [1, 2, 3];

pub struct Nodes {
    pub network: Network,
    running: BTreeMap<u64, Process>,
    /// Given to every node.
    flags: Vec<String>,
    directory: TempDir,
}

impl Nodes {
    /// Starts none of them.
    pub fn new(flags: &[&str]) -> Self {
        Self {
            network: Network::default(),
            running: BTreeMap::new(),
            flags: flags.iter().map(|&flag| flag.to_owned()).collect(),
            directory: tempfile::tempdir().unwrap(),
        }
    }

    /// Returns once all three are ready.
    pub fn three(flags: &[&str]) -> Self {
        let mut nodes = Self::new(flags);
        nodes.start_all(&FOUNDERS);
        nodes
    }

    pub fn data(&self, id: u64) -> PathBuf {
        self.directory.path().join(id.to_string())
    }

    /// A founder gets `--peers`, and any other node `--join`. They are variables, so flags beat them.
    pub fn command(&self, id: u64) -> Command {
        let mut command = pinstripe(&[]);
        command.args(&self.flags).envs([
            ("PINSTRIPE_NODE_ID", &*id.to_string()),
            ("PINSTRIPE_DATA_DIR", self.data(id).to_str().unwrap()),
            ("PINSTRIPE_CLUSTER_TOKEN", TOKEN),
            ("PINSTRIPE_THREADS", "2"),
        ]);
        let peers = FOUNDERS.map(|id| format!("{id}={}", self.network.address(id)));
        match FOUNDERS.contains(&id) {
            true => command.env("PINSTRIPE_PEERS", peers.join(",")),
            false => command.env("PINSTRIPE_JOIN", "true"),
        };
        command
    }

    /// Returns once it listens.
    pub fn start(&mut self, id: u64) {
        self.start_with(id, &mut self.command(id));
    }

    pub fn start_with(&mut self, id: u64, command: &mut Command) {
        let process = Process::spawn(command);
        self.network.plug(id, process.address());
        assert!(self.running.insert(id, process).is_none());
    }

    /// Returns once they are ready.
    pub fn start_all(&mut self, ids: &[u64]) {
        ids.iter().for_each(|&id| self.start(id));
        ids.iter().for_each(|&id| self.wait_until_ready(id));
    }

    pub fn wait_until_ready(&self, id: u64) {
        self.client(id).insist("GET", "/readyz", "").json(200);
    }

    pub fn kill_all(&mut self, ids: &[u64]) {
        ids.iter().for_each(|&id| self.network.unplug(id));
        (ids.iter()).for_each(|id| self.running[id].signal(Signal::KILL));
        self.running.retain(|id, _| !ids.contains(id));
    }

    pub fn kill(&mut self, id: u64) {
        self.kill_all(&[id]);
    }

    pub fn stop(&mut self, id: u64) {
        self.network.unplug(id);
        self.running.remove(&id).unwrap().stop();
    }

    pub fn process(&self, id: u64) -> &Process {
        &self.running[&id]
    }

    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.running.values().map(Process::address).collect()
    }

    pub fn client(&self, id: u64) -> Client {
        self.running[&id].connect()
    }

    /// Waits until a node that is asked knows a leader.
    pub fn leader(&self) -> u64 {
        let mut leader = None;
        eventually("there is a leader", || {
            let mut views = self.running.keys().map(|&id| self.view(id));
            leader = views.find_map(|view| view["leader"].as_u64());
            leader.is_some()
        });
        leader.unwrap()
    }

    pub fn view(&self, id: u64) -> Value {
        self.client(id).look("/v1/cluster")
    }

    /// Waits until a node sees exactly these members, all with a vote and in step.
    pub fn wait_for_voters(&self, seen_by: u64, ids: &[u64]) {
        let member = |&id| json!({"id": id, "address": self.network.address(id), "role": "voter", "behind": 0});
        let members: Value = ids.iter().map(member).collect();
        eventually(&format!("the voters are {ids:?}"), || {
            self.view(seen_by)["members"] == members
        });
    }

    pub fn put_member(&self, asked: u64, id: u64, address: SocketAddr) -> Response {
        let (path, body) = (member_path(id), json!({ "address": address }));
        (self.client(asked)).ensure("PUT", &path, "", &body.to_string())
    }

    pub fn remove_member(&self, asked: u64, id: u64) {
        let answer = self
            .client(asked)
            .ensure("DELETE", &member_path(id), "", "");
        assert!(answer.status == 200 || answer.has_code("not_found"));
    }
}

impl Drop for Nodes {
    fn drop(&mut self) {
        for (&id, process) in &self.running {
            self.network.unplug(id);
            if std::thread::panicking() {
                eprintln!("--- node {id}\n{}", process.log());
            }
        }
    }
}

pub fn member_path(id: u64) -> String {
    format!("/v1/cluster/members/{id}")
}

/// The founders but one.
pub fn all_but(id: u64) -> [u64; 2] {
    [id % 3 + 1, (id + 1) % 3 + 1]
}

/// Runs the command to its end, and checks its exit status and its message.
#[track_caller]
pub fn assert_fails(command: &mut Command, status: i32, words: &[&str]) {
    let mut process = Process::spawn(command);
    let (found, log) = (process.wait().code(), process.log());
    let says_all = words.iter().all(|words| log.contains(words));
    assert!(found == Some(status) && says_all, "{found:?}: {log}");
    assert!(!log.contains(TOKEN), "{log}");
}

/// Every file under a folder, by its path from there.
pub fn files_in(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            let within = files_in(&entry.path()).into_iter();
            files.extend(within.map(|(path, bytes)| (name.join(path), bytes)));
        } else {
            files.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    files
}

pub fn copy_folder(from: &Path, to: &Path) {
    for (path, bytes) in files_in(from) {
        let path = to.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
}
