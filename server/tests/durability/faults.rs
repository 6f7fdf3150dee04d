//! A disk that is slow, full or failing.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use pinstripe::store::{Answer, Error, Outcome, Settings, Store, SyncMode, Write};

use crate::disk::{Call, SimDisk};
use crate::stores::*;

#[test]
fn always_shows_nothing_before_the_sync_ends() {
    let (disk, store) = fresh(SyncMode::Always);
    store.insert("default", &["old"]).unwrap();
    store.insert("other", &["settled"]).unwrap();
    let stall = disk.stall(Call::Sync);
    let mut inserter = store.start_insert("default", &["new"], None);
    assert!(!is_ready(&mut inserter));
    eventually("the sync has begun", || stall.has_caught_a_call());
    let mut rival = store.start_insert("default", &["new"], None);
    let mut reader = store.get("default", b"new");
    let mut batch = store.contains("default", &[b"new"]);
    let mut listing = store.list("default", None, "", 10);
    let mut condition = store.transact("default", [&[], &["new"], &[], &[]]);
    assert!(!is_ready(&mut inserter) && !is_ready(&mut rival) && !is_ready(&mut reader));
    assert!(!is_ready(&mut batch) && !is_ready(&mut listing) && !is_ready(&mut condition));
    assert!(is_ready(&mut store.get("other", b"settled")));
    drop(stall);
    assert_eq!(results(inserter), Ok(vec![true]));
    assert_eq!(results(rival), Ok(vec![false]));
    assert!(reader.wait().unwrap().is_some());

    let _stall = disk.stall(Call::Sync);
    let mut remover = store.write("default", Write::Remove { keys: &[b"old"] });
    assert!(!is_ready(&mut remover) && !is_ready(&mut store.get("default", b"old")));
    assert!(!is_ready(&mut store.list("default", None, "old", 10)));
}

#[test]
fn a_read_does_not_wait_for_the_inserts_of_other_keys() {
    let (disk, store) = fresh(SyncMode::Always);
    let (old, new) = (keys("old", 100), keys("new", 100));
    store.insert("default", &old).unwrap();
    let _stall = disk.stall(Call::Sync);
    for _ in 0..2 {
        drop(store.start_insert("default", &new, None));
        assert!(is_ready(&mut store.contains("default", &bytes(&old))));
        assert!(is_ready(&mut store.get("default", b"never there")));
        for key in bytes(&new) {
            assert!(!is_ready(&mut store.get("default", key)));
            assert!(!is_ready(&mut store.contains("default", &[key])));
        }
    }
}

#[test]
fn always_shows_no_change_of_a_set_before_the_sync_ends() {
    let rename = Write::Rename {
        to: "b",
        replace: true,
    };
    let changes = [
        ("a", rename, ["a", "b"]),
        ("a", Write::Delete { force: true }, ["a", "a"]),
        ("default", Write::Delete { force: true }, ["default"; 2]),
        ("c", Write::Create(Settings::default()), ["c", "c"]),
    ];
    for (set, write, affected) in changes {
        let (disk, store) = fresh(SyncMode::Always);
        for set in ["a", "b", "default"] {
            store.insert(set, &[set]).unwrap();
        }
        let _stall = disk.stall(Call::Sync);
        assert!(!is_ready(&mut store.write(set, write)));
        assert!(!is_ready(&mut store.sets()));
        for set in affected {
            assert!(!is_ready(&mut store.get(set, set.as_bytes())), "{write:?}");
        }
    }
}

#[test]
fn the_other_modes_wait_for_the_kernel_but_not_for_the_disk() {
    for mode in [SyncMode::Second, SyncMode::Never] {
        let (disk, store) = fresh(mode);
        let stall = disk.stall(Call::Write);
        let mut reply = store.start_insert("default", &["a"], None);
        assert!(!is_ready(&mut reply));
        eventually("the write has begun", || stall.has_caught_a_call());
        assert!(!is_ready(&mut reply));
        drop(stall);
        reply.wait().unwrap();

        std::thread::scope(|scope| {
            let _stall = disk.stall(Call::Sync);
            scope.spawn(|| store.maintain());
            let mut reply = store.start_insert("default", &["b"], None);
            eventually("the write is answered", || is_ready(&mut reply));
        });
    }
}

