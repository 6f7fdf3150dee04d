//! A small workload with every kind of record, and the states that it goes through.

use pinstripe::store::{Answer, Reply, Settings, Store, Write};

use crate::stores::{Contents, Shorthand, bytes, in_memory, open};

pub const STEPS: usize = 26;

/// Starts step `index`. Each step is atomic, so a crash must leave the state after one of them.
pub fn step(store: &Store, index: usize) -> Reply<Answer> {
    let insert = |set, key: &str| store.start_insert(set, &[key], None);
    let remove = |set, key| {
        store.write(
            set,
            Write::Remove {
                keys: &bytes(&[key]),
            },
        )
    };
    let rename = |set, to| store.write(set, Write::Rename { to, replace: true });
    let delete = |set| store.write(set, Write::Delete { force: true });
    let ttl = Some(60_000);
    match index {
        0..=5 => insert("default", &format!("k{index}")),
        6 => remove("default", "k1"),
        7 => insert("staging", "s0"),
        8 => store.write(
            "timed",
            Write::Create(Settings {
                ttl,
                ..Settings::default()
            }),
        ),
        9 => insert("timed", "t0"),
        10 => store.transact("default", [&["k0"], &[], &["k0", "k2"], &["a", "b", "c"]]),
        11 => insert("live", "old"),
        12 => store.transact(
            "default",
            [&[], &[], &["a", "b", "c", "k3"], &["d", "e", "f"]],
        ),
        13 => store.transact("staging", [&[], &[], &["s0"], &["s1", "s2", "s3", "s4"]]),
        14 => rename("staging", "live"),
        15 => store.transact("live", [&[], &[], &["s1", "s2"], &["s5", "s6", "s7"]]),
        16 => store.start_insert("default", &["k1"], Some(5000)),
        17 => delete("timed"),
        18 => insert("timed", "t1"),
        19 => rename("default", "former"),
        20..=22 => insert("default", &format!("k{}", index - 20)),
        23 => delete("default"),
        24 => remove("former", "k4"),
        _ => insert("default", "k9"),
    }
}

/// The state before any step, and after each.
pub fn states() -> Vec<Contents> {
    let store = open(in_memory());
    let mut states = vec![store.contents()];
    for index in 0..STEPS {
        step(&store, index).wait().unwrap();
        states.push(store.contents());
        assert_ne!(
            states[index],
            states[index + 1],
            "step {index} does nothing"
        );
    }
    states
}
