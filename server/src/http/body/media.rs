//! What a request's headers say that its body is.

use hyper::HeaderMap;
use hyper::header::{CONTENT_ENCODING, CONTENT_TYPE};

use crate::http::{Code, Problem};
use crate::list::{self, Charset, Format};

#[derive(Clone, Copy, Debug)]
pub(in crate::http) enum Media {
    Json,
    /// With [`Format::Unlabelled`], only the body can tell whether it is JSON after all.
    List(Format, Charset),
}

impl Media {
    pub fn of(headers: &HeaderMap) -> Result<Self, Problem> {
        check_encoding(headers)?;
        let label = headers.get(CONTENT_TYPE);
        let label = label.map_or_else(Default::default, |l| String::from_utf8_lossy(l.as_bytes()));
        let mut parts = label.split(';').map(str::trim);
        let format = match parts
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase()
            .as_str()
        {
            "application/json" => return Ok(Self::Json),
            "text/plain" => Format::Lines,
            "application/x-ndjson" | "application/ndjson" | "application/jsonl" => Format::Ndjson,
            // The first is what `curl -d` calls everything. The others say as little.
            "application/x-www-form-urlencoded"
            | "application/octet-stream"
            | "application/gzip"
            | "application/x-gzip"
            | "" => Format::Unlabelled,
            "multipart/form-data" => {
                return Err(unsupported(
                    "A form upload is not supported. Send the file itself as the body: with curl, \
                     use --data-binary @file in place of -F.",
                ));
            }
            other => {
                return Err(unsupported(format!(
                    "The content type {other:?} is not supported. Send JSON as application/json, \
                     or a list with one key a line as text/plain."
                )));
            }
        };
        let charset = parts
            .filter_map(|parameter| parameter.split_once('='))
            .find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))
            .map(|(_, name)| name.trim().trim_matches('"').parse::<Charset>())
            .transpose()
            .map_err(|error| unsupported(error.to_string()))?;
        Ok(Self::List(format, charset.unwrap_or_default()))
    }

    /// How to read the body as a list, unless it is labelled as JSON.
    pub fn list_options(
        self,
        comment: Option<String>,
        max_bytes: Option<u64>,
    ) -> Option<list::Options> {
        let Self::List(format, charset) = self else {
            return None;
        };
        Some(list::Options {
            format,
            charset,
            comment,
            max_bytes,
        })
    }

    pub fn is(self, wanted: Format) -> bool {
        matches!(self, Self::List(format, _) if format == wanted)
    }
}

/// gzip is known by its first bytes, so its header needs no more than accepting.
fn check_encoding(headers: &HeaderMap) -> Result<(), Problem> {
    for encoding in headers.get_all(CONTENT_ENCODING) {
        let known = ["gzip", "x-gzip", "identity", ""].map(str::as_bytes);
        if !known
            .iter()
            .any(|name| encoding.as_bytes().eq_ignore_ascii_case(name))
        {
            return Err(unsupported(format!(
                "The Content-Encoding {encoding:?} is not supported. Send the body plain, or \
                 compressed with gzip."
            )));
        }
    }
    Ok(())
}

fn unsupported(detail: impl Into<String>) -> Problem {
    Problem::new(Code::UnsupportedMediaType, detail)
}
