//! Work that no request waits for: expiry, tidying, compaction and periodic syncs.
//!
//! Each has a thread, so that none delays another.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{io, mem};

use parking_lot::Mutex;

use super::dump::Dump;
use super::pace::Signal;
use super::record::KEY_OVERHEAD;
use super::set::Set;
use super::{Core, Store, memory};
use crate::log::{Log, Position, Priority};

const PERIOD: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(60);
/// The keys that are expired in one slice, and the room in the log that they may take.
const EXPIRY_KEYS: usize = 512;
const EXPIRY_BYTES: usize = 256 << 10;
/// Free pages are given back once this much memory has come or gone, and that has stopped. While
/// it goes on they are likely to be used again, so then it is done only now and then.
const TURNOVER_BYTES: u64 = 128 << 10;
const RELEASE_PERIOD: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Background {
    signal: Arc<Signal>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

impl Background {
    pub(super) fn start(&self, core: &Arc<Core>) -> io::Result<()> {
        let spawn = |name: &str, job: fn(&Core, &Signal)| {
            let (core, signal) = (Arc::clone(core), Arc::clone(&self.signal));
            let thread = thread::Builder::new().name(name.to_owned());
            let thread = thread.spawn(move || job(&core, &signal))?;
            self.threads.lock().push(thread);
            io::Result::Ok(())
        };
        spawn("tidy", Core::keep_tidying)?;
        if !core.catalog.replicated {
            spawn("expiry", Core::keep_expiring)?;
        }
        if core.log.is_some() {
            spawn("sync", Core::keep_syncing)?;
            spawn("compaction", Core::keep_compacting)?;
        }
        Ok(())
    }

    pub(super) fn stop(&self) {
        self.signal.stop();
        for thread in self.threads.lock().drain(..) {
            // A panic there has been printed, and must not keep the log from being closed.
            let _ = thread.join();
        }
    }
}

impl Store {
    /// Does now what the background does periodically, except for compaction.
    pub fn maintain(&self) {
        let core = &self.0.core;
        if !core.catalog.replicated {
            core.expire(&self.0.background.signal);
        }
        core.tidy(&self.0.background.signal);
        if let Some(log) = &core.log {
            log.tick();
        }
    }

    /// Compacts the log now, calling `between` after each slice of the work.
    pub fn compact(&self, mut between: impl FnMut()) -> io::Result<()> {
        let core = &self.0.core;
        core.log.as_ref().map_or(Ok(()), |log| {
            core.compact(log, |_| {
                between();
                true
            })
        })
    }
}

impl Core {
    fn keep_expiring(&self, signal: &Signal) {
        while signal.rest(PERIOD) {
            self.expire(signal);
        }
    }

    /// Removes due keys, from each set in turn, until there are none.
    fn expire(&self, signal: &Signal) {
        let (mut busy, mut pace) = (true, signal.pace());
        while mem::take(&mut busy) {
            let mut sets = self.catalog.all();
            let (now, started) = (self.now(), Instant::now());
            sets.retain(|set| set.has_due_keys(now));
            // One set's backlog must not keep us from looking at the others again.
            while !sets.is_empty() && !busy && pace.go_on() {
                sets.retain(|set| self.expire_slice(set, now));
                busy = !sets.is_empty() && started.elapsed() > PERIOD;
            }
        }
    }

    /// Says whether more keys may be due. Without room in the log, reads hide them meanwhile.
    fn expire_slice(&self, set: &Set, now: u64) -> bool {
        let key_bytes = set.longest_expiring.load(Relaxed) + 3 * KEY_OVERHEAD;
        let limit = (EXPIRY_BYTES / key_bytes).min(EXPIRY_KEYS);
        let Ok(mut recorder) = self.recorder(Priority::Shrink, || limit * key_bytes) else {
            return false;
        };
        let expired = self.catalog.expire(set, now, limit, &mut recorder);
        // Nobody waits for this reply, but dropping it has the records written.
        drop(self.reply(Ok(()), recorder.finish()));
        expired == limit
    }

    fn keep_tidying(&self, signal: &Signal) {
        let usage = &self.catalog.usage;
        let (mut released_at, mut released, mut turnover) = (Instant::now(), 0, 0);
        while signal.rest(2 * PERIOD) {
            let before = turnover;
            self.tidy(signal);
            turnover = usage.turnover.load(Relaxed);
            let is_time = turnover == before || released_at.elapsed() >= RELEASE_PERIOD;
            if is_time && turnover - released >= TURNOVER_BYTES {
                memory::release_free_pages();
                (released_at, released) = (Instant::now(), turnover);
            }
        }
    }

    fn tidy(&self, signal: &Signal) {
        // Whoever drops the last reference frees the set, and that should not be a request.
        let is_unused = |set: &mut Arc<Set>| Arc::strong_count(set) == 1;
        let unused: Vec<_> = (self.catalog.discarded.lock().extract_if(.., is_unused)).collect();
        memory::free_gently(unused);

        let mut pace = signal.pace();
        for set in self.catalog.all() {
            set.table.tidy_with(&mut || _ = pace.go_on());
            let place = set.place.read();
            if place.name.is_some() {
                set.measure(&self.catalog.usage);
            }
        }
    }

    fn keep_syncing(&self, signal: &Signal) {
        let Some(log) = &self.log else { return };
        let mut took = Duration::ZERO;
        while signal.rest(Log::TICK.saturating_sub(took)) {
            let started = Instant::now();
            log.tick();
            took = started.elapsed();
        }
    }

    fn keep_compacting(&self, signal: &Signal) {
        let Some(log) = &self.log else { return };
        let mut period = PERIOD;
        loop {
            let live_bytes = || self.catalog.usage.live_bytes();
            let compacted = match log.needs_compaction(live_bytes()) {
                true => self.compact_beside_traffic(log, signal),
                false => Ok(()),
            };
            let free_until;
            (period, free_until) = match compacted {
                Ok(()) => (PERIOD, log.compaction_due_at(live_bytes())),
                Err(error) => {
                    if error.kind() != io::ErrorKind::Interrupted {
                        tracing::warn!(%error, "cannot compact the log, and will try again");
                    }
                    (LONGEST_BACKOFF.min(4 * period), Position::MAX)
                }
            };
            log.brake_after(free_until);
            if !signal.rest(period) {
                return;
            }
        }
    }

    /// Meanwhile the log may take half as many dead records as have been dumped live ones.
    fn compact_beside_traffic(&self, log: &Log, signal: &Signal) -> io::Result<()> {
        let usage = &self.catalog.usage;
        let (began_at, live_bytes) = (log.end(), usage.live_bytes());
        log.brake_after(began_at);
        let mut pace = signal.pace();
        self.compact(log, |dumped| {
            let grown = usage.live_bytes().saturating_sub(live_bytes);
            log.brake_after(began_at + dumped / 2 + 2 * grown);
            // Rests are given up well before the writes would be braked.
            match log.end() > began_at + dumped / 4 + self.options.rig.sizes.slack / 4 {
                true => signal.is_running(),
                false => pace.go_on(),
            }
        })
    }

    fn compact(&self, log: &Log, go_on: impl FnMut(u64) -> bool) -> io::Result<()> {
        let _only_one = self.compacting.lock();
        let prepared = log.prepare_compaction(self.catalog.usage.live_bytes())?;
        let (dump, switched) = Dump::begin(&self.catalog, || prepared.switch());
        switched?.finish(|sink| dump.write(sink), go_on)
    }
}
