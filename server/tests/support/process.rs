//! The `pinstripe` binary as a child process.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};

use super::{Client, eventually};

/// The command, with an environment that holds nothing but a free port on loopback.
pub fn pinstripe(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pinstripe"));
    command.env_clear().env("PINSTRIPE_LISTEN", "127.0.0.1:0");
    command.args(arguments);
    command
}

/// Killed when dropped.
pub struct Process {
    child: Child,
    log: Arc<Mutex<String>>,
    reader: Option<JoinHandle<()>>,
}

impl Process {
    /// Returns at once, while the server is still starting.
    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines();
        let log = Arc::new(Mutex::new(String::new()));
        let shared = Arc::clone(&log);
        let append = move |line: String| shared.lock().push_str(&(line + "\n"));
        let reader = Some(thread::spawn(|| {
            lines.map_while(Result::ok).for_each(append)
        }));
        Self { child, log, reader }
    }

    /// Returns once the server is ready.
    pub fn start(command: &mut Command) -> Self {
        let process = Self::spawn(command);
        eventually("the server is ready", || {
            process.connect().get("/readyz").status == 200
        });
        process
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn log(&self) -> String {
        self.log.lock().clone()
    }

    pub fn wait_for_log(&self, text: &str) {
        eventually(text, || {
            let ended = self.reader.as_ref().is_none_or(JoinHandle::is_finished);
            let found = self.log.lock().contains(text);
            assert!(found || !ended, "the server ended: {}", self.log());
            found
        });
    }

    pub fn address(&self) -> SocketAddr {
        const CUE: &str = "listening on http";
        self.wait_for_log(CUE);
        let log = self.log();
        let (_, rest) = log.split_once(CUE).unwrap().1.split_once("://").unwrap();
        rest.split(['\n', '"']).next().unwrap().parse().unwrap()
    }

    pub fn connect(&self) -> Client {
        let client = Client::try_connect(self.address());
        client.unwrap_or_else(|error| panic!("{error}: {}", self.log()))
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    /// Waits for the end of the process and of its log.
    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process ends", || {
            self.child.try_wait().unwrap().is_some()
        });
        if let Some(reader) = self.reader.take() {
            reader.join().unwrap();
        }
        self.child.wait().unwrap()
    }

    /// Shuts the server down cleanly, and gives its log.
    pub fn stop(mut self) -> String {
        self.signal(Signal::TERM);
        assert!(self.wait().success(), "{}", self.log());
        self.log()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
