//! Compaction: a new segment is begun, the live keys are dumped beside the traffic that goes to
//! it, and then all older files are removed.

use std::io::{self, BufWriter, Write};
use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::frame::FrameKind;
use super::header::{FileName, HEADER_BYTES, Header};
use super::queue::{Queue, Segment};
use super::space::FLOOR;
use super::{Directory, DiskFile, DumpWriter, Log, Position, Priority};

/// A dump is synced in steps of this size, so that no sync of the log queues behind all of it.
const SYNC_BYTES: u64 = 4 << 20;

/// Takes the records of one frame of a dump.
pub(super) type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> io::Result<()>;

/// A compaction whose segment exists, but is not yet in use.
pub(crate) struct Prepared<'a> {
    log: &'a Log,
    header: Header,
    file: Box<dyn DiskFile>,
    allocated: u64,
    started: Instant,
}

/// A compaction whose segment is in use, and whose dump remains to be written.
pub(crate) struct Switched<'a> {
    log: &'a Log,
    header: Header,
    started: Instant,
}

impl Log {
    /// Whether enough of the files is dead, and there is room for a dump of `live_bytes`.
    pub(crate) fn needs_compaction(&self, live_bytes: u64) -> bool {
        let queue = self.queue.lock();
        let wanted =
            self.dead_bytes_left(&queue, live_bytes).is_none() && queue.accepting().is_ok();
        let unclaimed = queue.allocated.saturating_sub(queue.claimed());
        drop(queue);
        let needed = self.room_to_compact(live_bytes).saturating_sub(unclaimed);
        wanted && self.free_bytes().is_ok_and(|free| free >= needed)
    }

    /// Where the log will need compacting if all that is written from now on dies.
    pub(crate) fn compaction_due_at(&self, live_bytes: u64) -> Position {
        let queue = self.queue.lock();
        queue.end() + self.dead_bytes_left(&queue, live_bytes).unwrap_or(0)
    }

    /// How many more dead records are tolerated, or `None` if there are too many.
    fn dead_bytes_left(&self, queue: &Queue, live_bytes: u64) -> Option<u64> {
        let dead = (queue.older_bytes + queue.group.end()).saturating_sub(live_bytes);
        let tolerated = match queue.short_of_room {
            true => live_bytes / 8 + self.sizes.spare / 4,
            false => live_bytes / 2 + self.sizes.slack,
        };
        tolerated.checked_sub(dead)
    }

    fn room_to_compact(&self, live_bytes: u64) -> u64 {
        live_bytes + self.sizes.spare / 4
    }

    /// Begins a compaction. Only one may be under way at a time.
    pub(crate) fn prepare_compaction(&self, live_bytes: u64) -> io::Result<Prepared<'_>> {
        let started = Instant::now();
        let current = self.queue.lock().segment.header;
        let (free, needed) = (self.free_bytes()?, self.room_to_compact(live_bytes));
        if free < needed {
            self.release_room()?;
        }
        let name = FileName::log(current.name.number + 1);
        let header = Header { name, ..current };
        let file = self.directory.create_segment(header)?;
        self.sync_directory()?;
        // With room for the writes to come, if it can be had without starving the dump.
        let ample = self.kept_from(Priority::Grow { live_bytes }) + self.sizes.step;
        let allocated = match free >= needed + ample && file.allocate(0, ample).is_ok() {
            true => ample,
            false => HEADER_BYTES,
        };
        // Writes wait while the old segment's end is synced, so leave little of it for then.
        self.flush().map_err(io::Error::other)?;
        Ok(Prepared {
            log: self,
            header,
            file,
            allocated,
            started,
        })
    }

    fn sync_directory(&self) -> io::Result<()> {
        self.directory.disk()?.sync().map_err(|error| {
            let path = self.directory.path().display();
            io::Error::other(self.fail(format!("cannot sync {path}: {error}")))
        })
    }
}

