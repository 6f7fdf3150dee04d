//! Writes, their answers, and why they can fail.

use super::{Layout, MAX_SETS, Millis, Outcome, SetInfo, Settings};

/// A change to a set. The caller has checked the keys, names and settings in it.
///
/// A `ttl` of `None` stands for the set's default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Write<'a> {
    /// Inserts each key that is absent.
    Insert {
        /// The keys.
        keys: &'a [&'a [u8]],
        /// The lifetime of those that are new.
        ttl: Option<Millis>,
    },
    /// Inserts exported keys, except those whose deadline has passed.
    Restore {
        /// The keys.
        keys: &'a [&'a [u8]],
        /// The deadline of each.
        deadlines: &'a [Option<Millis>],
        /// The lifetime of those that have no deadline.
        ttl: Option<Millis>,
    },
    /// Removes each key that is present.
    Remove {
        /// The keys.
        keys: &'a [&'a [u8]],
    },
    /// Removes and then inserts in one atomic step, if all conditions hold.
    Transact {
        /// Keys that must be present.
        if_present: &'a [&'a [u8]],
        /// Keys that must be absent.
        if_absent: &'a [&'a [u8]],
        /// Keys to remove.
        remove: &'a [&'a [u8]],
        /// Keys to insert.
        insert: &'a [&'a [u8]],
        /// The lifetime of the new keys.
        ttl: Option<Millis>,
    },
    /// Creates the set, unless it exists.
    Create(Settings),
    /// Deletes the set. The default set is emptied instead.
    Delete {
        /// Even if it holds keys.
        force: bool,
    },
    /// Renames the set. Renaming the default set leaves an empty one in its place.
    Rename {
        /// The new name.
        to: &'a str,
        /// Whether a set of that name is deleted.
        replace: bool,
    },
    /// Removes the keys of every set that are due. A single server does this unasked.
    Expire,
}

/// A write with all that it needs from outside, so that applying it is deterministic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Command<'a> {
    /// The set's name.
    pub set: &'a str,
    /// The change.
    pub write: Write<'a>,
    /// The time from which lifetimes count, and at which keys are due.
    pub now: Millis,
    /// The hash seed of a set that the command creates.
    pub seed: [u64; 2],
    /// What that set gets where it names nothing.
    pub layout: Layout,
}

impl Command<'_> {
    /// Whether the command would insert a key into an empty set. Nothing else creates one unasked.
    pub(super) fn fills_empty_set(&self) -> bool {
        match self.write {
            Write::Insert { keys, .. } => !keys.is_empty(),
            Write::Restore { deadlines, .. } => !deadlines.iter().all(|&d| is_due(d, self.now)),
            Write::Transact {
                if_present, insert, ..
            } => if_present.is_empty() && !insert.is_empty(),
            _ => false,
        }
    }

    /// The answer for a set that does not exist, if the command does not create it.
    pub(super) fn answer_without_set(&self) -> Result<Answer, Error> {
        match self.write {
            Write::Insert { keys, .. } | Write::Restore { keys, .. } => {
                Ok(Answer::Results(vec![false; keys.len()]))
            }
            Write::Transact {
                if_present, insert, ..
            } if !insert.is_empty() => Ok(Answer::Transaction(Outcome::Failed {
                missing: (0..if_present.len()).collect(),
                present: Vec::new(),
            })),
            _ => Err(Error::SetNotFound(self.set.to_owned())),
        }
    }
}

pub(super) fn is_due(deadline: Option<Millis>, now: Millis) -> bool {
    deadline.is_some_and(|deadline| deadline <= now)
}

/// What a [`Write`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// For each key, whether it was inserted or removed.
    Results(Vec<bool>),
    /// The outcome of a transaction.
    Transaction(Outcome),
    /// The set exists as it was asked for.
    Set {
        /// Whether it is new.
        created: bool,
        /// Its settings.
        info: SetInfo,
    },
    /// The set was deleted or renamed, or the due keys were removed.
    Done,
}

/// Why a request failed. Except for [`Error::OutcomeUnknown`], it changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// No set has this name.
    #[error("there is no set named `{0}`: check the name, or insert a key to create it")]
    SetNotFound(String),
    /// The name is taken, by a set with other settings or by the target of a rename.
    #[error(
        "a set named `{0}` exists already: give the settings that it has, choose another name, or rename over it with \"replace\": true"
    )]
    SetExists(String),
    /// The set to be deleted holds keys.
    #[error("the set `{0}` holds keys: add ?force=true to delete them with it")]
    SetNotEmpty(String),
    /// The cursor is not one that this set gave out since the server started.
    #[error(
        "the cursor is not this set's, or the server has restarted or the set was replaced since: list again without one"
    )]
    InvalidCursor,
    /// The sets are over the limit on memory.
    #[error("the memory limit is reached: remove keys, or raise --max-memory")]
    MemoryLimit,
    /// The log has no room.
    #[error(
        "the data directory's disk is full, or what is left is needed to compact the log: make room on it, or remove keys"
    )]
    DiskFull,
    /// There are [`MAX_SETS`] sets.
    #[error("there are {MAX_SETS} sets, which is the limit: delete one first")]
    TooManySets,
    /// The store cannot answer, for this reason.
    #[error("{0}: nothing was applied, so try again")]
    Unavailable(String),
    /// The log failed, for this reason, before the write was known to be durable.
    #[error("{0}: the write may or may not have happened")]
    OutcomeUnknown(String),
}
