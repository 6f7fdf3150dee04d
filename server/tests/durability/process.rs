//! The real server as a child process, and just enough HTTP to talk to it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::support::eventually;

pub fn pinstripe(directory: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pinstripe"));
    command.env_clear().args(arguments);
    command.arg("--data-dir").arg(directory);
    command
}

/// Killed when dropped.
pub struct Server {
    child: Child,
    log: Arc<Mutex<String>>,
    reader: Option<JoinHandle<()>>,
}

impl Server {
    /// Returns at once, while the server is still starting.
    pub fn spawn(directory: &Path, arguments: &[&str]) -> Self {
        let mut command = pinstripe(directory, arguments);
        command.args(["--listen", "127.0.0.1:0"]);
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines();
        let log = Arc::new(Mutex::new(String::new()));
        let shared = Arc::clone(&log);
        let append = move |line: String| shared.lock().push_str(&(line + "\n"));
        let reader = thread::spawn(|| lines.map_while(Result::ok).for_each(append));
        let reader = Some(reader);
        Self { child, log, reader }
    }

    pub fn start(directory: &Path, arguments: &[&str]) -> Self {
        let server = Self::spawn(directory, arguments);
        eventually("the server is ready", || {
            let answer = server.connect().request("GET", "/readyz", "");
            answer.unwrap_or_else(|e| panic!("{e}: {}", server.log())).0 == 200
        });
        server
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

    pub fn connect(&self) -> Client {
        let cue = "listening on http://";
        self.wait_for_log(cue);
        let log = self.log();
        let address = log.split(cue).nth(1).unwrap().split_whitespace().next();
        let stream = TcpStream::connect(address.unwrap());
        let stream = stream.unwrap_or_else(|error| panic!("{error}: {}", self.log()));
        stream.set_nodelay(true).unwrap();
        Client(BufReader::new(stream))
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    /// Waits for the end of the process and of its log.
    pub fn wait(&mut self) -> ExitStatus {
        let status = self.child.wait().unwrap();
        if let Some(reader) = self.reader.take() {
            reader.join().unwrap();
        }
        status
    }

    pub fn stop(mut self) {
        self.signal(Signal::TERM);
        assert!(self.wait().success(), "{}", self.log());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        self.wait();
    }
}

pub struct Client(BufReader<TcpStream>);

impl Client {
    /// A body is JSON if it starts with a brace, and otherwise a list.
    pub fn encode(method: &str, path: &str, body: &str) -> String {
        let kind = match body.starts_with('{') {
            true => "application/json",
            false => "text/plain",
        };
        let length = body.len();
        format!(
            "{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\n\r\n{body}"
        )
    }

    pub fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.get_mut().write_all(bytes)
    }

    pub fn request(&mut self, method: &str, path: &str, body: &str) -> io::Result<(u16, Value)> {
        self.send(Self::encode(method, path, body).as_bytes())?;
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if self.0.read_line(&mut head)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        let head = head.to_lowercase();
        let length = head
            .split("content-length: ")
            .nth(1)
            .unwrap()
            .lines()
            .next();
        let mut body = vec![0; length.unwrap().parse().unwrap()];
        self.0.read_exact(&mut body)?;
        let body = serde_json::from_slice(&body).unwrap_or_default();
        Ok((head[9..12].parse().unwrap(), body))
    }

    #[track_caller]
    pub fn ok(&mut self, method: &str, path: &str, body: &str) -> Value {
        let (status, body) = self.request(method, path, body).unwrap();
        assert!(status < 300, "{method} {path}: {status} {body}");
        body
    }

    /// All keys of the default set, sorted.
    pub fn keys(&mut self) -> Vec<String> {
        let (mut keys, mut path) = (Vec::new(), "/v1/keys".to_owned());
        loop {
            let page = self.ok("GET", &path, "");
            let listed = page["keys"].as_array().unwrap().iter();
            keys.extend(listed.map(|key| key.as_str().unwrap().to_owned()));
            let Some(cursor) = page["cursor"].as_str() else {
                keys.sort();
                return keys;
            };
            path = format!("/v1/keys?cursor={cursor}");
        }
    }
}
