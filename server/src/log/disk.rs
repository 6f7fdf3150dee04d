//! The few file operations that the log needs, so that tests can put a simulated disk under it.

use std::fmt::Debug;
use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::FallocateFlags;
use rustix::io::{Errno, retry_on_intr};

use super::OpenError;

/// One directory. A change to its entries may be undone by a power cut until [`Disk::sync`].
pub trait Disk: Debug + Send + Sync {
    /// Where the directory is, for messages.
    fn path(&self) -> &Path;
    /// The names of its entries.
    fn list(&self) -> io::Result<Vec<String>>;
    /// Creates an empty file, in place of any of that name.
    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>>;
    /// Opens a file for reading and, if `writable`, for writing.
    fn open(&self, name: &str, writable: bool) -> io::Result<Box<dyn DiskFile>>;
    /// Renames a file atomically, in place of any called `to`.
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    /// Removes a file.
    fn remove(&self, name: &str) -> io::Result<()>;
    /// Makes the directory's entries durable.
    fn sync(&self) -> io::Result<()>;
    /// How much more the file system would let us store.
    fn free_bytes(&self) -> io::Result<u64>;
}

/// An open file. Any part of a change may be undone by a power cut until [`DiskFile::sync`].
pub trait DiskFile: Send + Sync {
    /// The length of the file.
    fn size(&self) -> io::Result<u64>;
    /// Reads some bytes, or none at the end of the file.
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize>;
    /// Writes all of `bytes`.
    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Sets blocks aside for a range, extending the file with zeros if it ends sooner.
    fn allocate(&self, offset: u64, length: u64) -> io::Result<()>;
    /// Shortens the file.
    fn truncate(&self, length: u64) -> io::Result<()>;
    /// Makes the file's contents and length durable.
    fn sync(&self) -> io::Result<()>;
    /// Hints that a range will not be read again.
    fn uncache(&self, _offset: u64, _length: u64) {}
}

/// A directory of the operating system, locked for as long as this value lives.
#[derive(Debug)]
pub(super) struct LocalDisk {
    path: PathBuf,
    handle: File,
}

impl LocalDisk {
    /// Locks the directory itself: a lock file could be deleted, and `check` may create nothing.
    pub(super) fn lock(path: &Path) -> Result<Self, OpenError> {
        let failed = |error| OpenError::io(path, error);
        let handle = File::open(path).map_err(failed)?;
        match handle.try_lock() {
            Ok(()) => Ok(Self {
                path: path.to_owned(),
                handle,
            }),
            Err(TryLockError::WouldBlock) => Err(OpenError::InUse(path.to_owned())),
            Err(TryLockError::Error(error)) => Err(failed(error)),
        }
    }
}

/// Creates a directory and its missing parents, durably and for this user alone.
pub(super) fn create_directory(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    let path = std::path::absolute(path)?;
    let missing = path.ancestors().take_while(|p| !p.exists()).count();
    if missing == 0 {
        return Err(io::ErrorKind::NotADirectory.into());
    }
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(&path)?;
    let mut parents = path.ancestors().skip(1).take(missing);
    parents.try_for_each(|parent| File::open(parent)?.sync_all())
}

impl Disk for LocalDisk {
    fn path(&self) -> &Path {
        &self.path
    }

    fn list(&self) -> io::Result<Vec<String>> {
        fs::read_dir(&self.path)?
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
            .collect()
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        let file = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o600)
            .open(self.path.join(name))?;
        Ok(Box::new(file))
    }

    fn open(&self, name: &str, writable: bool) -> io::Result<Box<dyn DiskFile>> {
        let file = OpenOptions::new()
            .read(true)
            .write(writable)
            .open(self.path.join(name))?;
        Ok(Box::new(file))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    fn sync(&self) -> io::Result<()> {
        self.handle.sync_all()
    }

    fn free_bytes(&self) -> io::Result<u64> {
        let space = rustix::fs::fstatvfs(&self.handle)?;
        // A file system with no fixed size, such as ramfs, reports no blocks at all.
        if space.f_blocks == 0 {
            return Ok(u64::MAX);
        }
        Ok(space.f_bavail.saturating_mul(space.f_frsize))
    }
}

impl DiskFile for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_at(buffer, offset)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn allocate(&self, offset: u64, length: u64) -> io::Result<()> {
        let flags = FallocateFlags::empty();
        match retry_on_intr(|| rustix::fs::fallocate(self, flags, offset, length)) {
            // Where blocks cannot be set aside, the check of free space is all that we have.
            Ok(()) | Err(Errno::OPNOTSUPP) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        self.set_len(length)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    #[cfg(target_os = "linux")]
    fn uncache(&self, offset: u64, length: u64) {
        let length = std::num::NonZeroU64::new(length);
        let _ = rustix::fs::fadvise(self, offset, length, rustix::fs::Advice::DontNeed);
    }
}

/// A file as a stream, from `offset` on.
pub(super) struct Sequential<'a> {
    pub(super) file: &'a dyn DiskFile,
    pub(super) offset: u64,
}

impl io::Read for Sequential<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(self.offset, buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}
