//! Which log position the answer to a look-up depends on.

use std::collections::HashMap;

use pinstripe_locks::RawRw;
use pinstripe_table::packed::{Effect, Journal, Transaction};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::{bytes, seeded, shapes, slices};

/// Knows where each key was last changed.
#[derive(Default)]
struct Log {
    changed: HashMap<Vec<u8>, u64>,
    end: u64,
    reached: u64,
    observed: u64,
}

impl Journal for Log {
    fn record(&mut self, effect: Effect<'_>) {
        let (Effect::Insert { key, .. } | Effect::Remove { key } | Effect::Expire { key }) = effect;
        self.changed.insert(key.to_vec(), self.end + 1);
    }

    fn commit(&mut self) -> u64 {
        self.end += 1;
        self.end
    }

    fn observe(&mut self, position: u64) {
        self.observed = self.observed.max(position);
    }

    fn reached(&self) -> u64 {
        self.reached
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn a_look_up_waits_for_the_last_change_of_its_key(
        shape in 0..6usize,
        steps in vec((0..8, vec((0..60u64).prop_map(bytes), 0..40), 0..9u64), 0..40),
    ) {
        let set = shapes().nth(shape).unwrap().packed::<RawRw>();
        let log = &mut Log::default();
        for (now, (kind, keys, lag)) in (1..).zip(steps) {
            let keys = &slices(&keys);
            let (remove, insert) = keys.split_at(keys.len() / 2);
            let exchange = Transaction { remove, insert, ..Transaction::default() };
            match kind {
                0 | 1 => drop(set.insert_many(keys, None, now, log)),
                2 => drop(set.insert_many(keys, Some(now + 2), now, log)),
                3 => drop(set.remove_many(keys, now, log)),
                4 => drop(set.transact(&exchange, now, log)),
                5 => drop((set.expire(now, usize::MAX, log), set.tidy())),
                _ => log.reached = log.reached.max(log.end.saturating_sub(lag)),
            }
            for (key, &changed) in &log.changed {
                let (mut single, mut batch) = (Log::default(), Log::default());
                set.get(key, 0, &mut single);
                set.contains_many(&[key], 0, &mut batch);
                prop_assert!(single.observed.min(batch.observed).max(log.reached) >= changed);
            }
        }
    }
}
