//! The rules for keys and for the names of sets.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use pinstripe_table::packed::MAX_KEY_BYTES;

use super::{Code, Problem};

pub(super) const SET_NAME_PATTERN: &str = "^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$";

/// Decodes once. A `%` that starts no escape stands for itself.
fn unescape(text: &str) -> Option<Cow<'_, str>> {
    match memchr::memchr(b'%', text.as_bytes()) {
        None => Some(Cow::Borrowed(text)),
        Some(_) => percent_decode_str(text).decode_utf8().ok(),
    }
}

pub(super) fn key_in_path(escaped: &str) -> Result<Cow<'_, str>, Problem> {
    let Some(key) = unescape(escaped) else {
        return Err(Problem::new(
            Code::InvalidKey,
            "The key is not UTF-8 once its %-escapes are decoded. Encode its text as UTF-8, write \
             a percent sign as %25, and binary data as hex or base64.",
        ));
    };
    check_key(&key)?;
    Ok(key)
}

#[inline]
pub(super) fn check_key(key: &str) -> Result<(), Problem> {
    match key.len() {
        1..=MAX_KEY_BYTES => Ok(()),
        length => Err(wrong_length(length)),
    }
}

#[cold]
fn wrong_length(length: usize) -> Problem {
    let detail = match length {
        0 => format!("The key is empty. A key has 1 to {MAX_KEY_BYTES} bytes."),
        _ => format!(
            "The key has {length} bytes, and may have at most {MAX_KEY_BYTES}. Store a hash of it \
             instead."
        ),
    };
    Problem::new(Code::InvalidKey, detail)
}

pub(super) fn set_in_path(escaped: &str) -> Result<Cow<'_, str>, Problem> {
    let name = unescape(escaped).unwrap_or(Cow::Borrowed(escaped));
    check_set_name(&name)?;
    Ok(name)
}

pub(super) fn check_set_name(name: &str) -> Result<(), Problem> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_' | b'-');
    if name.len() <= 128
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.bytes().all(is_allowed)
    {
        return Ok(());
    }
    Err(Problem::new(
        Code::InvalidSetName,
        format!(
            "{name:?} is not a set name. Use 1 to 128 ASCII letters, digits, dots, underscores and \
             hyphens, starting with a letter or a digit."
        ),
    ))
}
