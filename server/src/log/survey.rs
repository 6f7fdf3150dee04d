//! Reading a data directory without changing it: replays the records, and tells a torn tail from
//! damage.

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};
use std::time::{Duration, Instant};

use super::disk::Sequential;
use super::frame::{Frame, FrameKind, Frames};
use super::header::{Fault, FileKind, FileName, HEADER_BYTES, Header};
use super::{Damage, Directory, OpenError};

/// One fault tends to bring many after it, and the first few tell the story.
const MAX_DAMAGE: usize = 20;

/// How far loading has come. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<(AtomicU8, AtomicBool)>);

impl Progress {
    /// The share of the files that has been read.
    pub fn percent(&self) -> u8 {
        self.0.0.load(Ordering::Relaxed)
    }

    /// Makes loading end soon, with [`OpenError::Cancelled`] and nothing changed.
    pub fn cancel(&self) {
        self.0.1.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.0.1.load(Ordering::Relaxed)
    }
}

/// Bytes at the end of the log that were never known to be synced, and are not whole.
#[derive(Clone, Debug)]
pub(crate) struct TornTail {
    pub(crate) path: PathBuf,
    pub(crate) offset: u64,
    pub(crate) bytes: u64,
}

/// What reading one file found.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub(super) name: FileName,
    /// Where the last frame that counts ends, or 0 if the file ends inside its header.
    pub(super) end: u64,
    /// The furthest that any frame says the segment was synced.
    pub(super) synced: u64,
    /// Only zeros follow this offset.
    pub(super) used: u64,
    /// Whether the last frame that counts is an end frame.
    ended: bool,
    /// Whether there is a valid frame anywhere.
    has_frames: bool,
}

/// What a directory holds.
#[derive(Default)]
pub(crate) struct Survey {
    pub(crate) damage: Vec<Damage>,
    pub(crate) torn_tail: Option<TornTail>,
    pub(super) database: Option<u64>,
    /// The number of the newest dump, or else of the first segment.
    pub(super) first: u64,
    /// The segment in which the log ends.
    pub(super) tail: Option<Extent>,
    /// The segment before it, if that was replayed too.
    pub(super) previous: Option<Extent>,
    /// The size of the files that precede the tail.
    pub(super) older_bytes: u64,
}

/// Takes the records of one frame, and the size of all files, or says what is wrong with them.
type Replay<'a> = &'a mut dyn FnMut(&[u8], u64) -> Result<(), String>;

struct Surveyor<'a> {
    directory: &'a Directory,
    replay: Replay<'a>,
    progress: &'a Progress,
    survey: Survey,
    total_bytes: u64,
    reported: Instant,
}

impl Survey {
    /// Replays every readable frame of the newest dump, and then the log up to its first gap.
    pub(crate) fn take(
        directory: &Directory,
        progress: &Progress,
        replay: Replay<'_>,
    ) -> Result<Self, OpenError> {
        let mut files = directory.files().map_err(|e| directory.error(e))?;
        let dump = files.iter().rfind(|n| n.kind == FileKind::Dump).copied();
        let first = dump.or(files.first().copied()).map_or(1, |n| n.number);
        files.retain(|name| name.number >= first);
        // The dump comes first, as it does in the replay.
        files.sort_by_key(|name| (name.kind == FileKind::Log, name.number));
        let (mut total_bytes, mut database) = (0, None);
        for &name in &files {
            let glanced = glance(directory, name);
            let (size, id) = glanced.map_err(|e| OpenError::io(&directory.path_of(name), e))?;
            (total_bytes, database) = (total_bytes + size, database.or(id));
        }
        let mut surveyor = Surveyor {
            directory,
            replay,
            progress,
            survey: Self {
                first,
                database,
                ..Self::default()
            },
            total_bytes,
            reported: Instant::now(),
        };
        if !files.is_empty() {
            files.retain(|name| name.kind == FileKind::Log);
            let needed = surveyor.dump(dump)?;
            surveyor.log(&files, needed)?;
        }
        progress.0.0.store(100, Ordering::Relaxed);
        Ok(surveyor.survey)
    }
}

/// A file's size, and the database's id if its header is intact. That id is needed to read a file
/// whose own header is not.
fn glance(directory: &Directory, name: FileName) -> io::Result<(u64, Option<u64>)> {
    let file = directory.disk()?.open(&name.to_string(), false)?;
    let mut bytes = [0; HEADER_BYTES as usize];
    file.read(0, &mut bytes)?;
    let (header, fault) = Header::decode(name, &bytes);
    Ok((file.size()?, fault.is_none().then_some(header.database)))
}

