//! The second stage: turns bytes into text. It never guesses an encoding or replaces a character.

use std::str::FromStr;

use encoding_rs::{DecoderResult, Encoding, UTF_8};

use super::head::Head;
use super::{Kind, SLICE_BYTES, Sink, gzip};

/// The encoding that a content type's `charset` names. The default is UTF-8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Charset(Option<&'static Encoding>); // `None` is UTF-16 of unknown byte order.

impl Default for Charset {
    fn default() -> Self {
        Self(Some(UTF_8))
    }
}

/// A `charset` that names no encoding that can be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "The charset {0:?} is not supported. Convert the list to UTF-8, or name a charset such as \
     windows-1252, utf-16le or shift_jis."
)]
pub struct UnknownCharset(String);

impl FromStr for Charset {
    type Err = UnknownCharset;

    fn from_str(label: &str) -> Result<Self, UnknownCharset> {
        // The web's table of labels reads the first of these as windows-1252, which would garble
        // mislabelled UTF-8, and the second as little-endian, where Java means big-endian.
        match label.trim().to_ascii_lowercase().as_str() {
            "ascii" | "us-ascii" | "utf-8-sig" => Ok(Self::default()),
            "utf-16" | "utf16" | "ucs-2" | "unicode" => Ok(Self(None)),
            "latin-1" => Ok(Self(Some(encoding_rs::WINDOWS_1252))),
            known => Encoding::for_label_no_replacement(known.as_bytes())
                .map(|encoding| Self(Some(encoding)))
                .ok_or_else(|| UnknownCharset(label.to_owned())),
        }
    }
}

const BYTE_ORDER_MARKS: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];

/// Files that get sent in place of a list, by their first bytes.
const OTHER_FILES: [(&[u8], &str); 11] = [
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
    (gzip::MAGIC, "compressed twice"),
    (b"PK\x03\x04", "a zip archive or a spreadsheet workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel or Word file"),
    (b"{\\rtf1\\", "a rich text (RTF) document"),
    (b"%PDF-1.", "a PDF document"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"BZh91AY&SY", "compressed with bzip2"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive"),
];

pub(super) enum Decoder {
    Start(Head, Charset),
    /// Checked in place. Holds the start of a character that the last chunk cut.
    Utf8(Vec<u8>),
    Other(Box<Transcoder>),
}

impl Decoder {
    pub(super) fn new(charset: Charset) -> Self {
        Self::Start(Head::default(), charset)
    }

    /// Passes on all the text before a fault, so that the fault has the right line.
    pub(super) fn push(&mut self, mut bytes: &[u8], sink: Sink<str>) -> Result<(), Kind> {
        match self {
            Self::Start(head, charset) => {
                let others = OTHER_FILES.iter().map(|(signature, _)| *signature);
                if !head.fill(&mut bytes, others.chain(BYTE_ORDER_MARKS)) {
                    return Ok(());
                }
                *self = Self::start(&head.take(), *charset, sink)?;
                self.push(bytes, sink)
            }
            Self::Utf8(cut) => push_utf8(cut, bytes, sink),
            Self::Other(transcoder) => transcoder.push(bytes, false, sink),
        }
    }

    pub(super) fn finish(&mut self, sink: Sink<str>) -> Result<(), Kind> {
        match self {
            Self::Start(head, charset) => match head.take().as_slice() {
                [] => Ok(()),
                head => Self::start(head, *charset, sink)?.finish(sink),
            },
            Self::Utf8(cut) if cut.is_empty() => Ok(()),
            Self::Utf8(cut) => Err(not_utf8(cut)),
            Self::Other(transcoder) => transcoder.push(&[], true, sink),
        }
    }

    /// Chooses the decoder by the first bytes, and gives them to it.
    fn start(head: &[u8], charset: Charset, sink: Sink<str>) -> Result<Self, Kind> {
        if let Some((_, what)) = OTHER_FILES.iter().find(|file| head.starts_with(file.0)) {
            return Err(Kind::NotText(what));
        }
        let (encoding, mark) = match Encoding::for_bom(head) {
            Some(marked) => marked,
            None => (charset.0.ok_or(Kind::UnknownByteOrder)?, 0),
        };
        let mut decoder = if encoding == UTF_8 {
            Self::Utf8(Vec::new())
        } else {
            Self::Other(Box::new(Transcoder {
                decoder: encoding.new_decoder_without_bom_handling(),
                text: String::with_capacity(SLICE_BYTES),
            }))
        };
        decoder.push(&head[mark..], sink)?;
        Ok(decoder)
    }
}

fn push_utf8(cut: &mut Vec<u8>, mut bytes: &[u8], sink: Sink<str>) -> Result<(), Kind> {
    while !cut.is_empty() {
        let Some(&byte) = bytes.split_off_first() else {
            return Ok(());
        };
        cut.push(byte);
        let whole = pass_valid(cut, sink)?.is_empty();
        if whole {
            cut.clear();
        }
    }
    cut.extend_from_slice(pass_valid(bytes, sink)?);
    Ok(())
}

/// Passes on the valid front of `bytes`, and returns the unfinished character that follows it.
fn pass_valid<'a>(bytes: &'a [u8], sink: Sink<str>) -> Result<&'a [u8], Kind> {
    let error = match str::from_utf8(bytes) {
        Ok(text) => return sink(text).map(|()| &[][..]),
        Err(error) => error,
    };
    let (valid, rest) = bytes.split_at(error.valid_up_to());
    pass_valid(valid, sink)?;
    match error.error_len() {
        None => Ok(rest),
        Some(_) => Err(not_utf8(rest)),
    }
}

fn not_utf8(rest: &[u8]) -> Kind {
    Kind::NotUtf8 { byte: rest[0] }
}

pub(super) struct Transcoder {
    decoder: encoding_rs::Decoder,
    text: String,
}

impl Transcoder {
    fn push(&mut self, mut bytes: &[u8], last: bool, sink: Sink<str>) -> Result<(), Kind> {
        loop {
            self.text.clear();
            let (result, read) =
                self.decoder
                    .decode_to_string_without_replacement(bytes, &mut self.text, last);
            bytes = &bytes[read..];
            sink(&self.text)?;
            match result {
                DecoderResult::InputEmpty => return Ok(()),
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => {
                    return Err(Kind::Undecodable(self.decoder.encoding().name()));
                }
            }
        }
    }
}
