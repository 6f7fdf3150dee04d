//! The packed set agrees with a map of deadlines, and its journal alone can rebuild it.

use std::collections::HashMap;

use pinstripe_locks::RawRw;
use pinstripe_table::packed::{
    Cursor, Effect, Journal, MAX_KEY_BYTES, Outcome, PackedSet, Transaction,
};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::{Shape, bytes, seeded, shapes, slices};

type Deadlines = HashMap<Vec<u8>, Option<u64>>;

#[derive(Default)]
struct Replay {
    keys: Deadlines,
    uncommitted: usize,
    commits: u64,
    observed: u64,
}

impl Journal for Replay {
    fn record(&mut self, effect: Effect<'_>) {
        self.uncommitted += 1;
        match effect {
            Effect::Insert { key, deadline } => {
                assert_eq!(self.keys.insert(key.to_vec(), deadline), None)
            }
            Effect::Remove { key } => assert!(self.keys.remove(key).is_some()),
            Effect::Expire { key } => assert!(self.keys.remove(key).flatten().is_some()),
        }
    }

    fn commit(&mut self) -> u64 {
        assert!(std::mem::take(&mut self.uncommitted) > 0);
        self.commits += 1;
        self.commits
    }

    fn observe(&mut self, position: u64) {
        self.observed = self.observed.max(position);
    }
}

#[derive(Clone, Debug)]
enum Step {
    Insert(Vec<Vec<u8>>, Option<u64>),
    Remove(Vec<Vec<u8>>),
    Contains(Vec<Vec<u8>>),
    Single(Vec<u8>),
    Transact([Vec<Vec<u8>>; 4]),
    List(usize),
    Wait(u64),
    Expire(usize),
    Tidy,
}

/// Lengths on both sides of each change of encoding.
fn key() -> impl Strategy<Value = Vec<u8>> {
    let long = prop::sample::select(&[62, 63, 64, 255, 256, 257, MAX_KEY_BYTES][..]);
    prop_oneof![30 => (0..300u64).prop_map(bytes), 1 => long.prop_map(|length| vec![b'x'; length])]
}

fn step() -> impl Strategy<Value = Step> {
    let few = |most| vec(key(), 0..most);
    prop_oneof![
        4 => (few(150), prop::option::of(1..10u64)).prop_map(|(keys, ttl)| Step::Insert(keys, ttl)),
        2 => few(400).prop_map(Step::Remove),
        1 => few(100).prop_map(Step::Contains),
        2 => key().prop_map(Step::Single),
        3 => [few(2), few(2), few(9), few(9)].prop_map(Step::Transact),
        1 => (1..40usize).prop_map(Step::List),
        2 => (1..6u64).prop_map(Step::Wait),
        1 => (1..60usize).prop_map(Step::Expire),
        1 => Just(Step::Tidy),
    ]
}

pub fn list(set: &PackedSet, limit: usize, now: u64, journal: &mut dyn Journal) -> Deadlines {
    let (mut seen, mut cursor) = (Deadlines::new(), Some(Cursor::default()));
    while let Some(from) = cursor {
        let before = seen.len();
        cursor = set.scan(&from, limit, now, journal, &mut |key, deadline| {
            assert_eq!(
                seen.insert(key.to_vec(), deadline),
                None,
                "a key came twice"
            );
        });
        assert!(seen.len() - before <= limit);
    }
    seen
}

fn insert_all(model: &mut Deadlines, keys: &[Vec<u8>], deadline: Option<u64>) -> Vec<bool> {
    let insert =
        |key: &Vec<u8>| !model.contains_key(key) && model.insert(key.clone(), deadline).is_none();
    keys.iter().map(insert).collect()
}

fn remove_all(model: &mut Deadlines, keys: &[Vec<u8>]) -> Vec<bool> {
    keys.iter().map(|key| model.remove(key).is_some()).collect()
}