impl Surveyor<'_> {
    /// Returns the offset up to which the dump needs the first segment.
    fn dump(&mut self, name: Option<FileName>) -> Result<u64, OpenError> {
        let Some(name) = name else {
            if self.survey.first > 1 {
                let name = FileName::dump(self.survey.first);
                self.report(name, None, "the log starts after it");
            }
            return Ok(0);
        };
        let dump = self.read(name, true)?;
        if !dump.ended {
            self.report(name, Some(dump.end), "the dump's end is unreadable");
        }
        self.survey.older_bytes = dump.end;
        Ok(dump.synced)
    }

    fn log(&mut self, segments: &[FileName], mut needed: u64) -> Result<(), OpenError> {
        let mut name = FileName::log(self.survey.first);
        let tail = loop {
            if !segments.contains(&name) {
                self.report(
                    name,
                    None,
                    "the file before it says that the log goes on there",
                );
                return Ok(());
            }
            let segment = self.read(name, true)?;
            if !segment.ended {
                break segment;
            }
            self.survey.older_bytes += segment.end;
            self.survey.previous = Some(segment);
            (name, needed) = (FileName::log(name.number + 1), 0);
        };

        let mut vouched_for = tail.end.max(HEADER_BYTES) < tail.synced.max(needed);
        for &later in segments.iter().filter(|&&later| later > name) {
            vouched_for |= self.read(later, false)?.has_frames;
        }
        if vouched_for {
            let reason = "no valid frame starts there, though the log was synced beyond it";
            self.report(name, Some(tail.end), reason);
        } else if tail.used > tail.end {
            self.survey.torn_tail = Some(TornTail {
                path: self.directory.path_of(name),
                offset: tail.end,
                bytes: tail.used - tail.end,
            });
        }
        self.survey.tail = Some(tail);
        Ok(())
    }

    fn read(&mut self, name: FileName, replaying: bool) -> Result<Extent, OpenError> {
        let path = self.directory.path_of(name);
        let failed = |error| OpenError::io(&path, error);
        let open = || self.directory.disk()?.open(&name.to_string(), false);
        let file = open().map_err(failed)?;
        let mut source = Sequential {
            file: &*file,
            offset: 0,
        };
        let mut extent = Extent {
            name,
            end: 0,
            synced: 0,
            used: 0,
            ended: false,
            has_frames: false,
        };
        let mut bytes = [0; HEADER_BYTES as usize];
        match source.read_exact(&mut bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                extent.used = source.offset;
                if !Header::could_start_with(&bytes[..source.offset as usize]) {
                    self.report(name, Some(0), "it does not start as a Pinstripe file does");
                }
                return Ok(extent);
            }
            result => result.map_err(failed)?,
        }

        let mut frames = Frames::new(source, self.header(name, &bytes)?);
        extent.end = HEADER_BYTES;
        while let Some(frame) = frames.next().map_err(failed)? {
            self.advance(frame.offset)?;
            extent.has_frames = true;
            extent.synced = extent.synced.max(frame.synced);
            let follows = frame.offset == extent.end;
            // A dump's frames stand alone. A segment's count only up to the first gap.
            if replaying && !extent.ended && (follows || name.kind == FileKind::Dump) {
                if !follows {
                    self.report(name, Some(extent.end), "no valid frame starts there");
                }
                self.replay(name, &frame);
                (extent.end, extent.ended) = (frame.end(), frame.kind == FrameKind::End);
            }
        }
        extent.used = frames.used;
        Ok(extent)
    }

    fn header(
        &mut self,
        name: FileName,
        bytes: &[u8; HEADER_BYTES as usize],
    ) -> Result<Header, OpenError> {
        let (header, fault) = Header::decode(name, bytes);
        match fault {
            Some(Fault::Newer(version)) => {
                let path = self.directory.path_of(name);
                return Err(OpenError::NewerFormat { path, version });
            }
            Some(Fault::Damaged(reason)) => self.report(name, Some(0), &reason),
            None if *self.survey.database.get_or_insert(header.database) != header.database => {
                self.report(name, Some(0), "it comes from another data directory");
            }
            None => {}
        }
        let database = self.survey.database.unwrap_or(header.database);
        Ok(Header { name, database })
    }

    fn replay(&mut self, name: FileName, frame: &Frame<'_>) {
        if let Err(reason) = (self.replay)(frame.payload, self.total_bytes) {
            self.report(name, Some(frame.offset), &reason);
        }
    }

    fn report(&mut self, name: FileName, offset: Option<u64>, reason: &str) {
        if self.survey.damage.len() < MAX_DAMAGE {
            self.survey.damage.push(Damage {
                path: self.directory.path_of(name),
                offset,
                reason: reason.to_owned(),
            });
        }
    }

    /// Notes that the current file has been read up to `offset`.
    fn advance(&mut self, offset: u64) -> Result<(), OpenError> {
        let (shown, cancelled) = &*self.progress.0;
        if cancelled.load(Ordering::Relaxed) {
            return Err(OpenError::Cancelled);
        }
        let done = self.survey.older_bytes + offset;
        let percent = (done * 100 / self.total_bytes.max(1)).min(99) as u8;
        if shown.fetch_max(percent, Ordering::Relaxed) < percent
            && self.reported.elapsed() > Duration::from_secs(1)
        {
            self.reported = Instant::now();
            tracing::info!(percent, "loading");
        }
        Ok(())
    }
}
