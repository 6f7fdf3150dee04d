//! Opening stores for tests, and short ways to use them.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::task::{Context, Waker};

use pinstripe::log::Sizes;
use pinstripe::store::{
    Answer, Error, Layout, Millis, OpenError, Options, Reply, Rig, Store, SyncMode, Write,
};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::disk::{Files, Image, SimDisk};
pub use crate::support::eventually;

pub const MODES: [SyncMode; 3] = [SyncMode::Always, SyncMode::Second, SyncMode::Never];
/// Where the clock of a test stands until the test moves it.
pub const START: Millis = 1_800_000_000_000;

/// Each set's default lifetime, and its keys with their deadlines.
pub type Contents = BTreeMap<String, (Option<Millis>, BTreeMap<String, Option<Millis>>)>;

pub fn random(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

/// Small sizes, a clock that stands still, and no background work.
pub fn in_memory() -> Options {
    Options {
        layout: Layout {
            stripes: 3,
            ..Layout::default()
        },
        rig: Rig {
            disk: None,
            clock: Some(Arc::new(AtomicU64::new(START))),
            sizes: Sizes {
                spare: 1024,
                step: 512,
                slack: 16 << 10,
                frame: 24,
                backlog: 1 << 20,
            },
            manual: true,
        },
        ..Options::default()
    }
}

pub fn on_disk(disk: &SimDisk, sync: SyncMode) -> Options {
    let mut options = in_memory();
    options.sync = sync;
    options.rig.disk = Some(Arc::new(disk.clone()));
    options
}

pub fn in_directory(path: &Path) -> Options {
    Options {
        data_dir: Some(path.to_owned()),
        ..in_memory()
    }
}

pub fn try_open(options: Options) -> Result<Store, OpenError> {
    Store::open(options)?.load()
}

#[track_caller]
pub fn open(options: Options) -> Store {
    try_open(options).unwrap()
}

pub fn fresh(sync: SyncMode) -> (SimDisk, Store) {
    let disk = SimDisk::default();
    let store = open(on_disk(&disk, sync));
    (disk, store)
}

pub fn try_recover(image: Image) -> Result<Store, OpenError> {
    try_open(on_disk(&SimDisk::with(image), SyncMode::Always))
}

/// The store that starts after a power cut that keeps nothing unsynced.
#[track_caller]
pub fn after_power_cut(disk: &SimDisk) -> Store {
    try_recover(disk.image().cut_power(0.0, &mut random(0))).unwrap()
}

pub fn keys(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|i| format!("{prefix}{i:06}")).collect()
}

pub fn bytes<K: AsRef<str>>(keys: &[K]) -> Vec<&[u8]> {
    keys.iter().map(|key| key.as_ref().as_bytes()).collect()
}

pub fn is_ready<T: Unpin>(reply: &mut Reply<T>) -> bool {
    let mut context = Context::from_waker(Waker::noop());
    Pin::new(reply).poll(&mut context).is_ready()
}

pub fn results(reply: Reply<Answer>) -> Result<Vec<bool>, Error> {
    match reply.wait()? {
        Answer::Results(results) => Ok(results),
        other => panic!("expected results, got {other:?}"),
    }
}

/// Blocking forms of the common requests.
pub trait Shorthand {
    fn store(&self) -> &Store;

    fn start_insert(&self, set: &str, keys: &[impl AsRef<str>], ttl: Option<u64>) -> Reply<Answer> {
        let keys = &bytes(keys);
        self.store().write(set, Write::Insert { keys, ttl })
    }

    fn insert(&self, set: &str, keys: &[impl AsRef<str>]) -> Result<Vec<bool>, Error> {
        results(self.start_insert(set, keys, None))
    }

    fn remove(&self, set: &str, keys: &[impl AsRef<str>]) -> Result<Vec<bool>, Error> {
        results(
            self.store()
                .write(set, Write::Remove { keys: &bytes(keys) }),
        )
    }

    /// A transaction, from its `if_present`, `if_absent`, `remove` and `insert`.
    fn transact(&self, set: &str, parts: [&[&str]; 4]) -> Reply<Answer> {
        let [if_present, if_absent, remove, insert] = &parts.map(bytes);
        let write = Write::Transact {
            if_present,
            if_absent,
            remove,
            insert,
            ttl: None,
        };
        self.store().write(set, write)
    }

    fn rename(&self, set: &str, to: &str, replace: bool) -> Result<Answer, Error> {
        self.store()
            .write(set, Write::Rename { to, replace })
            .wait()
    }

    fn delete(&self, set: &str, force: bool) -> Result<Answer, Error> {
        self.store().write(set, Write::Delete { force }).wait()
    }

    fn has(&self, set: &str, key: &str) -> bool {
        self.store()
            .get(set, key.as_bytes())
            .wait()
            .unwrap()
            .is_some()
    }

    fn names(&self) -> Vec<String> {
        let sets = self.store().sets().wait().unwrap();
        sets.into_iter().map(|(name, _)| name).collect()
    }

    fn contents(&self) -> Contents {
        let store = self.store();
        let read = |name: String| {
            let (mut keys, mut cursor) = (BTreeMap::new(), None);
            loop {
                let page = store.list(&name, cursor.as_deref(), "", 1000);
                let page = page.wait().unwrap();
                keys.extend(page.keys);
                cursor = page.cursor;
                if cursor.is_none() {
                    let ttl = store.describe(&name).wait().unwrap().ttl;
                    return (name, (ttl, keys));
                }
            }
        };
        self.names().into_iter().map(read).collect()
    }
}

impl Shorthand for Store {
    fn store(&self) -> &Store {
        self
    }
}

pub fn files_in(directory: &Path) -> Files {
    let entries = fs::read_dir(directory).unwrap().map(Result::unwrap);
    let files = entries.filter(|entry| entry.path().is_file());
    let name = |entry: &fs::DirEntry| entry.file_name().into_string().unwrap();
    (files.map(|entry| (name(&entry), fs::read(entry.path()).unwrap()))).collect()
}
