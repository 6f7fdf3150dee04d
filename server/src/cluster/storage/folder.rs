//! The `cluster` folder of a data directory, and the version of its format.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use super::invalid;
use crate::Error;
use crate::log::{CLUSTER_ENTRY, Directory, OpenError};

/// The format that this release writes, and the newest that it reads.
const VERSION: u32 = 1;
const FORMAT_FILE: &str = "format";
const FORMAT_PREFIX: &str = "pinstripe cluster ";

/// A node's files. The data directory stays locked while this lives.
#[derive(Debug)]
pub(in crate::cluster) struct Folder {
    path: PathBuf,
    _lock: Directory,
}

impl Folder {
    /// Opens the folder, or creates it. A single server's directory is left as it is.
    pub fn open(data_dir: &Path) -> Result<Self, Error> {
        let directory = Directory::create(data_dir)?;
        if directory.holds_single_server()? {
            return Err(Error::Failed(format!(
                "the data directory {} belongs to a single server. Nothing was changed. Start \
                 without --node-id, or choose an empty --data-dir and import the keys, as \
                 docs/cluster.md shows",
                data_dir.display()
            )));
        }
        let folder = Self::within(directory);
        let failed = |error| OpenError::io(data_dir, error);
        if !folder.log().exists() && !folder.snapshot().exists() {
            folder.create(data_dir).map_err(failed)?;
        }
        folder.require_known_format()?;
        Ok(folder)
    }

    /// Opens the folder to read it.
    pub(super) fn existing(data_dir: &Path) -> Result<Self, Error> {
        let folder = Self::within(Directory::existing(data_dir)?);
        folder.require_known_format()?;
        Ok(folder)
    }

    fn within(directory: Directory) -> Self {
        Self {
            path: directory.path().join(CLUSTER_ENTRY),
            _lock: directory,
        }
    }

    /// The log's folder comes last, so that a crash on the way leads here again.
    fn create(&self, data_dir: &Path) -> io::Result<()> {
        let mut folders = DirBuilder::new();
        folders.recursive(true).mode(0o700).create(&self.path)?;
        let format = self.path.join(FORMAT_FILE);
        if self.version().is_err() {
            let mut file = File::create(format)?;
            file.write_all(format!("{FORMAT_PREFIX}{VERSION}\n").as_bytes())?;
            file.sync_all()?;
        }
        self.sync()?;
        if self.version()? == VERSION {
            folders.create(self.log())?;
        }
        self.sync()?;
        File::open(data_dir)?.sync_all()
    }

    fn version(&self) -> io::Result<u32> {
        let text = fs::read_to_string(self.path.join(FORMAT_FILE))?;
        let version = text.trim_end().strip_prefix(FORMAT_PREFIX);
        (version.and_then(|version| version.parse().ok()))
            .ok_or_else(|| invalid("it names no version"))
    }

    fn require_known_format(&self) -> Result<(), Error> {
        let path = self.path.join(FORMAT_FILE);
        match self.version() {
            Ok(..=VERSION) => Ok(()),
            Ok(version) => Err(Error::Failed(format!(
                "{} gives format version {version}, newer than this release's version {VERSION}. \
                 Upgrade Pinstripe",
                path.display()
            ))),
            Err(error) => Err(unusable(&path, error)),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn log(&self) -> PathBuf {
        self.path.join("log")
    }

    pub(super) fn snapshot(&self) -> PathBuf {
        self.path.join("snapshot")
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        File::open(&self.path)?.sync_all()
    }

    /// Removes the snapshots that a crash left unfinished.
    pub(super) fn remove_drafts(&self) -> io::Result<()> {
        for entry in fs::read_dir(&self.path)? {
            let name = entry?.file_name();
            let name = name.to_string_lossy();
            if name.starts_with("snapshot-") && name.ends_with(".tmp") {
                fs::remove_file(self.path.join(&*name))?;
            }
        }
        Ok(())
    }

    /// The room on the disk, if it has a size.
    pub fn free_bytes(&self) -> Option<u64> {
        let space = rustix::fs::statvfs(&self.path).ok()?;
        (space.f_blocks > 0).then(|| space.f_bavail.saturating_mul(space.f_frsize))
    }
}

/// Says why a file of a node cannot be loaded, and what to do.
pub(super) fn unusable(path: &Path, error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::InvalidData | ErrorKind::UnexpectedEof | ErrorKind::NotFound => {
            Error::Failed(format!(
                "{} is damaged: {error}. The other nodes have the data: replace this node, as \
                 docs/cluster.md shows",
                path.display()
            ))
        }
        _ => OpenError::io(path, error).into(),
    }
}
