//! What can be wrong with a list. Each message gives the likely cause and the cure.

use std::fmt;

use pinstripe_table::packed::MAX_KEY_BYTES;

/// Why a list could not be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// The line at fault, from 1, unless the fault is the whole body's.
    pub line: Option<u64>,
    /// The fault.
    pub kind: Kind,
}

/// The groups of faults that a client can tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// A key is empty or too long.
    InvalidKey,
    /// The body cannot be read.
    InvalidBody,
    /// The body is over its limit.
    TooLarge,
    /// The body was sent under the wrong type.
    UnsupportedMediaType,
}

/// A fault in a list.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[expect(missing_docs, reason = "each message describes its variant")]
pub enum Kind {
    #[error("The key is longer than {MAX_KEY_BYTES} bytes. A list has one key a line.")]
    KeyTooLong,
    #[error("The key is empty. A key has 1 to {MAX_KEY_BYTES} bytes.")]
    EmptyKey,
    #[error(
        "The text holds a NUL byte. It is probably UTF-16 with no byte-order mark, or a binary \
         file such as a tar archive. Save it as UTF-8, or send it with \
         'Content-Type: text/plain; charset=utf-16le'."
    )]
    Nul,
    #[error(
        "The text is not UTF-8 at the byte 0x{byte:02X}. It was probably saved in a legacy code \
         page, or joined with a file in another encoding. Save it as UTF-8, or name its encoding, \
         as in 'Content-Type: text/plain; charset=windows-1252'."
    )]
    NotUtf8 { byte: u8 },
    #[error(
        "The text is not valid {0}. It is probably cut short, or wholly or partly in another \
         encoding. Save it as UTF-8."
    )]
    Undecodable(&'static str),
    #[error(
        "The charset is UTF-16, but no byte-order mark gives the byte order. \
         Name it, with charset=utf-16le or charset=utf-16be."
    )]
    UnknownByteOrder,
    #[error(
        "There is a byte-order mark inside the line. Two files were probably joined, of which \
         the first had no final line break. Add the line break."
    )]
    InnerByteOrderMark,
    #[error(
        "The body seems to be {0}. Send UTF-8 text with one key a line, plain or compressed once \
         with gzip."
    )]
    NotText(&'static str),
    #[error("The gzip data ends early. The file was probably cut short: fetch it again.")]
    TruncatedGzip,
    #[error(
        "The gzip data is damaged, or something else follows it. Check the file with `gzip -t`; \
         send it with curl's -T or --data-binary, since -d alters it."
    )]
    DamagedGzip,
    #[error(
        "The body is larger than {max_bytes} bytes, counted after decompression. \
         Split it, or use import, which takes a list of any length."
    )]
    TooLarge { max_bytes: u64 },
    #[error(
        "This is a line of an export, which would be misread as a key. \
         Send it to import with 'Content-Type: application/x-ndjson'."
    )]
    ExportLines,
    #[error(
        "The body starts like JSON, where a list with one key a line is expected. \
         If its lines are the keys, send it with -H 'Content-Type: text/plain'."
    )]
    Json,
    #[error(
        "The body has no line break and is not labelled as text. `curl -d @file` drops line \
         breaks: use --data-binary @file, or for a single key add -H 'Content-Type: text/plain'."
    )]
    NoLineBreak,
    #[error(
        "The line is not like export's {{\"key\":\"a\"}}: {0}. \
         Send a plain list with 'Content-Type: text/plain'."
    )]
    BadRecord(String),
    #[error("`expires_at` must be a time with its offset, such as 2027-01-31T12:00:00.000Z.")]
    BadDeadline,
}

impl Error {
    pub(super) fn new(kind: Kind, line: u64) -> Self {
        let whole_body = matches!(kind, Kind::TooLarge { .. } | Kind::NoLineBreak | Kind::Json);
        Self {
            line: (!whole_body).then_some(line),
            kind,
        }
    }

    /// The group that the fault belongs to.
    pub fn class(&self) -> Class {
        match self.kind {
            Kind::KeyTooLong | Kind::EmptyKey => Class::InvalidKey,
            Kind::TooLarge { .. } => Class::TooLarge,
            Kind::ExportLines | Kind::NoLineBreak => Class::UnsupportedMediaType,
            _ => Class::InvalidBody,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "On line {line}: {}", self.kind),
            None => self.kind.fmt(f),
        }
    }
}

impl std::error::Error for Error {}