fn transact(
    model: &mut Deadlines,
    [if_present, if_absent, remove, insert]: &[Vec<Vec<u8>>; 4],
) -> Outcome {
    let failing = |keys: &[Vec<u8>], wanted| -> Vec<usize> {
        (0..keys.len())
            .filter(|&index| model.contains_key(&keys[index]) != wanted)
            .collect()
    };
    let (missing, present) = (failing(if_present, true), failing(if_absent, false));
    if !missing.is_empty() || !present.is_empty() {
        return Outcome::Failed { missing, present };
    }
    Outcome::Committed {
        removed: remove_all(model, remove),
        inserted: insert_all(model, insert, None),
    }
}

fn run(shape: Shape, steps: Vec<Step>) {
    let set = shape.packed::<RawRw>();
    let (mut model, log, mut now) = (Deadlines::new(), &mut Replay::default(), 1);
    for step in steps {
        let commits_before = log.commits;
        match step {
            Step::Insert(keys, ttl) => {
                let deadline = ttl.map(|ttl| now + ttl);
                assert_eq!(
                    set.insert_many(&slices(&keys), deadline, now, log),
                    insert_all(&mut model, &keys, deadline)
                );
            }
            Step::Remove(keys) => assert_eq!(
                set.remove_many(&slices(&keys), now, log),
                remove_all(&mut model, &keys)
            ),
            Step::Contains(keys) => {
                let expected: Vec<_> = keys.iter().map(|key| model.contains_key(key)).collect();
                assert_eq!(set.contains_many(&slices(&keys), now, log), expected);
            }
            Step::Single(key) => {
                assert_eq!(
                    set.get(&key, now, log).map(|entry| entry.deadline),
                    model.get(&key).copied()
                );
                assert_eq!(
                    set.remove(&key, now, log),
                    model.insert(key.clone(), Some(now + 3)).is_some()
                );
                assert!(
                    set.insert(&key, Some(now + 3), now, log) && !set.insert(&key, None, now, log)
                );
            }
            Step::Transact(keys) => {
                let [if_present, if_absent, remove, insert] =
                    &keys.each_ref().map(|keys| slices(keys));
                let transaction = Transaction {
                    if_present,
                    if_absent,
                    remove,
                    insert,
                    deadline: None,
                };
                assert_eq!(
                    set.transact(&transaction, now, log),
                    transact(&mut model, &keys)
                );
                assert!(
                    log.commits <= commits_before + 1,
                    "a transaction is one commit"
                );
            }
            Step::List(limit) => {
                assert_eq!(list(&set, limit, now, log), model);
                assert_eq!(
                    log.keys, model,
                    "a listing makes the expiries that it shows final"
                );
            }
            Step::Wait(time) => {
                now += time;
                model.retain(|_, deadline| deadline.is_none_or(|deadline| deadline > now));
            }
            Step::Expire(limit) => {
                let due = log.keys.len() - model.len();
                assert_eq!(set.expire(now, limit, log), due.min(limit));
                assert!(due >= limit || set.next_deadline().is_none_or(|next| next > now));
            }
            Step::Tidy => drop(set.tidy()),
        }
        assert_eq!((log.uncommitted, log.observed), (0, log.commits));
        assert_eq!(list(&set, 1000, 0, &mut ()), log.keys);
        assert_eq!(set.len(), log.keys.len() as u64);
        if let Some(&earliest) = log.keys.values().flatten().min() {
            assert!(set.next_deadline().is_some_and(|next| next <= earliest));
        }
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn packed_set_agrees_with_a_map_of_deadlines(shape in 0..6usize, steps in vec(step(), 0..30)) {
        run(shapes().nth(shape).unwrap(), steps);
    }
}

#[test]
fn an_absent_key_still_depends_on_its_removal_after_the_stripe_is_freed() {
    let set = shapes().next().unwrap().packed::<RawRw>();
    let mut log = Replay::default();
    assert!(set.insert(b"a", None, 1, &mut log) && set.remove(b"a", 1, &mut log));
    assert!(set.tidy());

    let mut reader = Replay::default();
    assert_eq!(set.get(b"a", 1, &mut reader), None);
    assert_eq!(reader.observed, 2);
}
