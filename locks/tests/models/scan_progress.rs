//! How many steps a scan takes when an update comes between every two of them.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use pinstripe_locks::registers::Mrsw;
use pinstripe_locks::snapshot::*;

use crate::puppets::{Puppet, pause, perform};
use crate::snapshots::Helped;
use crate::twins::registers::{Reads, Writes, reads, writes};

const STARVED: usize = 2000;

/// A register whose every access is exactly one step.
struct OneStep;

impl<T: Clone + Send + 'static> Mrsw<T> for OneStep {
    type Writer = Writes<T>;
    type Reader = Reads<T>;

    fn create(initial: T, readers: usize) -> (Writes<T>, Vec<Reads<T>>) {
        let cell = Arc::new(Mutex::new(initial));
        let reader = |_| {
            let cell = Arc::clone(&cell);
            reads(move || {
                pause();
                cell.lock().unwrap().clone()
            })
        };
        let readers = (0..readers).map(reader).collect();
        let write = move |value| {
            pause();
            *cell.lock().unwrap() = value;
        };
        (writes(write), readers)
    }
}

/// A puppet that repeats `operation`, and a count of how often it has finished.
fn counted(mut operation: impl FnMut() + Send + 'static) -> (Puppet, impl Fn() -> usize) {
    let count = Arc::new(AtomicUsize::new(0));
    let shown = Arc::clone(&count);
    let puppet = Puppet::repeating(move || {
        operation();
        shown.fetch_add(1, Relaxed);
    });
    (puppet, move || count.load(Relaxed))
}

/// The steps of one scan, if every `gap` of them the next updater in turn makes a whole update.
fn steps_of_a_scan<S: Snapshot<u64>>(registers: usize, gap: usize) -> usize {
    perform(move || {
        let (mut updaters, mut scanners) = S::create(0, registers, 1);
        let (scanner, scans) = counted(move || drop(scanners[0].scan()));
        let ends_at = |&step: &usize| {
            scanner.step();
            if step % gap == 0 {
                updaters[step / gap % registers].update(step as u64);
            }
            scans() > 0
        };
        (1..STARVED).find(ends_at).unwrap_or(STARVED)
    })
}

/// One update in each pass is the cruellest: no pass is clean, and no register changes twice early.
fn worst_scan<S: Snapshot<u64>>(registers: usize) -> usize {
    let steps = (1..=registers + 1).map(|gap| steps_of_a_scan::<S>(registers, gap));
    steps.max().unwrap()
}

#[test]
fn the_schedule_that_starves_the_lock_free_scan_cannot_hold_up_the_others() {
    for n in [2, 3, 8] {
        assert_eq!(worst_scan::<LockFree<OneStep>>(n), STARVED);
        let steps = worst_scan::<WaitFree<OneStep>>(n);
        assert!(
            (n * n..=n * (n + 2)).contains(&steps),
            "{steps} steps for {n} registers"
        );
        // Two passes alone, the request, and two more passes at most, since these updates are whole.
        let steps = worst_scan::<Helped>(n);
        assert!(steps <= 4 * n + 10, "{steps} steps for {n} counters");
    }
}

#[test]
fn a_scan_that_always_finds_a_counter_marked_is_not_starved() {
    perform(|| {
        let shared = Arc::new((OnDemand::default(), [Counter::new(0), Counter::new(0)]));
        let (ours, theirs) = (Arc::clone(&shared), shared);
        let (writer, updates) = counted(move || {
            let (snapshot, all) = &*theirs;
            snapshot.add_together(&all[..], &[(&all[0], 1), (&all[1], 1)]);
        });
        let (scanner, scans) = counted(move || drop(ours.0.scan(&ours.1[..])));
        for _ in 0..30 {
            // Finish one update, and stop the next when it has marked both: a look for requests,
            // and then a load and a store for each.
            let before = updates();
            while updates() == before {
                writer.step();
            }
            (0..5).for_each(|_| _ = writer.step());
            scanner.step();
        }
        assert!(scans() > 0, "the scan starved");
    });
}