#[test]
fn writes_that_arrive_during_a_sync_share_the_next() {
    let (disk, store) = fresh(SyncMode::Always);
    let before = disk.state().syncs;
    let stall = disk.stall(Call::Sync);
    let start = |key| store.start_insert("default", &[key], None);
    let replies: Vec<_> = keys("k", 100).into_iter().map(start).collect();
    drop(stall);
    replies.into_iter().for_each(|r| drop(r.wait().unwrap()));
    assert!(disk.state().syncs - before <= 2);
}

#[tokio::test]
async fn tasks_that_wait_together_get_their_answers_only_after_the_sync() {
    for fails in [false, true] {
        let (disk, store) = fresh(SyncMode::Always);
        let stall = disk.stall(Call::Sync);
        let start = |key| tokio::spawn(store.start_insert("default", &[key], None));
        let mut tasks: Vec<_> = keys("k", 10).into_iter().map(start).collect();
        while !stall.has_caught_a_call() {
            tokio::task::yield_now().await;
        }
        assert!(!tasks.iter().any(|task| task.is_finished()));
        // The others do not depend on the one that came first.
        tasks.remove(0).abort();
        disk.state().failing = fails.then_some(Call::Sync);
        drop(stall);
        for task in tasks {
            assert_eq!(task.await.unwrap().is_err(), fails);
        }
    }
}

#[test]
fn a_write_whose_reply_is_dropped_is_logged_all_the_same() {
    for mode in MODES {
        let (disk, store) = fresh(mode);
        drop(store.start_insert("new", &keys("k", 50), None));
        drop(store.transact("new", [&[], &[], &["k000001"], &["z"]]));
        let killed = || try_recover(disk.image()).unwrap().contents();
        eventually("both are in the log", || {
            killed()
                .get("new")
                .is_some_and(|set| set.1.contains_key("z"))
        });
        assert_eq!(killed(), store.contents());
    }
}

#[test]
fn writes_that_nobody_waits_for_cannot_pile_up_without_end() {
    let (disk, store) = fresh(SyncMode::Always);
    let stall = disk.stall(Call::Write);
    for key in keys(&"k".repeat(8000), 300) {
        drop(store.start_insert("default", &[key], None));
    }
    assert!(store.metrics().keys < 300);
    drop(stall);
    eventually("writes are taken again", || {
        store.insert("default", &["a"]).is_ok()
    });
    assert_eq!(after_power_cut(&disk).contents(), store.contents());
}

/// Inserts until that is refused, and returns the keys that went in.
fn fill(store: &Store) -> Vec<String> {
    let mut inserted = keys("k", 10_000);
    let refusal = |key: &String| store.insert("default", &[key]).err();
    let refused = inserted.iter().position(|key| refusal(key).is_some());
    let refused = refused.expect("the disk never filled");
    assert_eq!(refusal(&inserted[refused]), Some(Error::DiskFull));
    inserted.truncate(refused);
    inserted
}

#[test]
fn a_full_disk_refuses_new_keys_and_nothing_else() {
    let (disk, store) = fresh(SyncMode::Always);
    store.insert("doomed", &["a", "b"]).unwrap();
    disk.state().capacity = Some(0);
    let inserted = fill(&store);
    let (first, before) = (inserted[0].as_str(), store.contents());

    assert_eq!(store.insert("default", &[first, "x"]), Err(Error::DiskFull));
    assert_eq!(store.insert("new", &["x"]), Err(Error::DiskFull));
    let exchange = store.transact("default", [&[], &[], &[first], &["x"]]);
    assert_eq!(exchange.wait(), Err(Error::DiskFull));
    assert_eq!(store.contents(), before);

    assert_eq!(store.insert("default", &[first]), Ok(vec![false]));
    let rival = store
        .transact("default", [&[], &[first], &[], &["x"]])
        .wait();
    assert!(matches!(
        rival,
        Ok(Answer::Transaction(Outcome::Failed { .. }))
    ));
    assert_eq!(store.remove("default", &[first]), Ok(vec![true]));
    assert_eq!(store.delete("doomed", true), Ok(Answer::Done));

    let restarted = SimDisk::with(disk.image().cut_power(0.0, &mut random(0)));
    restarted.state().capacity = Some(0);
    let restarted = open(on_disk(&restarted, SyncMode::Always));
    assert_eq!(restarted.contents(), store.contents());

    disk.state().capacity = None;
    assert_eq!(store.insert("default", &["x"]), Ok(vec![true]));
    assert_eq!(after_power_cut(&disk).contents(), store.contents());
}

