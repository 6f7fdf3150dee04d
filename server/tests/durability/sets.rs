//! Creating, renaming, deleting and listing sets, also while they are in use.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pinstripe::store::{Answer, Error, Layout, MAX_SETS, Outcome, Settings, SyncMode, Write};
use pinstripe_locks::Strategy;

use crate::disk::SimDisk;
use crate::stores::*;

#[test]
fn only_a_key_that_goes_in_creates_a_set() {
    let store = open(in_memory());
    let not_found = Error::SetNotFound("s".to_owned());
    assert_eq!(store.insert("s", &keys("k", 0)), Ok(vec![]));
    assert_eq!(store.remove("s", &["a"]), Err(not_found.clone()));
    assert_eq!(store.get("s", b"a").wait().unwrap_err(), not_found);
    assert_eq!(
        store.transact("s", [&[], &["a"], &[], &[]]).wait(),
        Err(not_found)
    );
    let failed = Outcome::Failed {
        missing: vec![0],
        present: vec![],
    };
    let answer = store.transact("s", [&["a"], &[], &[], &["b"]]).wait();
    assert_eq!(answer, Ok(Answer::Transaction(failed)));
    let expired = Write::Restore {
        keys: &[b"a"],
        deadlines: &[Some(START)],
        ttl: None,
    };
    assert_eq!(results(store.write("s", expired)), Ok(vec![false]));
    assert_eq!(store.names(), ["default"]);

    store
        .transact("s", [&[], &["a"], &[], &["a"]])
        .wait()
        .unwrap();
    assert!(store.has("s", "a"));
}

#[test]
fn settings_that_were_named_stay_and_the_others_follow_each_start() {
    for compact in [false, true] {
        let (disk, store) = fresh(SyncMode::Always);
        let lock = Some(Strategy::Bakery);
        let named = Settings {
            lock,
            ..Settings::default()
        };
        let create = |settings| store.write("named", Write::Create(settings)).wait();
        assert!(matches!(
            create(named),
            Ok(Answer::Set { created: true, .. })
        ));
        let agreeing = Settings {
            stripes: Some(3),
            ..named
        };
        assert!(matches!(
            create(agreeing),
            Ok(Answer::Set { created: false, .. })
        ));
        let differing = Settings {
            ttl: Some(1),
            ..named
        };
        assert_eq!(create(differing), Err(Error::SetExists("named".to_owned())));
        for set in ["default", "implicit", "named"] {
            store.insert(set, &keys(set, 100)).unwrap();
        }
        if compact {
            store.compact(|| ()).unwrap();
        }

        let mut options = on_disk(&SimDisk::with(disk.image()), SyncMode::Always);
        (options.layout.lock, options.layout.stripes) = (Strategy::Tas, 16);
        let (flags, restarted) = (options.layout, open(options));
        let layout = |set| restarted.describe(set).wait().unwrap().layout;
        assert_eq!([layout("default"), layout("implicit")], [flags; 2]);
        assert_eq!(
            layout("named"),
            Layout {
                lock: Strategy::Bakery,
                ..flags
            }
        );
        assert_eq!(restarted.contents(), store.contents());
    }
}

#[test]
fn the_default_set_outlives_deleting_and_renaming() {
    let store = open(in_memory());
    store.insert("default", &["a", "b"]).unwrap();
    assert_eq!(
        store.delete("default", false),
        Err(Error::SetNotEmpty("default".into()))
    );
    store.delete("default", true).unwrap();
    let stats = store.stats("default").wait().unwrap().table;
    assert_eq!((stats.keys, stats.inserted, stats.removed), (0, 2, 2));

    store.insert("default", &["c"]).unwrap();
    store.rename("default", "moved", false).unwrap();
    assert!(store.has("moved", "c") && !store.has("default", "c"));
    assert_eq!(
        store.rename("moved", "default", false),
        Err(Error::SetExists("default".into()))
    );
    store.rename("moved", "moved", true).unwrap();
    store.rename("moved", "default", true).unwrap();
    assert!(store.has("default", "c"));
    assert_eq!(store.names(), ["default"]);
    let metrics = store.metrics();
    assert_eq!((metrics.keys, metrics.inserted, metrics.removed), (1, 3, 2));
}

