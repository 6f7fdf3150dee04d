//! Pinstripe's requests and answers as bytes. Once its buffers have grown, nothing allocates.

use std::io::Write;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde::Deserialize;

use super::Endpoint;
use super::failure::Failure;
use super::response::Response;
use crate::workload::{KeyBuffer, KeyId, Keys, Operation};

const ESCAPED_IN_PATH: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b':');

/// Writes the requests for one set on one server.
pub struct Encoder<'a> {
    keys: &'a Keys,
    set_path: String,
    /// The end of the request line, and the headers that never change.
    headers: String,
    read_query: &'static str,
    request: Vec<u8>,
    body: Vec<u8>,
}

impl<'a> Encoder<'a> {
    pub fn new(endpoint: &Endpoint, token: Option<&str>, set: &str, keys: &'a Keys) -> Self {
        let authorization = token.map(|token| format!("authorization: Bearer {token}\r\n"));
        Self {
            keys,
            set_path: format!(" /v1/sets/{set}"),
            headers: format!(
                " HTTP/1.1\r\nhost: {}\r\n{}",
                endpoint.authority,
                authorization.unwrap_or_default()
            ),
            read_query: "",
            request: Vec::new(),
            body: Vec::new(),
        }
    }

    pub fn ask_for_stale_reads(&mut self) {
        self.read_query = "?consistency=stale";
    }

    /// A request about the set itself. `json` is its body, and may be empty.
    pub fn set(&mut self, method: &str, suffix: &str, json: &str) -> &[u8] {
        self.body.extend_from_slice(json.as_bytes());
        self.begin(method, suffix);
        self.end("")
    }

    pub fn single(&mut self, operation: Operation, id: KeyId) -> &[u8] {
        let method = match operation {
            Operation::Contains => "GET",
            Operation::Insert => "PUT",
            Operation::Remove => "DELETE",
        };
        self.begin(method, "/keys/");
        let mut buffer = KeyBuffer::default();
        for piece in percent_encode(self.keys.bytes(id, &mut buffer), ESCAPED_IN_PATH) {
            self.request.extend_from_slice(piece.as_bytes());
        }
        self.end(self.query(operation))
    }

    pub fn batch(&mut self, operation: Operation, ids: &[KeyId]) -> &[u8] {
        let body = &mut self.body;
        body.extend_from_slice(b"{\"keys\":[");
        for &id in ids {
            if let Keys::Listed(keys) = self.keys {
                serde_json::to_writer(&mut *body, &keys[id as usize])
                    .expect("a vector takes any bytes");
            } else {
                body.push(b'"');
                body.extend_from_slice(self.keys.bytes(id, &mut KeyBuffer::default()));
                body.push(b'"');
            }
            body.push(b',');
        }
        body.pop_if(|last| *last == b',');
        body.extend_from_slice(b"]}");
        self.begin("POST", "/");
        self.request.extend_from_slice(operation.name().as_bytes());
        self.end(self.query(operation))
    }

    fn query(&self, operation: Operation) -> &'static str {
        if operation.writes() {
            ""
        } else {
            self.read_query
        }
    }

    fn begin(&mut self, method: &str, suffix: &str) {
        self.request.clear();
        for part in [method, &self.set_path, suffix] {
            self.request.extend_from_slice(part.as_bytes());
        }
    }

    fn end(&mut self, query: &str) -> &[u8] {
        self.request.extend_from_slice(query.as_bytes());
        self.request.extend_from_slice(self.headers.as_bytes());
        if !self.body.is_empty() {
            let length = self.body.len();
            write!(
                self.request,
                "content-type: application/json\r\ncontent-length: {length}\r\n"
            )
            .expect("a vector takes any bytes");
        }
        self.request.extend_from_slice(b"\r\n");
        self.request.append(&mut self.body);
        &self.request
    }
}

/// Reads the answer about one key. Status and body must agree: a 404 alone could be a lost set.
pub fn single_result(operation: Operation, response: &Response<'_>) -> Result<bool, Failure> {
    #[derive(Default, Deserialize)]
    struct Answer {
        present: Option<bool>,
        inserted: Option<bool>,
        removed: Option<bool>,
    }

    let answer: Answer = serde_json::from_slice(response.body).unwrap_or_default();
    let (result, if_true, if_false) = match operation {
        Operation::Contains => (answer.present, 200, 404),
        Operation::Insert => (answer.inserted, 201, 200),
        Operation::Remove => (answer.removed, 200, 404),
    };
    match result {
        Some(result) if response.status == if result { if_true } else { if_false } => Ok(result),
        Some(_) => Err(Failure::Garbled("the answer's status contradicts its body")),
        None => Err(Failure::refusal(response)),
    }
}

/// Reads the answer to a batch, which must have exactly as many results as there is room for.
pub fn batch_results(response: &Response<'_>, results: &mut [bool]) -> Result<(), Failure> {
    #[derive(Deserialize)]
    struct Answer {
        results: Vec<bool>,
    }

    if response.status != 200 {
        return Err(Failure::refusal(response));
    }
    if read_compact(response.body, results).is_none() {
        let answer = serde_json::from_slice::<Answer>(response.body).ok();
        let answer = answer.filter(|answer| answer.results.len() == results.len());
        let answer = answer.ok_or(Failure::Garbled(
            "the answer does not have one result for each key",
        ))?;
        results.copy_from_slice(&answer.results);
    }
    Ok(())
}

/// The fast path, for results spelled as the server spells them.
fn read_compact(body: &[u8], results: &mut [bool]) -> Option<()> {
    let mut rest = body.strip_prefix(b"{\"results\":")?;
    let mut separator = b'[';
    for result in results {
        let word = rest.first_chunk::<6>()?;
        // Results are as good as random, so a branch on them would often be mispredicted.
        let (is_true, is_false) = (word[1..5] == *b"true", word[1..] == *b"false");
        if (word[0] != separator) | !(is_true | is_false) {
            return None;
        }
        *result = is_true;
        rest = &rest[6 - usize::from(is_true)..];
        separator = b',';
    }
    rest.starts_with(b"]").then_some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_needs_one_result_for_each_key() {
        let read = |body: &str| {
            let mut results = [false; 3];
            batch_results(
                &Response {
                    status: 200,
                    body: body.as_bytes(),
                },
                &mut results,
            )
            .ok()
            .map(|()| results)
        };
        assert_eq!(
            read(r#"{"results":[true,false,true],"count":2}"#),
            Some([true, false, true])
        );
        assert_eq!(
            read(r#"{"count": 1, "results": [false, true, false]}"#),
            Some([false, true, false])
        );
        for body in [
            r#"{"results":[true,true]}"#,
            r#"{"results":[true,true,true,true]}"#,
            r#"{"results":[true,null,true]}"#,
            "",
        ] {
            assert_eq!(read(body), None, "{body}");
        }
    }

    #[test]
    fn a_missing_set_is_not_an_absent_key() {
        let read = |status, body: &str| {
            single_result(
                Operation::Contains,
                &Response {
                    status,
                    body: body.as_bytes(),
                },
            )
        };
        assert!(matches!(read(404, r#"{"present":false}"#), Ok(false)));
        assert!(read(404, r#"{"code":"set_not_found"}"#).is_err());
        assert!(read(200, r#"{"present":false}"#).is_err());
        assert!(read(200, "OK").is_err());
    }
}
