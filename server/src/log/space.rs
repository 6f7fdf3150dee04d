//! Room on the disk. A change reserves its room before it is applied, so that a full disk is a
//! refusal and never a table that the log cannot follow.

use std::io;

use super::frame::FRAME_BYTES;
use super::queue::{Queue, Status};
use super::{Log, Position};

/// Room that is never promised: for marks, and for the frame that ends a segment.
pub(super) const FLOOR: u64 = 256;
/// The most spare room that is kept on account of the size of the data.
const MAX_SPARE: u64 = 16 << 20;
/// A group of this size is worth writing at once. A smaller one waits until its answers are awaited.
const LARGE_GROUP: usize = 256 << 10;

/// Who gets the last of the room.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Priority {
    /// Leaves spare room in the log, and enough of the disk to write `live_bytes` out again.
    Grow { live_bytes: u64 },
    /// Removes and expiries, which may use the spare room.
    Shrink,
    /// Deleting or renaming a set, which may use the last of it.
    Rescue,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    Full,
    /// The log is closed, has failed or is far behind.
    Unavailable(String),
}

/// The right to append some bytes. A [`Commit`](super::Commit) then has them written.
pub(crate) struct Reservation<'a> {
    log: &'a Log,
    left: u64,
}

impl Log {
    /// Reserves room for `bytes` of records.
    pub(crate) fn reserve(
        &self,
        bytes: usize,
        priority: Priority,
    ) -> Result<Reservation<'_>, Refusal> {
        // Many appends may each start a frame. That is rare, and the spare room absorbs it.
        let bytes = (bytes + (1 + bytes / self.sizes.frame) * FRAME_BYTES) as u64;
        let wanted = bytes + self.kept_from(priority);
        loop {
            let mut queue = self.queue.lock();
            queue.accepting()?;
            // Clients that wait for their answers cannot cause this, but those that hang up can.
            if queue.group.bytes.len() > self.sizes.backlog {
                let reason = "the disk is not keeping up with the writes";
                return Err(Refusal::Unavailable(reason.to_owned()));
            }
            if queue.claimed() + wanted <= queue.allocated {
                queue.promised += bytes;
                queue.reservations += 1;
                return Ok(Reservation {
                    log: self,
                    left: bytes,
                });
            }
            drop(queue);
            self.grow(wanted, priority)?;
        }
    }

    /// The room that must remain after a reservation.
    pub(super) fn kept_from(&self, priority: Priority) -> u64 {
        FLOOR
            + match priority {
                Priority::Grow { live_bytes } => self.sizes.spare + MAX_SPARE.min(live_bytes / 4),
                Priority::Shrink => self.sizes.spare / 16,
                Priority::Rescue => 0,
            }
    }

    /// Extends the segment until `wanted` bytes of it are unclaimed.
    pub(super) fn grow(&self, wanted: u64, priority: Priority) -> Result<(), Refusal> {
        let _growing = self.growing.lock();
        let queue = self.queue.lock();
        queue.accepting()?;
        let (segment, allocated) = (queue.segment.clone(), queue.allocated);
        let needed = (queue.claimed() + wanted).saturating_sub(allocated);
        drop(queue);
        if needed == 0 {
            return Ok(());
        }

        let left_free = match priority {
            Priority::Grow { live_bytes } => live_bytes + wanted,
            Priority::Shrink | Priority::Rescue => 0,
        };
        let extend = || -> io::Result<u64> {
            let usable = self.free_bytes()?.saturating_sub(left_free);
            if usable < needed {
                return Err(io::ErrorKind::StorageFull.into());
            }
            // A quota or a limit on file sizes does not show in the free space.
            let ample = needed + self.sizes.step.min((usable - needed) / 4);
            let allocate = |length| segment.file.allocate(allocated, length).map(|()| length);
            allocate(ample).or_else(|_| allocate(needed))
        };
        match extend() {
            Ok(length) => {
                let mut queue = self.queue.lock();
                queue.allocated = allocated + length;
                queue.short_of_room &= !matches!(priority, Priority::Grow { .. });
                Ok(())
            }
            Err(error) => {
                if !std::mem::replace(&mut self.queue.lock().short_of_room, true) {
                    let directory = self.directory.path().display();
                    tracing::warn!(%directory, %error, "the log cannot grow: new keys are refused until there is room");
                }
                Err(Refusal::Full)
            }
        }
    }

    /// Gives the room that nobody has been promised back to the file system.
    pub(super) fn release_room(&self) -> io::Result<()> {
        let _growing = self.growing.lock();
        let mut queue = self.queue.lock();
        let length = queue.claimed() + FLOOR;
        if length >= queue.allocated {
            return Ok(());
        }
        queue.allocated = length;
        let segment = queue.segment.clone();
        drop(queue);
        segment.file.truncate(length)
    }

    pub(super) fn free_bytes(&self) -> io::Result<u64> {
        self.directory.disk()?.free_bytes()
    }
}

impl Queue {
    pub(super) fn accepting(&self) -> Result<(), Refusal> {
        match &self.status {
            Status::Open => Ok(()),
            Status::Failed(cause) => Err(Refusal::Unavailable(cause.clone())),
            Status::Closing | Status::Closed => {
                Err(Refusal::Unavailable("the server is stopping".to_owned()))
            }
        }
    }
}

impl Reservation<'_> {
    /// See [`Log::reached`].
    pub(crate) fn reached(&self) -> Position {
        self.log.reached()
    }

    /// Appends `records`, of which a crash keeps all or none. Returns the position after them.
    pub(crate) fn append(&mut self, records: &[u8]) -> Position {
        let mut queue = self.log.queue.lock();
        let start = queue.end();
        queue.group.push(records, self.log.sizes.frame);
        let end = queue.end();
        let used = self.left.min(end - start);
        self.left -= used;
        queue.promised -= used;
        end
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        let mut queue = self.log.queue.lock();
        queue.promised -= self.left;
        queue.reservations -= 1;
        let is_large = queue.group.bytes.len() >= LARGE_GROUP;
        drop(queue);
        if is_large {
            self.log.work.notify_one();
        }
    }
}
