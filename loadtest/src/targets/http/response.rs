//! Finds an HTTP/1.1 response in the bytes received so far.

use std::mem::MaybeUninit;
use std::ops::Range;

use httparse::Status::{Complete, Partial};

use super::failure::Failure;

const NOT_HTTP: Failure = Failure::Garbled("the answer is not well-formed HTTP");

pub struct Response<'a> {
    pub status: u16,
    pub body: &'a [u8],
}

/// A whole response, whose body is at `body` in the bytes given.
pub struct Frame {
    pub status: u16,
    pub body: Range<usize>,
    pub keep_alive: bool,
}

/// Gives `None` until the response is whole. A chunked body is then joined up in place.
pub fn frame(received: &mut [u8]) -> Result<Option<Frame>, Failure> {
    let mut headers = [const { MaybeUninit::uninit() }; 64];
    let mut head = httparse::Response::new(&mut []);
    let parsed = httparse::ParserConfig::default().parse_response_with_uninit_headers(
        &mut head,
        received,
        &mut headers,
    );
    let Complete(start) = parsed.map_err(|_| NOT_HTTP)? else {
        return Ok(None);
    };
    let status = head.code.ok_or(NOT_HTTP)?;
    let (mut length, mut chunked, mut keep_alive) = (None, false, head.version == Some(1));
    for header in head.headers {
        if header.name.eq_ignore_ascii_case("content-length") {
            length = str::from_utf8(header.value)
                .ok()
                .and_then(|text| text.parse::<u32>().ok());
        } else if header.name.eq_ignore_ascii_case("transfer-encoding") {
            chunked = true;
        } else if header.name.eq_ignore_ascii_case("connection") {
            keep_alive &= !header.value.eq_ignore_ascii_case(b"close");
        }
    }
    let rest = &mut received[start..];
    let length = match length {
        _ if chunked => join_chunks(rest)?,
        Some(length) => Some(length as usize).filter(|&length| length <= rest.len()),
        None => return Err(Failure::Garbled("the answer states no length")),
    };
    Ok(length.map(|length| Frame {
        status,
        body: start..start + length,
        keep_alive,
    }))
}

/// Once every chunk has come, moves them to the front and gives their total length.
fn join_chunks(bytes: &mut [u8]) -> Result<Option<usize>, Failure> {
    let (mut chunks, mut at) = (Vec::new(), 0);
    loop {
        let (header, size) = match httparse::parse_chunk_size(&bytes[at..]).map_err(|_| NOT_HTTP)? {
            Complete((header, size)) => {
                (header, u32::try_from(size).map_err(|_| NOT_HTTP)? as usize)
            }
            Partial => return Ok(None),
        };
        chunks.push(at + header..at + header + size);
        at += header + size + "\r\n".len();
        if at > bytes.len() {
            return Ok(None);
        }
        if size == 0 {
            break;
        }
    }
    Ok(Some(chunks.into_iter().fold(0, |joined, chunk| {
        bytes.copy_within(chunk.clone(), joined);
        joined + chunk.len()
    })))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_response_is_found_only_once_it_is_whole() {
        for (text, keep_alive) in [
            (
                "HTTP/1.1 201 Created\r\nContent-Length: 5\r\n\r\nhello",
                true,
            ),
            (
                "HTTP/1.1 201 Created\r\nconnection: Close\r\ncontent-length: 5\r\n\r\nhello",
                false,
            ),
            (
                "HTTP/1.1 201 Created\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhe\r\n3\r\nllo\r\n0\r\n\r\n",
                true,
            ),
        ] {
            let mut bytes = text.as_bytes().to_vec();
            for length in 0..bytes.len() {
                assert!(
                    frame(&mut bytes[..length]).unwrap().is_none(),
                    "{:?}",
                    &text[..length]
                );
            }
            let found = frame(&mut bytes).unwrap().unwrap();
            assert_eq!(
                (found.status, &bytes[found.body], found.keep_alive),
                (201, &b"hello"[..], keep_alive)
            );
        }
        assert!(frame(&mut b"-ERR unknown command\r\n".to_vec()).is_err());
    }
}
