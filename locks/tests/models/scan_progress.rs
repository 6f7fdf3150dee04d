//! How many steps a scan takes when an update comes between every two of them.

use std::sync::Arc;

use pinstripe_locks::snapshot::*;

use crate::puppets::{counted, perform};
use crate::snapshots::Helped;
use crate::steps::OneStep;

const STARVED: usize = 2000;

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
