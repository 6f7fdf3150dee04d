//! Work that no request waits for: expiry, tidying, compaction and periodic syncs.
//!
//! Each has a thread, so that none delays another. Long work is done in slices with rests between,
//! because on a single core a request waits for whatever is running.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{io, mem};

use parking_lot::{Condvar, Mutex};

use super::dump::Dump;
use super::record::KEY_OVERHEAD;
use super::set::Set;
use super::{Core, Store, memory};
use crate::log::{Log, Priority};

const PERIOD: Duration = Duration::from_millis(100);
const REST: Duration = Duration::from_micros(50);
const LONGEST_BACKOFF: Duration = Duration::from_secs(60);
/// The keys that are expired in one slice, and the room in the log that they may take.
const EXPIRY_KEYS: usize = 1024;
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

#[derive(Default)]
struct Signal {
    stopped: Mutex<bool>,
    changed: Condvar,
}

impl Signal {
    /// Sleeps, and says whether the work is to go on.
    fn rest(&self, duration: Duration) -> bool {
        let mut stopped = self.stopped.lock();
        if !duration.is_zero() {
            (self.changed).wait_while_for(&mut stopped, |stopped| !*stopped, duration);
        }
        !*stopped
    }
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
        *self.signal.stopped.lock() = true;
        self.signal.changed.notify_all();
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
        core.tidy();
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
        let mut busy = true;
        while mem::take(&mut busy) {
            let mut sets = self.catalog.all();
            let (now, started) = (self.now(), Instant::now());
            sets.retain(|set| set.has_due_keys(now));
            // One set's backlog must not keep us from looking at the others again.
            while !sets.is_empty() && !busy && signal.rest(REST) {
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
            self.tidy();
            turnover = usage.turnover.load(Relaxed);
            let is_time = turnover == before || released_at.elapsed() >= RELEASE_PERIOD;
            if is_time && turnover - released >= TURNOVER_BYTES {
                memory::release_free_pages();
                (released_at, released) = (Instant::now(), turnover);
            }
        }
    }

    fn tidy(&self) {
        // Whoever drops the last reference frees the set, and that should not be a request.
        let is_unused = |set: &mut Arc<Set>| Arc::strong_count(set) == 1;
        let unused: Vec<_> = (self.catalog.discarded.lock().extract_if(.., is_unused)).collect();
        memory::free_gently(unused);

        for set in self.catalog.all() {
            set.table.tidy();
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
        while signal.rest(period) {
            if !log.needs_compaction(self.catalog.usage.live_bytes()) {
                continue;
            }
            let pace = |dumped| {
                // No rests while the log is outgrowing the dump, or the directory would swell.
                let behind = log.segment_bytes() > dumped / 4 + self.options.rig.sizes.slack / 4;
                signal.rest(if behind { Duration::ZERO } else { REST })
            };
            match self.compact(log, pace) {
                Ok(()) => period = PERIOD,
                Err(error) => {
                    if error.kind() != io::ErrorKind::Interrupted {
                        tracing::warn!(%error, "cannot compact the log, and will try again");
                    }
                    period = LONGEST_BACKOFF.min(4 * period);
                }
            }
        }
    }

    fn compact(&self, log: &Log, go_on: impl FnMut(u64) -> bool) -> io::Result<()> {
        let _only_one = self.compacting.lock();
        let prepared = log.prepare_compaction(self.catalog.usage.live_bytes())?;
        let (dump, switched) = Dump::begin(&self.catalog, || prepared.switch());
        switched?.finish(|sink| dump.write(sink), go_on)
    }
}
