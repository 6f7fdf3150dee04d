//! A simulated disk, which can lose power, fill up, stall and fail.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use parking_lot::{Condvar, Mutex, MutexGuard};
use pinstripe::log::{Disk, DiskFile};
use rand::Rng;
use rand::rngs::StdRng;

/// A power cut keeps or loses each sector on its own. These are tiny, so that small frames tear.
const SECTOR: usize = 16;

#[derive(Clone, Debug)]
enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
}

impl Change {
    fn apply(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Write(offset, data) => {
                bytes.resize(bytes.len().max(offset + data.len()), 0);
                bytes[*offset..][..data.len()].copy_from_slice(data);
            }
            Self::Resize(length) => bytes.resize(*length, 0),
        }
    }
}

#[derive(Clone, Debug, Default)]
struct Inode {
    cached: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<Change>,
}

/// Entries that change together, each to an inode or to nothing.
type Relink = Vec<(String, Option<usize>)>;

fn relink(names: &mut BTreeMap<String, usize>, entries: &Relink) {
    for (name, inode) in entries {
        match inode {
            Some(inode) => names.insert(name.clone(), *inode),
            None => names.remove(name),
        };
    }
}

/// The disk and the kernel's cache of it at one moment, which is what a killed process leaves.
#[derive(Clone, Debug, Default)]
pub struct Image {
    inodes: Vec<Inode>,
    names: BTreeMap<String, usize>,
    durable_names: BTreeMap<String, usize>,
    unsynced: Vec<Relink>,
}

pub type Files = BTreeMap<String, Vec<u8>>;

impl Image {
    pub fn of(files: Files) -> Self {
        let mut image = Self::default();
        for (name, bytes) in files {
            image.names.insert(name, image.inodes.len());
            image.inodes.push(Inode {
                cached: bytes.clone(),
                durable: bytes,
                unsynced: Vec::new(),
            });
        }
        image.durable_names = image.names.clone();
        image
    }

    pub fn files(&self) -> Files {
        let file = |(name, &i): (&String, &usize)| (name.clone(), self.inodes[i].cached.clone());
        self.names.iter().map(file).collect()
    }

    pub fn bytes(&self) -> usize {
        let size = |&inode: &usize| self.inodes[inode].cached.len();
        self.names.values().map(size).sum()
    }

    /// What a power cut leaves if each unsynced sector and entry has this chance to be kept.
    pub fn cut_power(&self, chance: f64, random: &mut StdRng) -> Self {
        let mut names = self.durable_names.clone();
        for entries in self.unsynced.iter().filter(|_| random.random_bool(chance)) {
            relink(&mut names, entries);
        }
        let files = names.into_iter().map(|(name, inode)| {
            let inode = &self.inodes[inode];
            let mut bytes = inode.durable.clone();
            for change in &inode.unsynced {
                let parts = match change {
                    Change::Write(offset, data) => (data.chunks(SECTOR).enumerate())
                        .map(|(i, sector)| Change::Write(offset + i * SECTOR, sector.to_vec()))
                        .collect(),
                    Change::Resize(_) => vec![change.clone()],
                };
                let kept = parts.iter().filter(|_| random.random_bool(chance));
                kept.for_each(|part| part.apply(&mut bytes));
            }
            (name, bytes)
        });
        Self::of(files.collect())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Write,
    Sync,
    SyncDirectory,
}

#[derive(Debug, Default)]
pub struct State {
    pub image: Image,
    /// If `Some`, gets the image after every change.
    pub history: Option<Vec<Image>>,
    pub capacity: Option<usize>,
    /// The next such call fails.
    pub failing: Option<Call>,
    stalling: Option<Call>,
    stalled: bool,
    pub syncs: usize,
}

impl State {
    fn record(&mut self) {
        if let Some(history) = &mut self.history {
            history.push(self.image.clone());
        }
    }

    fn free(&self) -> usize {
        let left = |capacity: usize| capacity.saturating_sub(self.image.bytes());
        self.capacity.map_or(1 << 40, left)
    }

    fn relink(&mut self, entries: Relink) {
        relink(&mut self.image.names, &entries);
        self.image.unsynced.push(entries);
        self.record();
    }

