//! The server's set: byte keys packed into an arena for each stripe, with deadlines, transactions
//! and a journal of what changed. It is no part of this crate's stable interface.
//!
//! Keys have from 1 to [`MAX_KEY_BYTES`] bytes, which the caller checks. Each operation is told the
//! time, and removes the expired keys that it meets. A time of 0 expires nothing.

mod arena;
mod batch;
mod cursor;
mod expiry;
mod journal;
mod keys;
mod migration;
mod scan;
mod settled;
mod shard;
mod transact;
mod upkeep;

use std::fmt;
use std::ops::Deref;

use pinstripe_locks::{Strategy, StripeLock, Visitor};
use siphasher::sip::SipHasher13;

pub use cursor::Cursor;
pub use journal::{Effect, Journal};
pub use transact::{Outcome, Transaction};

use crate::ResizeMode;
use crate::striped::{Options, Striped};
use shard::{Key, Shard};

/// The longest key.
pub const MAX_KEY_BYTES: usize = 8192;

/// The most keys that are handled under one hold of a lock, so that long work delays nobody long.
const KEYS_PER_HOLD: usize = 256;

/// Milliseconds since the Unix epoch. A key has expired once its deadline is not in the future.
pub type Millis = u64;

/// What is fixed when a set is made.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Config {
    /// The lock of each stripe.
    pub lock: Strategy,
    /// From 1 to [`MAX_STRIPES`](crate::MAX_STRIPES).
    pub stripes: usize,
    /// When keys move to their new buckets.
    pub resize: ResizeMode,
    /// The key of the hash, SipHash-1-3. Whoever knows it can make keys collide.
    pub seed: [u64; 2],
}

/// What is stored with a key.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Entry {
    /// When the key expires, if ever.
    pub deadline: Option<Millis>,
}

impl Entry {
    #[inline]
    fn is_expired(self, now: Millis) -> bool {
        self.deadline
            .is_some_and(|deadline| deadline <= now && now > 0)
    }
}

/// Everything that a [`PackedSet`] does, whichever lock it has.
pub trait Operations:
    keys::Keys
    + batch::Batches
    + transact::Transactions
    + scan::Scans
    + expiry::Expiry
    + upkeep::Upkeep
    + Send
    + Sync
{
}

impl<L: StripeLock> Operations for Table<L> {}

/// A set of byte keys. It dereferences to its [`Operations`], so the choice of lock costs one
/// indirect call for an operation, however many keys that has.
pub struct PackedSet {
    config: Config,
    table: Box<dyn Operations>,
}

impl PackedSet {
    /// Makes an empty set.
    pub fn new(config: Config) -> Self {
        Self {
            config,
            table: config.lock.visit(config),
        }
    }

    /// Makes an empty set on any lock, such as one that watches for deadlock. `config.lock` is unused.
    pub fn with_lock<L: StripeLock>(config: Config) -> Self {
        Self {
            config,
            table: config.visit::<L>(),
        }
    }

    /// What the set was made with.
    pub fn config(&self) -> &Config {
        &self.config
    }
}

impl Deref for PackedSet {
    type Target = dyn Operations;

    fn deref(&self) -> &Self::Target {
        &*self.table
    }
}

impl fmt::Debug for PackedSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PackedSet").finish_non_exhaustive()
    }
}

struct Table<L> {
    striped: Striped<Shard, SipHasher13, L>,
    earliest: expiry::Earliest,
    flags: upkeep::Flags,
}

impl Visitor for Config {
    type Output = Box<dyn Operations>;

    fn visit<L: StripeLock>(self) -> Self::Output {
        let options = Options {
            stripes: self.stripes,
            capacity: 0,
            resize: self.resize,
            huge_pages: true,
            sweeps: false,
        };
        let hasher = SipHasher13::new_with_keys(self.seed[0], self.seed[1]);
        Box::new(Table::<L> {
            striped: Striped::new(options, hasher),
            earliest: expiry::Earliest::default(),
            flags: upkeep::Flags::default(),
        })
    }
}

impl<L: StripeLock> Table<L> {
    #[inline]
    fn key<'a>(&self, bytes: &'a [u8]) -> Key<'a> {
        Key {
            bytes,
            place: self.striped.place(self.striped.hasher().hash(bytes)),
        }
    }
}
