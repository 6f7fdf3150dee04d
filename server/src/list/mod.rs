//! Reads a list, which is text with one key a line, as people save it.
//!
//! The caller pushes chunks of any size and is handed keys. Bytes pass three stages, each of
//! which keeps a bounded amount between chunks: `gzip`, then `decode`, then `lines`. Plain UTF-8
//! passes the first two uncopied. The keys and the error do not depend on where the chunks end.

mod breaks;
mod decode;
mod error;
mod export;
mod gzip;
mod head;
mod lines;
#[cfg(test)]
mod tests;

pub use decode::{Charset, UnknownCharset};
pub use error::{Class, Error, Kind};
pub use export::starts_with_export_line;
pub use gzip::gunzip;

use decode::Decoder;
use gzip::Unzip;
use lines::Lines;

/// The most decompressed bytes that one call of [`Reader::feed`] works through.
const SLICE_BYTES: usize = 64 * 1024;

/// How to read a list.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// What a line holds.
    pub format: Format,
    /// The encoding, unless a byte-order mark names another.
    pub charset: Charset,
    /// Lines that start with this are skipped. An empty one skips nothing.
    pub comment: Option<String>,
    /// The most bytes that the list may have, after decompression.
    pub max_bytes: Option<u64>,
}

/// What the lines of a list hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// A key each.
    #[default]
    Lines,
    /// A key each, in a body that did not say so. It is refused, before any key is handed out,
    /// if it starts like JSON or has no line break.
    Unlabelled,
    /// A JSON object each, as export writes them.
    Ndjson,
}

/// One key of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key<'a> {
    /// The key, whose length has been checked.
    pub text: &'a str,
    /// Its line, from 1.
    pub line: u64,
    /// Its deadline in Unix milliseconds, which may have passed. Only export's lines have one.
    pub expires_at: Option<u64>,
}

/// Whether a chunk needs another call of [`Reader::feed`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Progress {
    /// Call again with the rest of the chunk, even if that is empty.
    More,
    /// The chunk is used up.
    Done,
}

/// Turns the chunks of one list into keys, in constant memory.
///
/// When a call fails, every key before the bad line has been visited, and the reader is spent.
pub struct Reader {
    unzip: Unzip,
    decoder: Decoder,
    lines: Lines,
}

impl Reader {
    /// A reader at the start of a list.
    pub fn new(options: Options) -> Self {
        Self {
            unzip: Unzip::new(options.max_bytes),
            decoder: Decoder::new(options.charset),
            lines: Lines::new(options.format, options.comment),
        }
    }

    /// Does one bounded slice of work on the front of `chunk`, so that the caller can yield
    /// between slices however much a chunk inflates.
    pub fn feed(
        &mut self,
        chunk: &mut &[u8],
        mut visit: impl FnMut(Key<'_>),
    ) -> Result<Progress, Error> {
        let mut split = |text: &str| self.lines.push(text, &mut visit);
        self.unzip
            .feed(chunk, &mut |bytes| self.decoder.push(bytes, &mut split))
            .map_err(|kind| Error::new(kind, self.lines.number()))
    }

    /// Ends the list. Call it only at the true end: after a broken connection the last line may
    /// be half a key.
    pub fn finish(mut self, mut visit: impl FnMut(Key<'_>)) -> Result<(), Error> {
        self.drain(&mut visit)
            .map_err(|kind| Error::new(kind, self.lines.number()))
    }

    fn drain(&mut self, visit: &mut impl FnMut(Key<'_>)) -> Result<(), Kind> {
        let mut split = |text: &str| self.lines.push(text, visit);
        self.unzip
            .finish(&mut |bytes| self.decoder.push(bytes, &mut split))?;
        self.decoder.finish(&mut split)?;
        self.lines.finish(visit)
    }
}

/// Reads a list that is in memory.
pub fn read_all(
    mut body: &[u8],
    options: Options,
    mut visit: impl FnMut(Key<'_>),
) -> Result<(), Error> {
    let mut reader = Reader::new(options);
    while reader.feed(&mut body, &mut visit)? == Progress::More {}
    reader.finish(visit)
}

/// Where a stage sends its output.
type Sink<'a, T> = &'a mut dyn FnMut(&T) -> Result<(), Kind>;
