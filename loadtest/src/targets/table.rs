//! The `table` target: the set that the server uses, with no server around it.

use anyhow::{Result, ensure};
use pinstripe_table::packed::{Config, Millis, PackedSet};

use super::in_process::{self, Subject};
use super::{Measurement, Plan};
use crate::history::{self, Call, HOUSEKEEPER};
use crate::interrupt;
use crate::workload::{KeyBuffer, KeyId, Keys, Operation};

/// No key has a deadline, so the time does not matter.
const NOW: Millis = 0;

struct Client<'a> {
    set: &'a PackedSet,
    keys: &'a Keys,
    buffers: Vec<KeyBuffer>,
}

impl Subject for Client<'_> {
    const HAS_KEYS: bool = true;

    #[inline]
    fn apply(&mut self, operation: Operation, ids: &[KeyId], results: &mut [bool]) {
        if let &[id] = ids {
            results[0] = self.one(operation, id);
        } else {
            results.copy_from_slice(&self.many(operation, ids));
        }
    }
}

impl Client<'_> {
    #[inline]
    fn one(&self, operation: Operation, id: KeyId) -> bool {
        let mut buffer = KeyBuffer::default();
        let key = self.keys.bytes(id, &mut buffer);
        match operation {
            Operation::Contains => self.set.get(key, NOW, &mut ()).is_some(),
            Operation::Insert => self.set.insert(key, None, NOW, &mut ()),
            Operation::Remove => self.set.remove(key, NOW, &mut ()),
        }
    }

    fn many(&mut self, operation: Operation, ids: &[KeyId]) -> Vec<bool> {
        self.buffers.resize(ids.len(), KeyBuffer::default());
        let spelled = ids.iter().zip(&mut self.buffers);
        let keys: Vec<&[u8]> = spelled
            .map(|(&id, buffer)| self.keys.bytes(id, buffer))
            .collect();
        match operation {
            Operation::Contains => self.set.contains_many(&keys, NOW, &mut ()),
            Operation::Insert => self.set.insert_many(&keys, None, NOW, &mut ()),
            Operation::Remove => self.set.remove_many(&keys, NOW, &mut ()),
        }
    }
}

pub fn run(plan: &Plan<'_>) -> Result<Option<Measurement>> {
    let Plan { args, workload, .. } = *plan;
    let set = PackedSet::new(Config {
        lock: plan.lock,
        stripes: args.stripes_or_default(),
        resize: args.resize.unwrap_or_default(),
        seed: [workload.seed, !workload.seed],
    });
    let client = || Client {
        set: &set,
        keys: &workload.keys,
        buffers: Vec::new(),
    };

    plan.progress.stage("loading");
    let mut housekeeper = client();
    for keys in workload.initial_batches() {
        if interrupt::requested() {
            return Ok(None);
        }
        ensure!(
            !set.is_full(),
            "the keys do not fit in so few stripes: raise --stripes"
        );
        housekeeper.many(Operation::Insert, &keys);
    }

    let resizes_before = set.stats().resizes;
    let (clock, threads) = in_process::drive(plan, client)?;
    let mut measurement = Measurement::of(threads);
    measurement.resizes = Some(set.stats().resizes - resizes_before);

    if args.verify {
        plan.progress.stage("verifying");
        let mut events = std::mem::take(&mut measurement.total.history);
        for keys in history::keys_to_read_back(&events, workload).chunks(workload.keys.bulk_size())
        {
            let (operation, called) = (Operation::Contains, clock.now());
            let results = housekeeper.many(operation, keys);
            let call = Call {
                client: HOUSEKEEPER,
                operation,
                keys,
                called,
                returned: clock.now(),
            };
            events.extend(call.events(Some(&results)));
        }
        measurement.verdict = Some(history::verify(events, true, workload));
    }
    Ok(Some(measurement))
}
