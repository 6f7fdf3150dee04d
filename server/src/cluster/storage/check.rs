//! `pinstripe check` for a node's directory.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek};
use std::path::{Path, PathBuf};

use raft_log::codeq::Decode;
use raft_log::{RaftLogAction, RaftLogRecord, chunked_wal};

use super::folder::unusable;
use super::records::Records;
use super::{Folder, SnapshotFile, invalid};
use crate::Error;
use crate::cluster::types::LogId;

/// Verifies the checksums of the snapshot and the log, and that they leave no gap. Changes nothing.
pub(crate) fn check(data_dir: &Path) -> Result<String, Error> {
    let folder = Folder::existing(data_dir)?;
    let in_snapshot = |error| unusable(&folder.snapshot(), error);
    let snapshot = SnapshotFile::current(&folder).map_err(in_snapshot)?;
    let trailer = snapshot.map(|snapshot| snapshot.verify()).transpose();
    let trailer = trailer.map_err(in_snapshot)?.unwrap_or_default();

    let files = log_files(&folder).map_err(|error| unusable(&folder.log(), error))?;
    let mut tally = Tally::default();
    for (place, (offset, path)) in files.iter().enumerate() {
        let room = files.get(place + 1).map(|(next, _)| next - offset);
        (tally.read(path, room)).map_err(|error| unusable(path, error))?;
    }
    if tally.purged > trailer.meta.last_log_id {
        let reason = "it is missing, or older than the start of the log";
        return Err(in_snapshot(invalid(reason)));
    }
    Ok(format!(
        "{} is sound: a cluster node's, with {} entries in its log",
        data_dir.display(),
        tally.entries
    ))
}

/// Each is named for its offset in the whole log.
fn log_files(folder: &Folder) -> io::Result<Vec<(u64, PathBuf)>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder.log())? {
        let entry = entry?;
        let name = entry.file_name();
        let offset = chunked_wal::Config::parse_chunk_file_name(&name.to_string_lossy());
        files.extend(offset.ok().map(|offset| (offset, entry.path())));
    }
    files.sort();
    // A file is created before the one before it is complete, and counts once it has a record.
    while let [_, .., (_, last)] = &files[..] {
        let mut file = BufReader::new(File::open(last)?);
        match RaftLogRecord::<Records>::decode(&mut file) {
            Err(error) if is_torn(&mut file, 0, &error)? => files.pop(),
            _ => break,
        };
    }
    Ok(files)
}

/// Whether the record at `offset`, which gave `error`, was still being written.
fn is_torn(file: &mut BufReader<File>, offset: u64, error: &io::Error) -> io::Result<bool> {
    file.seek(io::SeekFrom::Start(offset))?;
    Ok(error.kind() == ErrorKind::UnexpectedEof || file.bytes().all(|byte| matches!(byte, Ok(0))))
}

#[derive(Default)]
struct Tally {
    entries: u64,
    purged: Option<LogId>,
}

impl Tally {
    /// `length` is known for all files but the last, which may have a torn tail.
    fn read(&mut self, path: &Path, length: Option<u64>) -> io::Result<()> {
        let mut file = BufReader::new(File::open(path)?);
        let mut offset = 0;
        while !file.fill_buf()?.is_empty() {
            match RaftLogRecord::<Records>::decode(&mut file) {
                Ok(record) => self.count(&record),
                Err(error) if length.is_none() && is_torn(&mut file, offset, &error)? => break,
                Err(error) => return Err(invalid(format!("at offset {offset}: {error}"))),
            }
            offset = file.stream_position()?;
        }
        match length {
            Some(length) if length != offset => Err(invalid("the next file does not follow it")),
            _ => Ok(()),
        }
    }

    fn count(&mut self, record: &RaftLogRecord<Records>) {
        match record {
            RaftLogRecord::Action(RaftLogAction::Append(..)) => self.entries += 1,
            RaftLogRecord::Action(RaftLogAction::PurgeUpto(last)) => self.purged = Some(last.0),
            RaftLogRecord::Checkpoint(state) => self.purged = state.purged().map(|last| last.0),
            RaftLogRecord::Action(_) => {}
        }
    }
}
