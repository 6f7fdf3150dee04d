//! From the bytes of a body to the text of one JSON object.

use std::borrow::Cow;

use encoding_rs::Encoding;
use serde::de::DeserializeOwned;

use super::Media;
use crate::http::{Code, Problem};
use crate::list::{self, Format};

/// The most that settings may have, after decompression.
pub(in crate::http) const MAX_SMALL_BYTES: usize = 64 << 10;

/// A body that should be JSON: unzipped, without a byte-order mark, and UTF-8 if it was UTF-16.
pub(in crate::http) struct Json<'a> {
    text: Cow<'a, [u8]>,
    /// What the route takes, for messages.
    example: &'static str,
}

impl<'a> Json<'a> {
    pub fn new(
        body: &'a [u8],
        media: Media,
        limit: usize,
        example: &'static str,
    ) -> Result<Self, Problem> {
        let text = decode(list::gunzip(body, limit as u64)?)?;
        let json = Self { text, example };
        let first = json.text.trim_ascii_start().first();
        match (media, first) {
            (Media::Json | Media::List(Format::Unlabelled, _), Some(b'{')) => Ok(json),
            // serde would fill a struct from an array.
            (Media::Json, _) | (Media::List(Format::Unlabelled, _), Some(b'[') | None) => {
                Err(json.invalid("it is not a JSON object"))
            }
            _ => Err(Problem::new(
                Code::UnsupportedMediaType,
                format!("This request takes JSON, such as {example}, as application/json."),
            )),
        }
    }

    pub fn text(&self) -> &[u8] {
        &self.text
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, Problem> {
        serde_json::from_slice(&self.text).map_err(|error| self.invalid(error))
    }

    pub fn invalid(&self, cause: impl std::fmt::Display) -> Problem {
        if list::starts_with_export_line(&self.text) {
            return Problem::new(
                Code::UnsupportedMediaType,
                format!(
                    "This body looks like an export, which only import reads, under \
                     'Content-Type: application/x-ndjson'. JSON here looks like {}.",
                    self.example
                ),
            );
        }
        Problem::new(
            Code::InvalidBody,
            format!(
                "The body is not valid: {cause}. Send JSON such as {}.",
                self.example
            ),
        )
    }
}

/// Windows tools save JSON with a byte-order mark, and PowerShell as UTF-16.
fn decode(bytes: Cow<'_, [u8]>) -> Result<Cow<'_, [u8]>, Problem> {
    let Some((encoding, mark)) = Encoding::for_bom(&bytes) else {
        return Ok(bytes);
    };
    match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(text) => Ok(text.into_owned().into_bytes().into()),
        None => Err(Problem::new(
            Code::InvalidBody,
            format!(
                "The body is not the {} that its byte-order mark says. Save it as UTF-8.",
                encoding.name()
            ),
        )),
    }
}