    fn change(&mut self, inode: usize, end: usize, change: Change) -> io::Result<()> {
        if end.saturating_sub(self.image.inodes[inode].cached.len()) > self.free() {
            return Err(io::ErrorKind::StorageFull.into());
        }
        change.apply(&mut self.image.inodes[inode].cached);
        self.image.inodes[inode].unsynced.push(change);
        self.record();
        Ok(())
    }

    fn inode(&self, name: &str) -> io::Result<usize> {
        let inode = self.image.names.get(name).copied();
        inode.ok_or(io::ErrorKind::NotFound.into())
    }

    fn outcome(&mut self, call: Call) -> io::Result<()> {
        match self.failing.take_if(|failing| *failing == call) {
            Some(_) => Err(io::Error::other("the simulated disk failed")),
            None => Ok(()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct SimDisk(Arc<(Mutex<State>, Condvar)>);

/// Holds calls up until it is dropped.
pub struct Stall(SimDisk);

impl SimDisk {
    pub fn with(image: Image) -> Self {
        let disk = Self::default();
        disk.state().image = image;
        disk
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.0.lock()
    }

    pub fn image(&self) -> Image {
        self.state().image.clone()
    }

    pub fn stall(&self, call: Call) -> Stall {
        let mut state = self.state();
        (state.stalling, state.stalled) = (Some(call), false);
        Stall(self.clone())
    }

    fn enter(&self, call: Call) -> MutexGuard<'_, State> {
        let mut state = self.state();
        while state.stalling == Some(call) {
            state.stalled = true;
            self.0.1.wait(&mut state);
        }
        state
    }
}

impl Stall {
    pub fn has_caught_a_call(&self) -> bool {
        self.0.state().stalled
    }
}

impl Drop for Stall {
    fn drop(&mut self) {
        self.0.state().stalling = None;
        self.0.0.1.notify_all();
    }
}

impl Disk for SimDisk {
    fn path(&self) -> &Path {
        Path::new("simulated")
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.state().image.names.keys().cloned().collect())
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        let mut state = self.state();
        let inode = state.image.inodes.len();
        state.image.inodes.push(Inode::default());
        state.relink(vec![(name.to_owned(), Some(inode))]);
        Ok(Box::new(SimFile(self.clone(), inode)))
    }

    fn open(&self, name: &str, _writable: bool) -> io::Result<Box<dyn DiskFile>> {
        Ok(Box::new(SimFile(self.clone(), self.state().inode(name)?)))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut state = self.state();
        let inode = state.inode(from)?;
        state.relink(vec![(from.to_owned(), None), (to.to_owned(), Some(inode))]);
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.state().relink(vec![(name.to_owned(), None)]);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let mut state = self.enter(Call::SyncDirectory);
        state.outcome(Call::SyncDirectory)?;
        state.image.durable_names = state.image.names.clone();
        state.image.unsynced.clear();
        state.record();
        Ok(())
    }

    fn free_bytes(&self) -> io::Result<u64> {
        Ok(self.state().free() as u64)
    }
}

struct SimFile(SimDisk, usize);

impl DiskFile for SimFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.state().image.inodes[self.1].cached.len() as u64)
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let state = self.0.state();
        let rest = state.image.inodes[self.1].cached.get(offset as usize..);
        io::Read::read(&mut rest.unwrap_or_default(), buffer)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (mut state, offset) = (self.0.enter(Call::Write), offset as usize);
        state.outcome(Call::Write)?;
        let change = Change::Write(offset, bytes.to_vec());
        state.change(self.1, offset + bytes.len(), change)
    }

    fn allocate(&self, offset: u64, length: u64) -> io::Result<()> {
        let mut state = self.0.state();
        let end = ((offset + length) as usize).max(state.image.inodes[self.1].cached.len());
        state.change(self.1, end, Change::Write(end, Vec::new()))
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        let length = length as usize;
        (self.0.state()).change(self.1, length, Change::Resize(length))
    }

    fn sync(&self) -> io::Result<()> {
        let mut state = self.0.enter(Call::Sync);
        // As in Linux, changes that a sync failed to write stay readable but are never retried.
        let changes = std::mem::take(&mut state.image.inodes[self.1].unsynced);
        state.outcome(Call::Sync)?;
        let durable = &mut state.image.inodes[self.1].durable;
        changes.iter().for_each(|change| change.apply(durable));
        state.syncs += 1;
        state.record();
        Ok(())
    }
}
