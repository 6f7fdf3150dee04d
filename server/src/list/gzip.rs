//! The first stage: inflates what is gzip, passes on the rest, and limits the size of both.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::io::{self, BufRead, ErrorKind, Read};

use flate2::bufread::MultiGzDecoder;

use super::head::Head;
use super::{Error, Kind, Progress, SLICE_BYTES, Sink};

/// No text starts like this, so gzip needs no declaring.
pub(super) const MAGIC: &[u8] = b"\x1f\x8b\x08";

/// The most compressed bytes in a slice of work. It is small because each empty member of a gzip
/// file resets the decompressor, which takes time and gives no output.
const COMPRESSED_SLICE_BYTES: usize = 4 * 1024;

/// Inflates a body that is in memory, or borrows it if it is not gzip.
pub fn gunzip(mut body: &[u8], max_bytes: u64) -> Result<Cow<'_, [u8]>, Error> {
    let whole = |kind| Error { line: None, kind };
    if !body.starts_with(MAGIC) {
        if body.len() as u64 > max_bytes {
            return Err(whole(Kind::TooLarge { max_bytes }));
        }
        return Ok(Cow::Borrowed(body));
    }
    let mut inflated = Vec::new();
    let mut keep = |bytes: &[u8]| {
        inflated.extend_from_slice(bytes);
        Ok(())
    };
    let mut unzip = Unzip::new(Some(max_bytes));
    while unzip.feed(&mut body, &mut keep).map_err(whole)? == Progress::More {}
    unzip.finish(&mut keep).map_err(whole)?;
    Ok(Cow::Owned(inflated))
}

pub(super) struct Unzip {
    state: State,
    limit: Limit,
}

enum State {
    Start(Head),
    Plain,
    Gzip(Box<Inflater>),
}

impl Unzip {
    pub(super) fn new(max_bytes: Option<u64>) -> Self {
        let max_bytes = max_bytes.unwrap_or(u64::MAX);
        Self {
            state: State::Start(Head::default()),
            limit: Limit {
                max_bytes,
                left: max_bytes,
            },
        }
    }

    pub(super) fn feed(&mut self, chunk: &mut &[u8], sink: Sink<[u8]>) -> Result<Progress, Kind> {
        let mut pending = false;
        match &mut self.state {
            State::Start(head) => {
                if head.fill(chunk, std::iter::once(MAGIC)) {
                    let head = head.take();
                    if head == MAGIC {
                        self.state = State::Gzip(Box::new(Inflater::new()));
                    } else {
                        self.state = State::Plain;
                        self.limit.pass(&head, sink)?;
                    }
                }
            }
            State::Plain => self.limit.pass(take_up_to(chunk, SLICE_BYTES), sink)?,
            State::Gzip(inflater) => {
                let inbox = &mut inflater.decoder.get_mut().bytes;
                if inbox.is_empty() {
                    inbox.extend(take_up_to(chunk, COMPRESSED_SLICE_BYTES));
                }
                let bytes = inflater.inflate()?;
                pending = !bytes.is_empty();
                self.limit.pass(bytes, sink)?;
            }
        }
        Ok(if pending || !chunk.is_empty() {
            Progress::More
        } else {
            Progress::Done
        })
    }

    pub(super) fn finish(&mut self, sink: Sink<[u8]>) -> Result<(), Kind> {
        match &mut self.state {
            State::Start(head) => self.limit.pass(&head.take(), sink),
            State::Plain => Ok(()),
            State::Gzip(inflater) => {
                inflater.decoder.get_mut().closed = true;
                loop {
                    match inflater.inflate()? {
                        [] => return Ok(()),
                        bytes => self.limit.pass(bytes, sink)?,
                    }
                }
            }
        }
    }
}

fn take_up_to<'a>(chunk: &mut &'a [u8], most: usize) -> &'a [u8] {
    let (front, rest) = chunk.split_at(most.min(chunk.len()));
    *chunk = rest;
    front
}

struct Limit {
    max_bytes: u64,
    left: u64,
}

impl Limit {
    /// Passes on what fits before it fails, so that an earlier fault is the one reported.
    fn pass(&mut self, mut bytes: &[u8], sink: Sink<[u8]>) -> Result<(), Kind> {
        let allowed = take_up_to(&mut bytes, usize::try_from(self.left).unwrap_or(usize::MAX));
        self.left -= allowed.len() as u64;
        sink(allowed)?;
        if bytes.is_empty() {
            Ok(())
        } else {
            Err(Kind::TooLarge {
                max_bytes: self.max_bytes,
            })
        }
    }
}

struct Inflater {
    decoder: MultiGzDecoder<Inbox>,
    output: Vec<u8>,
}

impl Inflater {
    fn new() -> Self {
        Self {
            decoder: MultiGzDecoder::new(Inbox {
                bytes: MAGIC.to_vec().into(),
                closed: false,
            }),
            output: vec![0; SLICE_BYTES],
        }
    }

    /// The next piece of output. It is empty if the inbox is.
    fn inflate(&mut self) -> Result<&[u8], Kind> {
        match self.decoder.read(&mut self.output) {
            Ok(length) => Ok(&self.output[..length]),
            Err(error) => match error.kind() {
                ErrorKind::WouldBlock => Ok(&[]),
                ErrorKind::UnexpectedEof => Err(Kind::TruncatedGzip),
                _ => Err(Kind::DamagedGzip),
            },
        }
    }
}

/// Lets the decoder, which pulls, be pushed to: it resumes after `WouldBlock`.
struct Inbox {
    bytes: VecDeque<u8>,
    closed: bool,
}

impl BufRead for Inbox {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.bytes.is_empty() && !self.closed {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.bytes.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.bytes.consume(amount);
    }
}

impl Read for Inbox {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.bytes.read(buffer)
    }
}
