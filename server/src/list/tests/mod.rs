mod examples;
mod properties;

use std::io::Write;

use flate2::{Compression, write::GzEncoder};

use super::*;

/// All that a caller sees of a list: each key with its line, then the error if there is one.
#[derive(Debug, Default, PartialEq)]
struct Outcome {
    keys: Vec<(u64, String)>,
    error: Option<Error>,
}

/// Reads `body` in chunks whose sizes go round `sizes`.
fn read_in_chunks(mut body: &[u8], options: &Options, sizes: &[usize]) -> Outcome {
    let mut keys = Vec::new();
    let mut visit = |key: Key<'_>| keys.push((key.line, key.text.to_owned()));
    let mut sizes = sizes.iter().cycle();
    let mut read = || {
        let mut reader = Reader::new(options.clone());
        while !body.is_empty() {
            let size = body.len().min(*sizes.next().unwrap());
            let mut chunk = body.split_off(..size).unwrap();
            while reader.feed(&mut chunk, &mut visit)? == Progress::More {}
            assert!(chunk.is_empty());
        }
        reader.finish(&mut visit)
    };
    let error = read().err();
    Outcome { keys, error }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16le(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn utf16be(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_be_bytes).collect()
}

fn in_format(format: Format) -> Options {
    Options {
        format,
        ..Options::default()
    }
}

fn with_comments() -> Options {
    Options {
        comment: Some("#".to_owned()),
        ..Options::default()
    }
}
