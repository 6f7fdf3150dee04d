//! A shortcut for the batch that nearly every client sends: `{"keys":[…]}` with no escapes.
//!
//! It looks at eight bytes at a time, and is several times quicker than the general parser. It
//! judges nothing: whatever it does not recognise, valid or not, is left to that parser.

use pinstripe_table::packed::MAX_KEY_BYTES;

/// The keys, if `json` is such a batch, with 1 to `max_keys` keys that are all valid.
pub(in crate::http) fn keys(json: &[u8], max_keys: usize) -> Option<Vec<&[u8]>> {
    let mut rest = json;
    for token in ["{", "\"keys\"", ":", "[", "\""] {
        rest = skip(rest, token)?;
    }
    let mut keys = Vec::with_capacity(max_keys.min(json.len() / 16));
    loop {
        let key;
        (key, rest) = rest.split_at(first_special(rest)?);
        if !(1..=MAX_KEY_BYTES).contains(&key.len()) || keys.len() == max_keys {
            return None;
        }
        keys.push(key);
        rest = match rest {
            [b'"', b',', b'"', next @ ..] | [b'"', b',', b' ', b'"', next @ ..] => next,
            [b'"', after @ ..] => match skip(after, ",") {
                Some(next) => skip(next, "\"")?,
                None => {
                    let is_all = skip_space(skip(skip(after, "]")?, "}")?).is_empty();
                    return (is_all && std::str::from_utf8(json).is_ok()).then_some(keys);
                }
            },
            _ => return None,
        };
    }
}

fn skip<'a>(text: &'a [u8], token: &str) -> Option<&'a [u8]> {
    skip_space(text).strip_prefix(token.as_bytes())
}

/// Not `trim_ascii_start`, which also takes form feeds.
fn skip_space(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t' | b'\n' | b'\r', rest @ ..] = text {
        text = rest;
    }
    text
}

/// Where the first quote, backslash or control character is.
#[inline]
fn first_special(text: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 255;
    // Sets the top bit of each byte that is below `limit`. A borrow can set it wrongly, but only
    // above a byte where it is right, and only the lowest counts.
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word;
    let equal = |word: u64, byte: u8| below(word ^ (ONES * u64::from(byte)), 1);

    let (words, tail) = text.as_chunks::<8>();
    for (number, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        let found = (equal(word, b'"') | equal(word, b'\\') | below(word, b' ')) & (ONES << 7);
        if found != 0 {
            return Some(8 * number + found.trailing_zeros() as usize / 8);
        }
    }
    let in_tail = tail
        .iter()
        .position(|byte| matches!(byte, b'"' | b'\\' | ..b' '));
    Some(8 * words.len() + in_tail?)
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;

    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Batch {
        keys: Vec<String>,
    }

    /// Whether the shortcut took `json`. If it did, serde must read the same valid keys.
    fn is_taken(json: &[u8]) -> bool {
        let Some(ours) = keys(json, 4) else {
            return false;
        };
        let shown = json.escape_ascii();
        let theirs = serde_json::from_slice::<Batch>(json);
        let theirs = theirs
            .unwrap_or_else(|error| panic!("{shown}: {error}"))
            .keys;
        assert!(
            ours.into_iter().eq(theirs.iter().map(String::as_bytes)),
            "{shown}"
        );
        assert!(
            theirs.len() <= 4 && theirs.iter().all(|key| !key.is_empty()),
            "{shown}"
        );
        true
    }

    #[test]
    fn it_agrees_with_serde_on_every_change_of_one_byte() {
        for json in [
            r##"{"keys":["a","seventeen bytes !","ключ]}","#,"]}"##,
            r#"{"keys": ["12345678", "1234567"]}"#,
            " {\r\n\t\"keys\" : [\n  \"a\" ,\n  \"b\"\n ]\n}\n",
        ] {
            let json = json.as_bytes();
            assert!(is_taken(json));
            for at in 0..json.len() {
                let (before, from) = json.split_at(at);
                assert!(!is_taken(before) || from.trim_ascii().is_empty());
                is_taken(&[before, &from[1..]].concat());
                for byte in 0..=255 {
                    is_taken(&[before, &[byte], from].concat());
                    is_taken(&[before, &[byte], &from[1..]].concat());
                }
            }
        }
    }
}
