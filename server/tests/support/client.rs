//! Just enough HTTP/1.1. It sends paths as they are, and can stop in the middle of a request.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use serde_json::Value;

use super::PATIENCE;

pub struct Client<S = TcpStream> {
    stream: BufReader<S>,
    /// Sent with every request.
    headers: Vec<(String, String)>,
}

impl Client {
    pub fn connect(address: SocketAddr) -> Self {
        Self::try_connect(address).unwrap()
    }

    pub fn try_connect(address: SocketAddr) -> io::Result<Self> {
        let socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        socket.set_write_timeout(Some(PATIENCE))?;
        Ok(Self::over(socket))
    }
}

impl<S: Read + Write> Client<S> {
    pub fn over(stream: S) -> Self {
        let (stream, headers) = (BufReader::new(stream), Vec::new());
        Self { stream, headers }.with("host", "localhost")
    }

    /// Sets a header, by its name in lower case, for all later requests.
    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.headers.retain(|(other, _)| other != name);
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn with_token(self, token: &str) -> Self {
        self.with("authorization", &format!("Bearer {token}"))
    }

    pub fn socket(&self) -> &S {
        self.stream.get_ref()
    }

    pub fn get(&mut self, path: &str) -> Response {
        self.send("GET", path, "", "")
    }

    pub fn put(&mut self, path: &str) -> Response {
        self.send("PUT", path, "", "")
    }

    pub fn delete(&mut self, path: &str) -> Response {
        self.send("DELETE", path, "", "")
    }

    pub fn post(&mut self, path: &str, json: Value) -> Response {
        self.send("POST", path, "application/json", json.to_string())
    }

    pub fn post_list(&mut self, path: &str, list: impl AsRef<[u8]>) -> Response {
        self.send("POST", path, "text/plain", list)
    }

    /// An empty `kind` sends no content type.
    pub fn send(
        &mut self,
        method: &str,
        path: &str,
        kind: &str,
        body: impl AsRef<[u8]>,
    ) -> Response {
        let response = self.try_send(method, path, kind, body);
        response.unwrap_or_else(|error| panic!("{method} {path:.100}: {error}"))
    }

    pub fn try_send(
        &mut self,
        method: &str,
        path: &str,
        kind: &str,
        body: impl AsRef<[u8]>,
    ) -> io::Result<Response> {
        let body = body.as_ref();
        let head = self.head(method, path, kind, Some(body.len()));
        self.write([head.as_bytes(), body].concat())?;
        match method {
            "HEAD" => self.read_head(),
            _ => self.read(),
        }
    }

    /// The head of a request. With no `length`, the body is to come in chunks.
    pub fn head(&self, method: &str, path: &str, kind: &str, length: Option<usize>) -> String {
        let mut head = format!("{method} {path} HTTP/1.1\r\n");
        for (name, value) in &self.headers {
            head += &format!("{name}: {value}\r\n");
        }
        if !kind.is_empty() {
            head += &format!("content-type: {kind}\r\n");
        }
        match length {
            Some(length) => head + &format!("content-length: {length}\r\n\r\n"),
            None => head + "transfer-encoding: chunked\r\n\r\n",
        }
    }

    /// Sends only the head.
    pub fn begin(&mut self, method: &str, path: &str, kind: &str, length: Option<usize>) {
        self.write(self.head(method, path, kind, length)).unwrap();
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        self.stream.get_mut().write_all(bytes.as_ref())
    }

    /// An empty chunk ends the body.
    pub fn write_chunk(&mut self, chunk: impl AsRef<[u8]>) -> io::Result<()> {
        let chunk = chunk.as_ref();
        self.write([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat())
    }

    pub fn read(&mut self) -> io::Result<Response> {
        let head = self.read_head()?;
        self.read_body(head)
    }

    pub fn read_head(&mut self) -> io::Result<Response> {
        let status = self.line()?[9..12].parse().unwrap();
        let mut headers = Vec::new();
        while let Some((name, value)) = self.line()?.split_once(": ") {
            headers.push((name.to_lowercase(), value.to_owned()));
        }
        let body = Vec::new();
        Ok(Response {
            status,
            headers,
            body,
        })
    }

    pub fn read_body(&mut self, mut response: Response) -> io::Result<Response> {
        if let Some(length) = response.header("content-length") {
            self.append(length.parse().unwrap(), &mut response.body)?;
            return Ok(response);
        }
        loop {
            let length = usize::from_str_radix(&self.line()?, 16).unwrap();
            self.append(length, &mut response.body)?;
            self.line()?;
            if length == 0 {
                return Ok(response);
            }
        }
    }

    /// Waits until the server sends more or closes the connection, and says which.
    pub fn is_closed(&mut self) -> bool {
        match self.stream.fill_buf() {
            Ok(bytes) => bytes.is_empty(),
            Err(error) => error.kind() == io::ErrorKind::ConnectionReset,
        }
    }

    fn append(&mut self, length: usize, body: &mut Vec<u8>) -> io::Result<()> {
        let start = body.len();
        body.extend_from_slice(&vec![0; length]);
        self.stream.read_exact(&mut body[start..])
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        self.stream.read_line(&mut line)?;
        let line = line
            .strip_suffix("\r\n")
            .ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(line.to_owned())
    }
}

pub struct Response {
    pub status: u16,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(other, _)| other == name);
        found.map(|(_, value)| value.as_str())
    }

    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.body).unwrap()
    }

    /// Checks the status, and what every JSON answer promises.
    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        self.json_of_type(status, "application/json")
    }

    /// Checks the status, the code, and what every error promises.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> Value {
        let problem = self.json_of_type(status, "application/problem+json");
        assert_eq!(problem["code"], code, "{problem}");
        assert_eq!(problem["status"], status);
        assert!(problem["title"].is_string() && problem["detail"].is_string());
        problem
    }

    #[track_caller]
    fn json_of_type(&self, status: u16, kind: &str) -> Value {
        let found = (self.status, self.header("content-type"));
        assert_eq!(found, (status, Some(kind)), "{:.500}", self.text());
        assert_eq!(self.header("cache-control"), Some("no-store"));
        assert!(self.body.ends_with(b"\n"));
        serde_json::from_slice(&self.body).unwrap()
    }
}
