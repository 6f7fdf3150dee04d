//! The last stage: splits text into lines, and makes a key of each.

use memchr::memchr;
use pinstripe_table::packed::MAX_KEY_BYTES;

use super::breaks::Breaks;
use super::{Format, Key, Kind, export};

const BYTE_ORDER_MARK: char = '\u{feff}';

/// How far to look for the end of an overlong first line in an unlabelled body. If there is none,
/// the fault to report is the missing line breaks.
const FIRST_BREAK_WITHIN_BYTES: usize = 16 << 20;

pub(super) struct Lines {
    format: Format,
    comment: Option<String>,
    /// The longest line, once trimmed.
    max_bytes: usize,
    number: u64,
    /// Whether the last chunk ended in CR, so that an LF now belongs to it.
    after_cr: bool,
    /// Whether a line has itself been a key. Never true of export's lines.
    started: bool,
    /// Whether any text so far could hold a byte-order mark. Most lists are spared the search.
    marked: bool,
    /// The front of a line that began in an earlier chunk, from its first non-blank on.
    partial: String,
    /// How many bytes of that line did not fit in `partial`.
    dropped: usize,
    /// Whether those were more than trailing blanks.
    overlong: bool,
}

impl Lines {
    pub(super) fn new(format: Format, comment: Option<String>) -> Self {
        Self {
            format,
            comment: comment.filter(|prefix| !prefix.is_empty()),
            max_bytes: match format {
                Format::Lines | Format::Unlabelled => MAX_KEY_BYTES,
                Format::Ndjson => export::MAX_LINE_BYTES,
            },
            number: 1,
            after_cr: false,
            started: false,
            marked: false,
            partial: String::new(),
            dropped: 0,
            overlong: false,
        }
    }

    /// The line being read, from 1.
    pub(super) fn number(&self) -> u64 {
        self.number
    }