#[test]
fn keys_loaded_from_disk_count_as_inserted_and_their_past_does_not() {
    let (disk, store) = fresh(SyncMode::Always);
    store.insert("default", &keys("k", 500)).unwrap();
    store.remove("default", &keys("k", 100)).unwrap();
    let stats = after_power_cut(&disk)
        .stats("default")
        .wait()
        .unwrap()
        .table;
    assert_eq!(
        (stats.keys, stats.inserted, stats.removed, stats.resizes),
        (400, 400, 0, 0)
    );
}

#[test]
fn the_number_of_sets_is_limited() {
    let store = open(in_memory());
    for name in keys("s", MAX_SETS - 1) {
        store.insert(&name, &["a"]).unwrap();
    }
    assert_eq!(store.insert("more", &["a"]), Err(Error::TooManySets));
    let create = |set| store.write(set, Write::Create(Settings::default())).wait();
    assert_eq!(create("more"), Err(Error::TooManySets));
    assert_eq!(
        store.rename("default", "more", false),
        Err(Error::TooManySets)
    );
    assert!(create("s000000").is_ok() && store.insert("s000000", &["b"]).is_ok());
    store.delete("s000000", true).unwrap();
    assert!(create("more").is_ok());
}

#[test]
fn a_cursor_works_only_on_the_set_and_in_the_run_that_gave_it() {
    let (disk, store) = fresh(SyncMode::Always);
    for set in ["a", "b"] {
        store.insert(set, &keys("k", 30)).unwrap();
    }
    let first = store.list("a", None, "", 10).wait().unwrap();
    let cursor = first.cursor.as_deref();
    let refused = Err(Error::InvalidCursor);
    assert_eq!(store.list("b", cursor, "", 10).wait(), refused);
    assert_eq!(
        after_power_cut(&disk).list("a", cursor, "", 10).wait(),
        refused
    );
    let text = cursor.unwrap();
    for length in 0..text.len() {
        assert_eq!(
            store.list("a", Some(&text[..length]), "", 10).wait(),
            refused
        );
    }

    store.rename("a", "c", false).unwrap();
    let rest = store.list("c", cursor, "", 100).wait().unwrap();
    assert_eq!(
        (first.keys.len(), rest.keys.len(), rest.cursor),
        (10, 20, None)
    );
    assert_eq!(
        store
            .list("c", None, "k00001", 100)
            .wait()
            .unwrap()
            .keys
            .len(),
        10
    );
    store.rename("b", "c", true).unwrap();
    assert_eq!(store.list("c", cursor, "", 10).wait(), refused);
}

/// Runs `work` on three threads until `main` returns.
fn beside(work: impl Fn(usize) + Sync, main: impl FnOnce()) {
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for thread in 0..3 {
            let (done, work) = (&done, &work);
            let turns = (thread..).step_by(3);
            scope.spawn(move || turns.take_while(|_| !done.load(Relaxed)).for_each(work));
        }
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(main));
        done.store(true, Relaxed);
        outcome.unwrap();
    });
}

#[test]
fn no_answered_insert_is_lost_to_a_rename_or_an_unforced_delete() {
    let (disk, store) = fresh(SyncMode::Never);
    let mut frozen = Vec::new();
    let insert = |i| assert_eq!(store.insert("inbox", &[format!("k{i}")]), Ok(vec![true]));
    beside(insert, || {
        while frozen.len() < 1000 {
            let name = format!("batch{}", frozen.len());
            if store.delete("inbox", false).is_err() && store.rename("inbox", &name, false).is_ok()
            {
                frozen.push((store.stats(&name).wait().unwrap().table.keys, name));
            }
        }
    });
    let contents = store.contents();
    for (keys, name) in frozen {
        assert_eq!(
            contents[&name].1.len() as u64,
            keys,
            "a write followed the rename"
        );
    }
    assert_eq!(store.metrics().removed, 0);
    assert_eq!(try_recover(disk.image()).unwrap().contents(), contents);
}

#[test]
fn a_list_that_is_swapped_in_is_never_missing_or_partial() {
    let store = open(in_memory());
    let list = keys("k", 20);
    store.insert("live", &list).unwrap();
    let read = |_| {
        assert_eq!(
            store.contains("live", &bytes(&list)).wait(),
            Ok(vec![true; 20])
        )
    };
    beside(read, || {
        for _ in 0..500 {
            store.insert("staging", &list).unwrap();
            store.rename("staging", "live", true).unwrap();
        }
    });
}
