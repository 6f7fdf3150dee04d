//! Compaction beside live traffic.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pinstripe::store::{Store, SyncMode};
use rand::Rng;

use crate::disk::{Call, SimDisk};
use crate::stores::*;

fn compactions(store: &Store) -> u64 {
    store.metrics().log.unwrap().compactions
}

#[test]
fn racing_writers_and_compactions_leave_the_log_equal_to_the_tables() {
    let (disk, store) = fresh(SyncMode::Never);
    let (keys, done) = (keys("k", 600), AtomicBool::new(false));
    let write = |seed| {
        let mut random = random(seed);
        while !done.load(Relaxed) {
            let mut set = || ["default", "a", "b"][random.random_range(0..3)];
            let (set, other) = (set(), set());
            let some = &keys[random.random_range(0..550)..][..random.random_range(1..50)];
            // Refusals are expected, since the sets come and go.
            match random.random_range(0..40) {
                0 => drop(store.rename(set, other, true)),
                1 => drop(store.delete(set, true)),
                2..20 => drop(store.remove(set, some)),
                _ => drop(store.insert(set, some)),
            }
        }
    };
    for round in 0..10 {
        std::thread::scope(|scope| {
            done.store(false, Relaxed);
            for writer in 0..4 {
                scope.spawn(move || write(4 * round + writer));
            }
            let compacted = store.compact(std::thread::yield_now);
            let until = store.metrics().inserted + 3000;
            eventually("the writers have worked", || {
                store.metrics().inserted > until
            });
            done.store(true, Relaxed);
            compacted.unwrap();
        });
        let recovered = try_recover(disk.image()).unwrap();
        assert_eq!(recovered.contents(), store.contents(), "round {round}");
    }
}

#[test]
fn churn_is_compacted_away_unasked() {
    let disk = SimDisk::default();
    let mut options = on_disk(&disk, SyncMode::Never);
    (options.rig.manual, options.rig.sizes.frame) = (false, 4096);
    let slack = options.rig.sizes.slack as usize;
    let store = open(options);
    let (kept, churned) = (keys(&"k".repeat(94), 500), keys(&"c".repeat(94), 100));
    store.insert("default", &kept).unwrap();
    for _ in 0..4 {
        for _ in 0..10 {
            store.insert("default", &churned).unwrap();
            store.remove("default", &churned).unwrap();
        }
        eventually("the directory is small again", || {
            disk.state().image.bytes() < 2 * 500 * 100 + slack
        });
    }
    assert!(compactions(&store) >= 3);
    assert_eq!(
        try_recover(disk.image()).unwrap().contents(),
        store.contents()
    );

    store.delete("default", true).unwrap();
    eventually("deleted keys leave the disk", || {
        disk.state().image.bytes() < slack
    });
}

#[test]
fn writes_that_outrun_a_compaction_are_slowed_but_not_stopped() {
    let disk = SimDisk::default();
    let mut options = on_disk(&disk, SyncMode::Never);
    (options.rig.manual, options.rig.sizes.frame) = (false, 64 << 10);
    let store = open(options);
    let stall = disk.stall(Call::SyncDirectory);
    let eight_mib = keys(&"k".repeat(8186), 1024);
    store.insert("doomed", &eight_mib[..10]).unwrap();
    store.delete("doomed", true).unwrap();
    eventually("a compaction is stuck", || stall.has_caught_a_call());

    let started = Instant::now();
    store.insert("default", &eight_mib).unwrap();
    assert!(started.elapsed() > Duration::from_millis(950));
    drop(stall);
    eventually("the compaction ends", || compactions(&store) > 0);
}

#[test]
fn an_abandoned_compaction_leaves_no_draft_and_the_next_one_clears_up() {
    let (disk, store) = fresh(SyncMode::Always);
    store.insert("default", &keys("k", 100)).unwrap();
    assert!(store.compact(|| disk.state().capacity = Some(0)).is_err());
    assert!(disk.image().files().keys().all(|n| n.starts_with("log-")));
    disk.state().capacity = None;
    store.compact(|| ()).unwrap();
    let files = disk.image().files();
    assert!(files.keys().eq(["dump-0000000003", "log-0000000003"]));
    assert_eq!(after_power_cut(&disk).contents(), store.contents());
}
