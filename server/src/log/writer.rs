//! Group commit: one thread writes, and syncs, all that arrived while it was writing the last group.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use super::frame::{FRAME_BYTES, FrameKind};
use super::queue::{Group, Queue, Segment, Status};
use super::{Log, Position, SyncMode};

/// Written ahead of small groups. Syncing into blocks that have been written before changes no
/// metadata, which spares the file system a commit of its own journal.
pub(super) static ZEROS: [u8; 256 << 10] = [0; 256 << 10];
/// After this long with nothing to write, the buffers are given back.
const LULL: Duration = Duration::from_millis(100);

impl Log {
    pub(super) fn start(self) -> io::Result<Arc<Self>> {
        let log = Arc::new(self);
        let shared = Arc::clone(&log);
        let writer = thread::Builder::new().name("log".to_owned());
        // A failure has already reached the waiters, through `fail`.
        *log.writer.lock() = Some(writer.spawn(move || drop(shared.write_groups()))?);
        Ok(log)
    }

    fn write_groups(&self) -> Result<(), String> {
        let mut group = Group::default();
        let mut ready = Vec::new();
        let mut zeroed: Position = 0;
        loop {
            let mut queue = self.queue.lock();
            let running = |queue: &Queue| matches!(queue.status, Status::Open | Status::Closing);
            let idle = |queue: &mut Queue| running(queue) && !queue.has_work();
            if self.work.wait_while_for(&mut queue, idle, LULL).timed_out() {
                group.bytes.shrink_to_fit();
                queue.group.bytes.shrink_to_fit();
                self.work.wait_while(&mut queue, idle);
            }
            if !running(&queue) {
                return Ok(());
            }
            let previous = queue.previous.take();
            let (segment, allocated) = (Arc::clone(&queue.segment), queue.allocated);
            group.offset = queue.group.end();
            mem::swap(&mut group, &mut queue.group);
            drop(queue);

            if let Some((previous, mut last)) = previous {
                // Whatever the mode: a frame in one segment vouches for all of the one before.
                self.write(&previous, &mut last)?;
                self.sync()?;
                *self.written.lock() = Arc::clone(&segment);
                // Room that cannot be given back now goes with the file.
                let _ = previous.file.truncate(last.end());
                zeroed = 0;
            }
            self.brake(segment.base + group.offset, segment.base + group.end());
            self.write(&segment, &mut group)?;
            if self.mode == SyncMode::Always {
                zeroed = zero_ahead(&segment, &group, zeroed, allocated);
                self.sync()?;
            }
            self.advance(segment.base + group.end(), &mut ready);
            group.clear();
        }
    }

    fn write(&self, segment: &Segment, group: &mut Group) -> Result<(), String> {
        group.seal(segment);
        let started = Instant::now();
        let result = segment.file.write(group.offset, &group.bytes);
        result.map_err(|error| self.fail_on("write", segment, &error))?;
        self.write_seconds.observe(started.elapsed().as_secs_f64());
        segment.written.store(group.end(), Ordering::Release);
        Ok(())
    }

    /// Syncs all that has been written.
    fn sync(&self) -> Result<(), String> {
        let segment = self.written.lock();
        if let Some(cause) = &*self.failure.borrow() {
            return Err(cause.clone());
        }
        let written = segment.written.load(Ordering::Acquire);
        if segment.synced.load(Ordering::Relaxed) < written {
            let started = Instant::now();
            let result = segment.file.sync();
            result.map_err(|error| self.fail_on("sync", &segment, &error))?;
            self.sync_seconds.observe(started.elapsed().as_secs_f64());
            segment.synced.store(written, Ordering::Relaxed);
        }
        Ok(())
    }

    fn fail_on(&self, action: &str, segment: &Segment, error: &io::Error) -> String {
        let path = self.directory.path_of(segment.header.name);
        self.fail(format!("cannot {action} {}: {error}", path.display()))
    }

    /// Makes all that has been appended durable, and returns the offset at which it ends.
    pub(super) fn flush(&self) -> Result<u64, String> {
        let queue = self.queue.lock();
        let (position, offset) = (queue.end(), queue.group.end());
        drop(queue);
        self.release_brake_to(position);
        self.wait_for(position)?;
        // Under `always` that wait was for the sync, and another would queue behind the writer's.
        if self.mode != SyncMode::Always {
            self.sync()?;
        }
        Ok(offset)
    }

    /// How often [`Log::tick`] is due. Half a second leaves the other half for the sync itself.
    pub(crate) const TICK: Duration = Duration::from_millis(500);

    /// Syncs if the mode asks for that, and marks the log if it has fallen quiet.
    pub(crate) fn tick(&self) {
        if self.mode != SyncMode::Second || self.sync().is_ok() {
            self.mark();
        }
    }

    /// If the whole log is synced, says so in it. Otherwise nothing would vouch for its last
    /// frames, and damage to them would pass for a torn tail.
    fn mark(&self) {
        let mut queue = self.queue.lock();
        let end = queue.group.end();
        let all_synced = queue.segment.synced.load(Ordering::Relaxed) == end;
        let fits = queue.claimed() + 2 * FRAME_BYTES as u64 <= queue.allocated;
        if all_synced && fits && queue.marked != queue.end() {
            queue.group.start_frame(FrameKind::Mark);
            queue.marked = queue.end();
            self.work.notify_one();
        }
    }

    /// Syncs and marks the log, stops the writer and unlocks the directory.
    pub(crate) fn close(&self) -> Result<(), String> {
        let mut writer = self.writer.lock();
        let Some(thread) = writer.take() else {
            return self.failure.borrow().clone().map_or(Ok(()), Err);
        };
        self.change_status(Status::Open, Status::Closing);
        pinstripe_locks::wait::until(|| self.queue.lock().reservations == 0);
        let flushed = self.flush().and_then(|_| {
            self.mark();
            self.flush()
        });
        self.change_status(Status::Closing, Status::Closed);
        let _ = thread.join();
        if let Ok(end) = flushed {
            let _growing = self.growing.lock();
            // Zeros that stay at the end do no harm.
            let _ = self.written.lock().file.truncate(end);
        }
        self.directory.unlock();
        self.failure.borrow().clone().map_or(Ok(()), Err)
    }

    fn change_status(&self, from: Status, to: Status) {
        let mut queue = self.queue.lock();
        if queue.status == from {
            queue.status = to;
            self.work.notify_one();
        }
    }
}

/// Writes zeros after `group` if it has used up those before, and returns where they now end.
fn zero_ahead(segment: &Segment, group: &Group, zeroed: u64, allocated: u64) -> u64 {
    let end = group.end();
    // For large groups, writing everything twice costs more than it saves.
    if end < zeroed || end >= allocated || group.bytes.len() > ZEROS.len() / 16 {
        return zeroed;
    }
    let length = (allocated - end).min(ZEROS.len() as u64);
    // The file reads as zeros there whether this succeeds or not.
    let _ = segment.file.write(end, &ZEROS[..length as usize]);
    end + length
}
