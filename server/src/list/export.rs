//! The lines that export writes: `{"key":"a"}`, with `expires_at` where the key has a deadline.

use std::borrow::Cow;

use jiff::Timestamp;
use pinstripe_table::packed::MAX_KEY_BYTES;
use serde::Deserialize;

use super::Kind;

/// Room for a key whose every byte is a `\u` escape, and for the rest of the object.
pub(super) const MAX_LINE_BYTES: usize = 6 * MAX_KEY_BYTES + 1024;

pub(super) const LINE_START: &str = r#"{"key":""#;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Record<'a> {
    #[serde(borrow)]
    key: Cow<'a, str>,
    expires_at: Option<String>,
}

/// Whether the first line of `body` is one of export's.
pub fn starts_with_export_line(body: &[u8]) -> bool {
    let body = body.trim_ascii_start();
    let end = memchr::memchr2(b'\n', b'\r', body).unwrap_or(body.len());
    body.starts_with(b"{") && is_line(&body[..end])
}

pub(super) fn is_line(line: &[u8]) -> bool {
    serde_json::from_slice::<Record>(line).is_ok()
}

/// The key of a line, and its deadline in Unix milliseconds.
pub(super) fn parse(line: &str) -> Result<(Cow<'_, str>, Option<u64>), Kind> {
    // serde would take an array for the struct.
    if !line.starts_with('{') {
        return Err(Kind::BadRecord("it is not a JSON object".to_owned()));
    }
    let record: Record = serde_json::from_str(line).map_err(|error| {
        // The parser sees one line at a time, so its own line number would mislead.
        Kind::BadRecord(error.to_string().replace("line 1 column", "column"))
    })?;
    if record.key.is_empty() {
        return Err(Kind::EmptyKey);
    }
    if record.key.len() > MAX_KEY_BYTES {
        return Err(Kind::KeyTooLong);
    }
    let deadline = record.expires_at.as_deref().map(deadline).transpose()?;
    Ok((record.key, deadline))
}

fn deadline(time: &str) -> Result<u64, Kind> {
    let time: Timestamp = time.parse().map_err(|_| Kind::BadDeadline)?;
    // A time before 1970 has passed as surely as 1970 has.
    Ok(u64::try_from(time.as_millisecond()).unwrap_or(0))
}
