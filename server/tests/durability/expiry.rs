//! Lifetimes, and the limit on memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pinstripe::store::{Answer, Error, Options, Settings, Store, SyncMode, Write};

use crate::disk::{Call, SimDisk};
use crate::stores::*;

fn with_clock(options: Options) -> (Arc<AtomicU64>, Store) {
    (options.rig.clock.clone().unwrap(), open(options))
}

fn deadline(store: &Store, set: &str, key: &str) -> Option<u64> {
    let entry = store.get(set, key.as_bytes()).wait().unwrap();
    entry.expect("the key is absent").deadline
}

#[test]
fn a_key_keeps_its_first_deadline_and_is_absent_from_then_on() {
    let disk = SimDisk::default();
    let (clock, store) = with_clock(on_disk(&disk, SyncMode::Always));
    let insert = |ttl| results(store.start_insert("default", &["a"], Some(ttl)));
    assert_eq!(insert(100), Ok(vec![true]));
    assert_eq!(insert(500), Ok(vec![false]));
    clock.store(START + 99, Relaxed);
    assert_eq!(deadline(&store, "default", "a"), Some(START + 100));
    assert_eq!(
        deadline(&after_power_cut(&disk), "default", "a"),
        Some(START + 100)
    );
    clock.store(START + 100, Relaxed);
    assert_eq!(insert(500), Ok(vec![true]));
    assert_eq!(
        deadline(&after_power_cut(&disk), "default", "a"),
        Some(START + 600)
    );
}

#[test]
fn a_sets_lifetime_is_for_keys_that_have_none() {
    let store = open(in_memory());
    let ttl = Some(1000);
    let settings = Settings {
        ttl,
        ..Settings::default()
    };
    store.write("s", Write::Create(settings)).wait().unwrap();
    store.insert("s", &["plain"]).unwrap();
    store.start_insert("s", &["own"], Some(5)).wait().unwrap();
    let restore = Write::Restore {
        keys: &[b"past", b"dated", b"undated"],
        deadlines: &[Some(START), Some(START + 7), None],
        ttl: None,
    };
    assert_eq!(
        results(store.write("s", restore)),
        Ok(vec![false, true, true])
    );
    for (key, lifetime) in [("plain", 1000), ("own", 5), ("dated", 7), ("undated", 1000)] {
        assert_eq!(deadline(&store, "s", key), Some(START + lifetime));
    }
}

#[test]
fn a_key_that_was_seen_expired_never_comes_back() {
    let ways_to_see_it: [fn(&Store) -> bool; 6] = [
        |store| store.has("default", "a"),
        |store| store.contains("default", &[b"a"]).wait().unwrap()[0],
        |store| !store.contents()["default"].1.is_empty(),
        |store| store.remove("default", &["a"]).unwrap()[0],
        |store| {
            let answer = store.transact("default", [&["a"], &[], &[], &[]]).wait();
            format!("{answer:?}").contains("Committed")
        },
        |store| {
            store.maintain();
            store.has("default", "a")
        },
    ];
    for (way, is_present) in ways_to_see_it.into_iter().enumerate() {
        let disk = SimDisk::default();
        let (clock, store) = with_clock(on_disk(&disk, SyncMode::Always));
        store
            .start_insert("default", &["a"], Some(9))
            .wait()
            .unwrap();
        clock.store(START + 9, Relaxed);
        assert!(!is_present(&store), "way {way}");
        assert!(!after_power_cut(&disk).has("default", "a"), "way {way}");
        clock.store(START, Relaxed);
        assert!(!store.has("default", "a"), "way {way}");
        assert_eq!(store.stats("default").wait().unwrap().table.expired, 1);
    }
}

#[test]
fn the_answer_that_a_key_expired_waits_for_the_sync() {
    let disk = SimDisk::default();
    let (clock, store) = with_clock(on_disk(&disk, SyncMode::Always));
    store
        .start_insert("default", &["a"], Some(9))
        .wait()
        .unwrap();
    let _stall = disk.stall(Call::Sync);
    clock.store(START + 9, Relaxed);
    assert!(!is_ready(&mut store.get("default", b"a")));
}

#[test]
fn expired_keys_are_absent_even_if_the_log_has_no_room_to_say_so() {
    let disk = SimDisk::default();
    let (clock, store) = with_clock(on_disk(&disk, SyncMode::Always));
    let key = "k".repeat(8000);
    store
        .start_insert("default", &[&key], Some(9))
        .wait()
        .unwrap();
    disk.state().capacity = Some(0);
    clock.store(START + 9, Relaxed);
    store.maintain();
    assert!(!store.has("default", &key) && store.contents()["default"].1.is_empty());
    assert_eq!(
        store.contains("default", &bytes(&[&key])).wait(),
        Ok(vec![false])
    );
    assert_eq!(store.metrics().expired, 0);
    disk.state().capacity = None;
    store.maintain();
    assert_eq!(store.metrics().expired, 1);
}

#[test]
fn keys_expire_unasked_and_free_their_memory() {
    let mut options = in_memory();
    options.rig.manual = false;
    let (clock, store) = with_clock(options);
    for set in ["a", "b"] {
        store.insert(set, &["kept"]).unwrap();
        store
            .start_insert(set, &keys("k", 5000), Some(9))
            .wait()
            .unwrap();
    }
    let full = store.metrics().memory_bytes;
    clock.store(START + 9, Relaxed);
    eventually("the keys and their memory are gone", || {
        let metrics = store.metrics();
        (metrics.keys, metrics.expired) == (2, 10_000) && metrics.memory_bytes < full / 4
    });
}

#[test]
fn a_set_of_expired_keys_counts_as_empty() {
    let (clock, store) = with_clock(in_memory());
    store
        .start_insert("s", &keys("k", 200), Some(9))
        .wait()
        .unwrap();
    assert_eq!(
        store.delete("s", false),
        Err(Error::SetNotEmpty("s".into()))
    );
    clock.store(START + 9, Relaxed);
    assert_eq!(store.delete("s", false), Ok(Answer::Done));
}

#[test]
fn over_the_memory_limit_only_new_keys_are_refused() {
    let max_memory = Some(100_000);
    let store = open(Options {
        max_memory,
        ..in_memory()
    });
    let keys = keys("k", 20_000);
    let accepted = keys
        .chunks(100)
        .take_while(|b| store.insert("default", b).is_ok());
    let accepted = &keys[..100 * accepted.count()];
    assert_eq!(store.metrics().keys as usize, accepted.len());
    assert!((100_000..200_000).contains(&store.metrics().memory_bytes));

    let old = accepted[0].as_str();
    assert_eq!(
        store.insert("default", &[old, "x"]),
        Err(Error::MemoryLimit)
    );
    assert_eq!(store.insert("other", &["x"]), Err(Error::MemoryLimit));
    let exchange = store.transact("default", [&[], &[], &[old], &["x"]]);
    assert_eq!(exchange.wait(), Err(Error::MemoryLimit));
    assert_eq!(store.insert("default", &[old]), Ok(vec![false]));
    assert_eq!(store.names(), ["default"]);

    assert!(!store.remove("default", accepted).unwrap().contains(&false));
    eventually("there is room again", || {
        store.maintain();
        store.insert("default", &["x"]).is_ok()
    });
}
