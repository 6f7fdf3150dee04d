//! Statistics of one set, and of all together.

use std::ops::AddAssign;

use pinstripe_table::Stats;

use super::set::Set;
use super::{Layout, LogMetrics, Reply, Store};

/// The statistics of a set.
#[derive(Clone, Debug)]
pub struct SetStats {
    /// How its table is built.
    pub layout: Layout,
    /// Its counts since the server started, all true at one instant.
    pub table: Stats,
}

/// Totals over all sets. The counts of events include deleted sets, so they never fall.
#[derive(Clone, Debug)]
pub struct Metrics {
    /// Sets.
    pub sets: u64,
    /// Keys present.
    pub keys: u64,
    /// Keys inserted, or loaded from disk.
    pub inserted: u64,
    /// Keys removed, or deleted with their set.
    pub removed: u64,
    /// Keys expired.
    pub expired: u64,
    /// Resizes of tables.
    pub resizes: u64,
    /// Memory that counts against the limit.
    pub memory_bytes: u64,
    /// The log's figures, if there is one.
    pub log: Option<LogMetrics>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    inserted: u64,
    removed: u64,
    expired: u64,
    resizes: u64,
}

impl Counts {
    fn of(stats: &Stats) -> Self {
        Self {
            inserted: stats.inserted,
            removed: stats.removed,
            expired: stats.expired,
            resizes: stats.resizes,
        }
    }

    /// The counts after removing every key.
    pub(super) fn emptied(stats: &Stats) -> Self {
        let removed = stats.removed + stats.keys;
        Self {
            removed,
            ..Self::of(stats)
        }
    }

    /// The offset that hides a table's past, as if its keys had just been inserted.
    pub(super) fn forgetting(stats: &Stats) -> Self {
        Self {
            inserted: stats.keys.wrapping_sub(stats.inserted),
            removed: stats.removed.wrapping_neg(),
            expired: stats.expired.wrapping_neg(),
            resizes: stats.resizes.wrapping_neg(),
        }
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.inserted = self.inserted.wrapping_add(other.inserted);
        self.removed = self.removed.wrapping_add(other.removed);
        self.expired = self.expired.wrapping_add(other.expired);
        self.resizes = self.resizes.wrapping_add(other.resizes);
    }
}

impl Set {
    pub(super) fn stats(&self) -> Stats {
        let mut stats = self.table.stats();
        let mut counts = Counts::of(&stats);
        counts += self.offset;
        (stats.inserted, stats.removed) = (counts.inserted, counts.removed);
        (stats.expired, stats.resizes) = (counts.expired, counts.resizes);
        stats
    }
}

impl Store {
    /// A set's statistics, which may include writes that are not yet synced.
    pub fn stats(&self, set: &str) -> Reply<SetStats> {
        self.0.core.read(set, |set, _| {
            let (layout, table) = (set.info().layout, set.stats());
            Ok(SetStats { layout, table })
        })
    }

    /// The name of each set and the number of its keys, sorted by name.
    pub fn sets(&self) -> Reply<Vec<(String, u64)>> {
        let core = &self.0.core;
        let names = core.catalog.names.read();
        let (sets, position) = (names.sets.clone(), names.position);
        drop(names);
        let sizes = sets.into_iter().map(|(name, set)| (name, set.table.len()));
        core.reply(Ok(sizes.collect()), position)
    }

    /// The figures for monitoring.
    pub fn metrics(&self) -> Metrics {
        let core = &self.0.core;
        let names = core.catalog.names.read();
        let sets: Vec<_> = names.sets.values().cloned().collect();
        let (mut counts, mut keys) = (names.departed, 0);
        drop(names);
        for stats in sets.iter().map(|set| set.stats()) {
            counts += Counts::of(&stats);
            keys += stats.keys;
        }
        Metrics {
            sets: sets.len() as u64,
            keys,
            inserted: counts.inserted,
            removed: counts.removed,
            expired: counts.expired,
            resizes: counts.resizes,
            memory_bytes: core.catalog.usage.memory_bytes(),
            log: core.log.as_ref().map(|log| log.metrics()),
        }
    }
}