#[test]
fn a_disk_that_the_store_filled_has_room_to_remove_everything_and_start_again() {
    let disk = SimDisk::default();
    disk.state().capacity = Some(16 << 10);
    let mut options = on_disk(&disk, SyncMode::Always);
    (options.rig.manual, options.rig.sizes.frame) = (false, 1024);
    let store = open(options);
    let keys = keys("a key of a more usual length ", 1000);
    let mut batches = keys.chunks(10);
    let accepted = batches.position(|batch| store.insert("default", batch).is_err());
    for batch in keys.chunks(10).take(accepted.unwrap()) {
        eventually("the keys are removed", || {
            store.remove("default", batch).is_ok()
        });
    }
    eventually("compaction has made room", || {
        store.insert("default", &keys[..40]).is_ok()
    });
    assert_eq!(after_power_cut(&disk).contents(), store.contents());
}

fn failure(store: &Store) -> Option<String> {
    match pin!(store.failed()).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(cause) => Some(cause),
        Poll::Pending => None,
    }
}

#[test]
fn a_failed_sync_or_write_is_never_a_success_and_stops_the_store() {
    for call in [Call::Sync, Call::Write] {
        let (disk, store) = fresh(SyncMode::Always);
        store.insert("default", &["safe"]).unwrap();
        assert_eq!(failure(&store), None);
        disk.state().failing = Some(call);
        let unknown = store.insert("default", &["doubtful"]);
        assert!(matches!(unknown, Err(Error::OutcomeUnknown(_))));
        eventually("the failure is signalled", || failure(&store).is_some());
        let cause = failure(&store).unwrap();
        assert!(cause.contains("log-0000000001: the simulated disk failed"));

        let later = store.insert("default", &["later"]);
        assert!(matches!(later, Err(Error::Unavailable(_))));
        assert!(store.get("default", b"doubtful").wait().is_err());
        assert!(store.close().is_err());

        // The kernel still shows what it failed to write, and the next start builds on that.
        let restarted = open(on_disk(&disk, SyncMode::Always));
        assert!(restarted.has("default", "safe") && !restarted.has("default", "later"));
        restarted.insert("default", &["next"]).unwrap();
        assert_eq!(after_power_cut(&disk).contents(), restarted.contents());
    }
}

#[test]
fn a_failed_sync_in_the_background_stops_the_store_too() {
    let (disk, store) = fresh(SyncMode::Second);
    store.insert("default", &["a"]).unwrap();
    disk.state().failing = Some(Call::Sync);
    store.maintain();
    assert!(failure(&store).is_some() && store.close().is_err());

    let (disk, store) = fresh(SyncMode::Always);
    store.insert("default", &["a"]).unwrap();
    let compacted = store.compact(|| disk.state().failing = Some(Call::SyncDirectory));
    assert!(compacted.is_err() && failure(&store).is_some());
    assert!(after_power_cut(&disk).has("default", "a"));
}

#[test]
fn closing_under_load_keeps_exactly_the_answered_writes() {
    let (disk, store) = fresh(SyncMode::Never);
    let write = |prefix: &'static str| {
        let keys = (0..).map(|i| format!("{prefix}{i}"));
        let answered = keys.take_while(|key| store.insert("default", &[key]).is_ok());
        answered.count()
    };
    let answered: usize = std::thread::scope(|scope| {
        let writers = ["a", "b", "c"].map(|prefix| scope.spawn(move || write(prefix)));
        eventually("writes are under way", || store.metrics().keys > 100);
        store.close().unwrap();
        writers.map(|writer| writer.join().unwrap()).iter().sum()
    });
    assert_eq!(after_power_cut(&disk).metrics().keys as usize, answered);
}
