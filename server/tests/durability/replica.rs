//! Replicas: the same commands give the same state, and a snapshot is the state at one moment.

use std::sync::atomic::Ordering::Relaxed;

use pinstripe::log::DumpWriter;
use pinstripe::store::{Error, Options, Store, Write};

use crate::stores::*;
use crate::workload::{STEPS, states, step};

#[test]
fn applying_reads_no_local_setting() {
    let leader = Store::replica(in_memory()).unwrap();
    let max_memory = Some(0);
    let follower = Store::replica(Options {
        max_memory,
        ..Options::default()
    })
    .unwrap();
    let keys = keys("k", 100);
    let (keys, ttl) = (&bytes(&keys), Some(1 << 40));
    let command = leader.command("s", Write::Insert { keys, ttl });
    assert_eq!(follower.admit(&command), Err(Error::MemoryLimit));
    assert_eq!(
        leader.apply(&command).wait(),
        follower.apply(&command).wait()
    );
    assert_eq!(leader.describe("s").wait(), follower.describe("s").wait());
    let page = |store: &Store, cursor| store.list("s", cursor, "", 40).wait().unwrap();
    let cursor = page(&leader, None).cursor;
    assert_eq!(
        page(&leader, cursor.as_deref()),
        page(&follower, cursor.as_deref())
    );
}

#[test]
fn a_replica_hides_expired_keys_until_a_command_removes_them() {
    let options = in_memory();
    let clock = options.rig.clock.clone().unwrap();
    let store = Store::replica(options).unwrap();
    store.start_insert("s", &["a"], Some(9)).wait().unwrap();
    assert_eq!(store.next_deadline(), Some(START + 9));
    clock.store(START + 9, Relaxed);
    store.maintain();
    assert!(!store.has("s", "a") && store.contents()["s"].1.is_empty());
    assert_eq!(store.contains("s", &[b"a"]).wait(), Ok(vec![false]));
    assert_eq!(store.metrics().keys, 1);
    store.write("", Write::Expire).wait().unwrap();
    assert_eq!(store.metrics().keys, 0);
}

#[test]
fn a_snapshot_taken_beside_commands_is_the_state_at_its_end() {
    let states = states();
    for before in 0..STEPS {
        let store = Store::replica(in_memory()).unwrap();
        let mut steps = 0;
        let mut advance = || {
            if steps < STEPS {
                step(&store, steps).wait().unwrap();
                steps += 1;
            }
        };
        (0..before).for_each(|_| advance());
        let (mut snapshot, mut out) = (store.snapshot(), DumpWriter::new(Vec::new()).unwrap());
        snapshot.write_sets(&mut out, &mut advance).unwrap();
        snapshot.finish().iter().for_each(|f| out.push(f).unwrap());
        let bytes = out.finish().unwrap();

        let copy = Store::replica(in_memory()).unwrap();
        copy.insert("stale", &["a"]).unwrap();
        assert!(copy.restore(&bytes[..bytes.len() - 1], 9999).is_err());
        copy.restore(&bytes[..], 9999).unwrap();
        assert_eq!(copy.contents(), states[steps]);
    }
}
