//! Replacing damaged files with a dump of what could be read from them.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use super::Directory;
use super::compaction::{Sink, write_dump};
use super::disk::create_directory;
use super::header::{FileName, HEADER_BYTES, Header};

/// Makes the records of `dump` the directory's contents. Returns the folder that keeps the old files.
pub(crate) fn rebuild(
    directory: &Directory,
    dump: impl FnOnce(Sink<'_>) -> io::Result<()>,
) -> io::Result<PathBuf> {
    let files = directory.files()?;
    // One number is left out: if we are interrupted, the new segment must not stand in for a
    // missing one.
    let number = files.last().map_or(0, |name| name.number) + 2;
    let kept = (1u64..)
        .map(|attempt| directory.path().join(format!("before-repair-{attempt}")))
        .find(|path| !path.exists())
        .ok_or(io::ErrorKind::AlreadyExists)?;
    create_directory(&kept)?;
    for name in files {
        let (from, to) = (directory.path_of(name), kept.join(name.to_string()));
        fs::hard_link(&from, &to).or_else(|_| fs::copy(&from, &to).map(drop))?;
        File::open(&to)?.sync_all()?;
    }
    File::open(&kept)?.sync_all()?;

    let header = Header::first(FileName::log(number))?;
    let disk = directory.disk()?;
    directory.create_segment(header)?;
    disk.sync()?;
    write_dump(directory, header, dump, || Ok(HEADER_BYTES))?;
    disk.sync()?;
    directory.keep_only(|other| other == number)?;
    Ok(kept)
}
