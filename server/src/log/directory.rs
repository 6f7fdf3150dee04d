//! The data directory: which files are ours, and how they come and go.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::disk::{LocalDisk, create_directory};
use super::header::{FileName, Header};
use super::{Disk, DiskFile, OpenError};

/// A cluster node keeps its data under this name, by which a single server knows to stay out.
pub const CLUSTER_ENTRY: &str = "cluster";

/// A locked data directory. Entries with names other than ours are never touched.
#[derive(Debug)]
pub struct Directory {
    path: PathBuf,
    /// `None` once the lock has been given up.
    disk: Mutex<Option<Arc<dyn Disk>>>,
}

impl Directory {
    /// Locks the directory at `path`, which is created if it is missing.
    pub fn create(path: &Path) -> Result<Self, OpenError> {
        create_directory(path).map_err(|error| OpenError::io(path, error))?;
        Self::existing(path)
    }

    pub(crate) fn existing(path: &Path) -> Result<Self, OpenError> {
        Ok(Self::on(Arc::new(LocalDisk::lock(path)?)))
    }

    pub(crate) fn on(disk: Arc<dyn Disk>) -> Self {
        Self {
            path: disk.path().to_owned(),
            disk: Mutex::new(Some(disk)),
        }
    }

    /// Whether a single server has stored anything here.
    pub fn holds_single_server(&self) -> Result<bool, OpenError> {
        Ok(!self.files().map_err(|error| self.error(error))?.is_empty())
    }

    pub(crate) fn refuse_cluster_node(&self) -> Result<(), OpenError> {
        let names = self.disk().and_then(|disk| disk.list());
        let names = names.map_err(|error| self.error(error))?;
        if names.iter().any(|name| name == CLUSTER_ENTRY) {
            return Err(OpenError::ClusterNode(self.path.clone()));
        }
        Ok(())
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn path_of(&self, name: FileName) -> PathBuf {
        self.path.join(name.to_string())
    }

    pub(crate) fn error(&self, error: io::Error) -> OpenError {
        OpenError::io(&self.path, error)
    }

    pub(super) fn disk(&self) -> io::Result<Arc<dyn Disk>> {
        let disk = self.disk.lock().clone();
        disk.ok_or_else(|| io::Error::other("the data directory is closed"))
    }

    pub(super) fn unlock(&self) {
        *self.disk.lock() = None;
    }

    /// Our finished files, oldest first.
    pub(super) fn files(&self) -> io::Result<Vec<FileName>> {
        let names = self.disk()?.list()?;
        let mut files: Vec<_> = names.iter().filter_map(|n| FileName::parse(n)).collect();
        files.sort_unstable();
        Ok(files)
    }

    /// Creates an empty segment, which is durable once the directory is synced.
    pub(super) fn create_segment(&self, header: Header) -> io::Result<Box<dyn DiskFile>> {
        let draft = self.draft(header.name)?;
        draft.file.write(0, &header.encode())?;
        draft.publish()?;
        self.disk()?.open(&header.name.to_string(), true)
    }

    pub(super) fn draft(&self, name: FileName) -> io::Result<Draft> {
        let disk = self.disk()?;
        let file = disk.create(&name.temporary())?;
        Ok(Draft {
            disk,
            name,
            file,
            published: false,
        })
    }

    /// Drops the files with lower numbers from the kernel's cache, in slices while `go_on` agrees.
    pub(super) fn uncache_below(
        &self,
        number: u64,
        mut go_on: impl FnMut() -> bool,
    ) -> io::Result<()> {
        const SLICE: u64 = 256 << 10;
        for name in self.files()?.iter().filter(|name| name.number < number) {
            let file = self.disk()?.open(&name.to_string(), false)?;
            for slice in (0..file.size()? / SLICE).take_while(|_| go_on()) {
                file.uncache(slice * SLICE, SLICE);
            }
        }
        Ok(())
    }

    /// Removes our unfinished files, and the finished ones whose numbers are not to be kept.
    pub(super) fn keep_only(&self, keep: impl Fn(u64) -> bool) -> io::Result<()> {
        let disk = self.disk()?;
        for entry in disk.list()? {
            let unwanted = match entry.strip_suffix(".tmp") {
                Some(stem) => FileName::parse(stem).is_some(),
                None => FileName::parse(&entry).is_some_and(|name| !keep(name.number)),
            };
            if unwanted {
                disk.remove(&entry)?;
            }
        }
        Ok(())
    }
}

/// A file under a temporary name, which is removed unless it is published.
pub(super) struct Draft {
    disk: Arc<dyn Disk>,
    name: FileName,
    pub(super) file: Box<dyn DiskFile>,
    published: bool,
}

impl Draft {
    /// Syncs the file and gives it its name, so that the name never stands for a part of it.
    pub(super) fn publish(mut self) -> io::Result<()> {
        self.file.sync()?;
        let name = self.name;
        self.disk.rename(&name.temporary(), &name.to_string())?;
        self.published = true;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.published {
            // The next start removes what this cannot.
            let _ = self.disk.remove(&self.name.temporary());
        }
    }
}
