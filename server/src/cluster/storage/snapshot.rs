//! A snapshot's file: a dump of the sets, and then a trailer that says which state it shows.
//!
//! The trailer comes last because that is known only once the dump has been written.

use std::fs::{self, File};
use std::io::{self, BufReader, ErrorKind, Read, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use super::{Folder, invalid};
use crate::cluster::types::SnapshotMeta;
use crate::cluster::wire::{Wire, wire_struct};
use crate::log::read_dump;
use crate::store::Millis;

/// A replica's state, apart from its sets.
#[derive(Clone, Debug, Default)]
pub(in crate::cluster) struct Trailer {
    pub meta: SnapshotMeta,
    pub cluster: Option<u64>,
    pub clock: Millis,
}

wire_struct!(Trailer {
    meta,
    cluster,
    clock
});

impl Trailer {
    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let bytes = self.to_wire();
        let end = [bytes.len() as u32, crc32c::crc32c(&bytes)].map(u32::to_le_bytes);
        out.write_all(&bytes)?;
        out.write_all(end.as_flattened())
    }
}

/// An open snapshot. It stays readable when a newer one takes its name.
#[derive(Debug)]
pub(in crate::cluster) struct SnapshotFile {
    pub file: File,
    path: PathBuf,
    /// A draft is removed when it is dropped.
    is_draft: bool,
}

impl SnapshotFile {
    pub(super) fn current(folder: &Folder) -> io::Result<Option<Self>> {
        let path = folder.snapshot();
        match File::open(&path) {
            Ok(file) => Ok(Some(Self {
                file,
                path,
                is_draft: false,
            })),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub fn draft(folder: &Folder) -> io::Result<Self> {
        let name = format!("snapshot-{:016x}.tmp", crate::cluster::random()?);
        let path = folder.path().join(name);
        Ok(Self {
            file: File::create_new(&path)?,
            path,
            is_draft: true,
        })
    }

    /// Makes this the folder's snapshot, durably.
    pub(super) fn publish(&mut self, folder: &Folder) -> io::Result<()> {
        self.file.sync_all()?;
        fs::rename(&self.path, folder.snapshot())?;
        (self.path, self.is_draft) = (folder.snapshot(), false);
        folder.sync()
    }

    pub fn bytes(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    pub(super) fn trailer(&self) -> io::Result<Trailer> {
        let damaged = || invalid("its trailer is damaged or cut off");
        let mut end = [[0; 4]; 2];
        let end_offset = self.bytes()?.checked_sub(8).ok_or_else(damaged)?;
        (self.file).read_exact_at(end.as_flattened_mut(), end_offset)?;
        let [length, checksum] = end.map(u32::from_le_bytes);
        let offset = end_offset.checked_sub(length.into()).ok_or_else(damaged)?;
        let mut bytes = vec![0; length as usize];
        self.file.read_exact_at(&mut bytes, offset)?;
        let trailer = Trailer::from_wire(&bytes).filter(|_| crc32c::crc32c(&bytes) == checksum);
        trailer.ok_or_else(damaged)
    }

    pub(super) fn dump(&self) -> io::Result<impl Read> {
        (&self.file).rewind()?;
        Ok(BufReader::new(&self.file))
    }

    /// Checks every checksum.
    pub fn verify(&self) -> io::Result<Trailer> {
        read_dump(self.dump()?, |_| Ok(()))?;
        self.trailer()
    }
}

impl Drop for SnapshotFile {
    fn drop(&mut self) {
        if self.is_draft {
            // The next start removes what this cannot.
            let _ = fs::remove_file(&self.path);
        }
    }
}