    pub(super) fn push(&mut self, text: &str, visit: &mut impl FnMut(Key<'_>)) -> Result<(), Kind> {
        match memchr(0, text.as_bytes()) {
            None => self.split(text, visit),
            Some(nul) => self.split(&text[..nul], visit).and(Err(Kind::Nul)),
        }
    }

    pub(super) fn finish(&mut self, visit: &mut impl FnMut(Key<'_>)) -> Result<(), Kind> {
        if self.awaits_first_break() && !self.partial.is_empty() {
            return Err(self.no_line_break());
        }
        self.end_partial(visit)
    }

    fn split(&mut self, mut text: &str, visit: &mut impl FnMut(Key<'_>)) -> Result<(), Kind> {
        if text.is_empty() {
            return Ok(());
        }
        let ends_in_cr = text.ends_with('\r');
        if std::mem::replace(&mut self.after_cr, ends_in_cr) {
            text = text.strip_prefix('\n').unwrap_or(text);
        }
        let bytes = text.as_bytes();
        self.marked = self.marked || memchr(0xef, bytes).is_some();

        let mut start = 0;
        for end in Breaks::new(bytes) {
            if end < start {
                continue; // The LF of a CRLF.
            }
            let line = &text[start..end];
            if !self.partial.is_empty() {
                self.extend_partial(line)?;
                self.end_partial(visit)?;
            } else if self.is_plainly_a_key(line) {
                visit(self.key(line, None));
            } else {
                self.end_line(line, visit)?;
            }
            self.number += 1;
            start = end + 1 + usize::from(bytes[end..].starts_with(b"\r\n"));
        }
        self.extend_partial(&text[start..])
    }

    /// Keeps at most `max_bytes` of a line. Beyond that only blanks or a comment may follow.
    fn extend_partial(&mut self, mut text: &str) -> Result<(), Kind> {
        if self.partial.is_empty() {
            text = text.trim_start_matches(is_blank);
        }
        if self.dropped == 0 {
            let room = self.max_bytes - self.partial.len();
            let (kept, rest) = text.split_at(text.floor_char_boundary(room));
            self.partial.push_str(kept);
            text = rest;
        }
        self.dropped = self.dropped.saturating_add(text.len());
        self.overlong = self.overlong || !text.chars().all(is_blank);

        if !self.overlong || self.is_comment(&self.partial) {
            Ok(())
        } else if !self.awaits_first_break() {
            Err(self.too_long(&self.partial))
        } else if self.dropped > FIRST_BREAK_WITHIN_BYTES {
            Err(self.no_line_break())
        } else {
            Ok(())
        }
    }

    fn end_partial(&mut self, visit: &mut impl FnMut(Key<'_>)) -> Result<(), Kind> {
        let mut line = std::mem::take(&mut self.partial);
        if self.overlong && !self.is_comment(&line) {
            return Err(self.too_long(&line));
        }
        if !self.overlong {
            self.end_line(&line, visit)?;
        }
        line.clear();
        (self.partial, self.dropped, self.overlong) = (line, 0, false);
        Ok(())
    }

    /// A short cut for nearly every line: true only if `end_line` would take it as it stands.
    #[inline]
    fn is_plainly_a_key(&self, line: &str) -> bool {
        matches!(line.as_bytes(), [b'!'..b'{' | 0x80..=0xff, .., b'!'..=0xff])
            && line.len() <= self.max_bytes
            && self.started
            && !self.marked
            && !self.is_comment(line)
    }

    fn end_line(&mut self, line: &str, visit: &mut impl FnMut(Key<'_>)) -> Result<(), Kind> {
        let line = line.trim_matches(is_blank);
        if line.is_empty() || self.is_comment(line) {
            return Ok(());
        }
        if line.len() > self.max_bytes {
            return Err(self.too_long(line));
        }
        if self.format == Format::Ndjson {
            let (text, expires_at) = export::parse(line)?;
            visit(self.key(&text, expires_at));
            return Ok(());
        }
        if line.starts_with('{') && export::is_line(line.as_bytes()) {
            return Err(Kind::ExportLines);
        }
        if self.opens_json(line) {
            return Err(Kind::Json);
        }
        if self.marked && line.contains(BYTE_ORDER_MARK) {
            return Err(Kind::InnerByteOrderMark);
        }
        self.started = true;
        visit(self.key(line, None));
        Ok(())
    }

    #[inline]
    fn key<'a>(&self, text: &'a str, expires_at: Option<u64>) -> Key<'a> {
        Key {
            text,
            line: self.number,
            expires_at,
        }
    }

    #[inline]
    fn is_comment(&self, line: &str) -> bool {
        self.comment
            .as_deref()
            .is_some_and(|prefix| line.starts_with(prefix))
    }

    fn opens_json(&self, line: &str) -> bool {
        !self.started && self.format == Format::Unlabelled && line.starts_with(['{', '['])
    }

    fn awaits_first_break(&self) -> bool {
        self.format == Format::Unlabelled && self.number == 1
    }

    /// The fault in a line that starts with `front` and is longer than `max_bytes`.
    #[cold]
    fn too_long(&self, front: &str) -> Kind {
        if self.format != Format::Ndjson && front.starts_with(export::LINE_START) {
            Kind::ExportLines
        } else if self.opens_json(front) {
            Kind::Json
        } else {
            Kind::KeyTooLong
        }
    }

    /// The fault in an unlabelled body that is all one line.
    #[cold]
    fn no_line_break(&self) -> Kind {
        if self.partial.starts_with(export::LINE_START) {
            Kind::ExportLines
        } else if self.opens_json(&self.partial) {
            Kind::Json
        } else {
            Kind::NoLineBreak
        }
    }
}

/// A byte-order mark counts, since each of several joined files may bring its own.
fn is_blank(character: char) -> bool {
    matches!(character, ' ' | '\t' | BYTE_ORDER_MARK)
}
