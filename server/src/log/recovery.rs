//! Taking up a log where a survey found it to end.
//!
//! Each step may be cut short and repeated: none changes what the next survey replays.

use std::io::{self, Read};
use std::sync::Arc;

use super::disk::Sequential;
use super::header::{FileName, HEADER_BYTES, Header};
use super::queue::Segment;
use super::survey::Extent;
use super::writer::ZEROS;
use super::{Directory, DiskFile, Log, OpenError, Priority, Sizes, Survey, SyncMode};

impl Log {
    /// Makes what was replayed durable, erases what was not, and starts the writer.
    pub(crate) fn resume(
        directory: Directory,
        survey: Survey,
        mode: SyncMode,
        sizes: Sizes,
    ) -> Result<Arc<Self>, OpenError> {
        if let Some(damage) = survey.damage.first() {
            return Err(OpenError::Damaged(damage.clone()));
        }
        if let Some(torn) = &survey.torn_tail {
            let (file, offset, bytes) = (torn.path.display(), torn.offset, torn.bytes);
            tracing::warn!(%file, offset, bytes, "dropping a torn tail, which had not been synced");
        }
        let path = directory.path().to_owned();
        let start = || {
            let segment = last_segment(&directory, &survey)?;
            let allocated = segment.file.size()?;
            let log = Self::new(directory, mode, sizes, segment, survey.older_bytes);
            log.queue.lock().allocated = allocated;
            // On a full disk the server starts all the same, and answers reads.
            let spare = log.kept_from(Priority::Grow { live_bytes: 0 });
            let _ = log.grow(spare, Priority::Rescue);
            log.start()
        };
        start().map_err(|error| OpenError::io(&path, error))
    }
}

fn last_segment(directory: &Directory, survey: &Survey) -> io::Result<Segment> {
    let disk = directory.disk()?;
    let name = survey.tail.map_or(FileName::log(1), |tail| tail.name);
    let header = match survey.database {
        Some(database) => Header { name, database },
        None => Header::first(name)?,
    };
    // After a crash of the process alone, what was read may exist only in the kernel's memory.
    // That goes for the newest dump's name, and for the end of the segment before this one.
    disk.sync()?;
    if let Some(previous) = survey.previous {
        settle(&*disk.open(&previous.name.to_string(), true)?, previous)?;
    }
    directory.keep_only(|number| (survey.first..=name.number).contains(&number))?;
    let (file, end) = match survey.tail.filter(|tail| tail.end > 0) {
        Some(tail) => {
            let file = disk.open(&name.to_string(), true)?;
            settle(&*file, tail)?;
            (file, tail.end)
        }
        None => (directory.create_segment(header)?, HEADER_BYTES),
    };
    disk.sync()?;
    Ok(Segment::new(file, header, 0, end))
}

fn settle(file: &dyn DiskFile, tail: Extent) -> io::Result<()> {
    rewrite(file, tail.synced, tail.end)?;
    // Frames beyond a gap are valid in themselves, and new ones could lead up to them.
    for offset in (tail.end..tail.used).step_by(ZEROS.len()) {
        let length = (tail.used - offset).min(ZEROS.len() as u64);
        file.write(offset, &ZEROS[..length as usize])?;
    }
    file.sync()
}

/// Writes a range over itself. After a failed sync the kernel keeps pages that it could not write,
/// but counts them as clean, so that another sync alone would skip them.
fn rewrite(file: &dyn DiskFile, from: u64, to: u64) -> io::Result<()> {
    let mut offset = from.max(HEADER_BYTES);
    let mut buffer = Vec::new();
    while offset < to {
        buffer.resize((to - offset).min(1 << 20) as usize, 0);
        Sequential { file, offset }.read_exact(&mut buffer)?;
        file.write(offset, &buffer)?;
        offset += buffer.len() as u64;
    }
    Ok(())
}