impl<'a> Prepared<'a> {
    /// Sends all further records to the new segment.
    pub(crate) fn switch(mut self) -> io::Result<Switched<'a>> {
        let log = self.log;
        let _growing = log.growing.lock();
        let mut queue = log.queue.lock();
        // Reservations that are under way move to the new segment, so it needs their room.
        while self.allocated < HEADER_BYTES + queue.promised + FLOOR {
            self.allocated = HEADER_BYTES + queue.promised + FLOOR;
            drop(queue);
            self.file.allocate(0, self.allocated)?;
            queue = log.queue.lock();
        }
        if queue.accepting().is_err() {
            return Err(io::ErrorKind::Interrupted.into());
        }
        queue.group.start_frame(FrameKind::End);
        let next = Segment::new(self.file, self.header, queue.end(), HEADER_BYTES);
        let last = mem::take(&mut queue.group);
        queue.group.offset = HEADER_BYTES;
        queue.older_bytes += last.end();
        queue.allocated = self.allocated;
        let previous = mem::replace(&mut queue.segment, Arc::new(next));
        queue.previous = Some((previous, last));
        log.work.notify_one();
        Ok(Switched {
            log,
            header: self.header,
            started: self.started,
        })
    }
}

impl Switched<'_> {
    /// Writes the dump that `dump` produces, and removes the files that it replaces.
    ///
    /// After each slice of the work, `go_on` is told the size of the dump so far. It may rest.
    pub(crate) fn finish(
        self,
        dump: impl FnOnce(Sink<'_>) -> io::Result<()>,
        mut go_on: impl FnMut(u64) -> bool,
    ) -> io::Result<()> {
        let log = self.log;
        let number = self.header.name.number;
        let flush = || log.flush().map_err(io::Error::other);
        // The old segment gives its room back once it has ended.
        flush()?;
        let mut dumped = 0;
        let dump = |sink: Sink<'_>| {
            dump(&mut |records| {
                sink(records)?;
                dumped += records.len() as u64;
                let stopped = || io::ErrorKind::Interrupted.into();
                go_on(dumped).then_some(()).ok_or_else(stopped)
            })
        };
        // The dump may hold half of a change whose record is still in memory. So the log is
        // flushed before the dump takes effect.
        let bytes = write_dump(&log.directory, self.header, dump, flush)?;
        log.sync_directory()?;

        let mut queue = log.queue.lock();
        queue.older_bytes = bytes;
        queue.short_of_room = false;
        drop(queue);
        // Removing a file frees all its cached pages in one system call, which keeps the core.
        let _ = log.directory.uncache_below(number, || go_on(bytes));
        log.directory.keep_only(|other| other >= number)?;

        let seconds = self.started.elapsed().as_millis() as f64 / 1000.0;
        log.compaction_seconds.observe(seconds);
        log.compactions.fetch_add(1, Ordering::Relaxed);
        tracing::info!(dump_bytes = bytes, seconds, "compacted the log");
        Ok(())
    }
}

/// Writes and publishes the dump for `segment`, and returns its size. After the last record,
/// `needed` gives the offset up to which the segment must be replayed over it.
pub(super) fn write_dump(
    directory: &Directory,
    segment: Header,
    dump: impl FnOnce(Sink<'_>) -> io::Result<()>,
    needed: impl FnOnce() -> io::Result<u64>,
) -> io::Result<u64> {
    let name = FileName::dump(segment.name.number);
    let draft = directory.draft(name)?;
    let file = SyncedInSteps {
        file: &*draft.file,
        offset: 0,
    };
    let sink = BufWriter::with_capacity(64 << 10, file);
    let mut writer = DumpWriter::with_header(sink, Header { name, ..segment })?;
    dump(&mut |records| writer.push(records))?;
    let bytes = writer.finish_needing(needed()?)?.into_inner()?.offset;
    draft.publish()?;
    Ok(bytes)
}

struct SyncedInSteps<'a> {
    file: &'a dyn DiskFile,
    offset: u64,
}

impl Write for SyncedInSteps<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(self.offset, bytes)?;
        let steps = self.offset / SYNC_BYTES;
        self.offset += bytes.len() as u64;
        if self.offset / SYNC_BYTES > steps {
            self.file.sync()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
