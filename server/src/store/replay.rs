//! Building the sets from records.

use std::collections::{BTreeMap, HashMap};

use super::catalog::Catalog;
use super::metrics::Counts;
use super::record::{Record, SetId};
use super::set::Set;
use super::{DEFAULT_SET, Layout, Millis, Settings};

/// The shortest record of a key.
const MIN_KEY_RECORD: u64 = 3;

pub(super) struct Replayer {
    sets: HashMap<SetId, (String, Set)>,
    ids: HashMap<String, SetId>,
    next_id: SetId,
    seed: [u64; 2],
    layout: Layout,
    /// The keys for which room has been made ahead of them.
    expected: u64,
}

/// Consecutive inserts or removes, which the table takes faster as a batch.
#[derive(Default)]
struct Run<'a> {
    set: Option<SetId>,
    keys: Vec<&'a [u8]>,
    /// One for each key if they are inserted, and none if they are removed.
    deadlines: Vec<Option<Millis>>,
}

impl Replayer {
    /// Starts with an empty default set, for which no record is needed.
    pub(super) fn new(seed: [u64; 2], layout: Layout) -> Self {
        let mut replayer = Self {
            sets: HashMap::new(),
            ids: HashMap::new(),
            next_id: 0,
            seed,
            layout,
            expected: 0,
        };
        replayer.create(0, DEFAULT_SET, seed, Settings::default());
        replayer
    }

    /// Replays the records of a frame, from files that are `total_bytes` long together.
    ///
    /// After an error the sets still hold all that could be understood, for a repair.
    pub(super) fn frame(&mut self, mut records: &[u8], total_bytes: u64) -> Result<(), String> {
        let mut run = Run::default();
        let mut result = Ok(());
        while !records.is_empty() {
            let Some(record) = Record::decode(&mut records) else {
                result = Err("a record is malformed".to_owned());
                break;
            };
            match record {
                Record::Select(id) if run.set == Some(id) => {}
                Record::Insert(key, deadline) if run.set.is_some() => {
                    if run.deadlines.is_empty() {
                        self.flush(&mut run);
                    }
                    run.keys.push(key);
                    run.deadlines.push(deadline);
                }
                Record::Remove(key) if run.set.is_some() => {
                    if !run.deadlines.is_empty() {
                        self.flush(&mut run);
                    }
                    run.keys.push(key);
                }
                _ => {
                    self.flush(&mut run);
                    result = result.and(self.other(record, &mut run.set, total_bytes));
                }
            }
        }
        self.flush(&mut run);
        result
    }

    fn flush(&self, run: &mut Run<'_>) {
        let selected = run.set.filter(|_| !run.keys.is_empty());
        if let Some((_, set)) = selected.and_then(|id| self.sets.get(&id)) {
            set.load(|table, recorder| match run.deadlines.is_empty() {
                true => table.remove_many(&run.keys, 0, recorder),
                false => table.insert_each(&run.keys, &run.deadlines, 0, recorder),
            });
        }
        run.keys.clear();
        run.deadlines.clear();
    }

    fn other(
        &mut self,
        record: Record<'_>,
        selected: &mut Option<SetId>,
        total_bytes: u64,
    ) -> Result<(), String> {
        let previous = selected.take();
        let mut known = Ok(());
        match record {
            Record::Select(id) => {
                known = self.require(id);
                *selected = Some(id);
            }
            Record::Insert(..) | Record::Remove(_) => return Err("a key is in no set".to_owned()),
            Record::Create {
                id,
                name,
                seed,
                settings,
            } => self.create(id, name, seed, settings),
            Record::Delete(id) => {
                known = self.require(id);
                self.take(id);
            }
            Record::Rename(id, name) => {
                known = self.require(id);
                if let Some(set) = self.take(id) {
                    self.put(name, set);
                }
            }
            Record::Expect(keys) => {
                // A dump is in the order of the hash, so a table that grew as it went would have
                // all keys in a few buckets. But no more are believed than the files can hold.
                let keys = keys.min((total_bytes / MIN_KEY_RECORD).saturating_sub(self.expected));
                self.expected += keys;
                if let Some((_, set)) = previous.and_then(|id| self.sets.get(&id)) {
                    set.table.reserve(keys as usize);
                }
            }
            Record::NextId(id) => self.next_id = self.next_id.max(id),
        }
        known
    }

    /// Fails if no record has created the set, and makes one up so that its keys can be saved.
    fn require(&mut self, id: SetId) -> Result<(), String> {
        if self.sets.contains_key(&id) {
            return Ok(());
        }
        let mut name = format!("recovered-{id}");
        while self.ids.contains_key(&name) {
            name.push('_');
        }
        self.create(id, &name, self.seed, Settings::default());
        Err(format!(
            "the record that created a set is lost, so a repair would name it `{name}`"
        ))
    }

    fn create(&mut self, id: SetId, name: &str, seed: [u64; 2], settings: Settings) {
        self.take(id);
        self.put(name, Set::new(id, settings, seed, self.layout));
        self.next_id = self.next_id.max(id.saturating_add(1));
    }

    fn take(&mut self, id: SetId) -> Option<Set> {
        let (name, set) = self.sets.remove(&id)?;
        self.ids.remove(&name);
        Some(set)
    }

    fn put(&mut self, name: &str, set: Set) {
        if let Some(replaced) = self.ids.insert(name.to_owned(), set.id) {
            self.sets.remove(&replaced);
        }
        self.sets.insert(set.id, (name.to_owned(), set));
    }

    /// Makes the sets those of `catalog`.
    pub(super) fn install(mut self, catalog: &Catalog) {
        if !self.ids.contains_key(DEFAULT_SET) {
            self.create(self.next_id, DEFAULT_SET, self.seed, Settings::default());
        }
        let mut sets: BTreeMap<_, _> = self.sets.into_values().collect();
        for set in sets.values_mut() {
            set.offset = Counts::forgetting(&set.table.stats());
        }
        catalog.install(sets, self.next_id);
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Mostly well-formed records, since bytes that are all random seldom get past the first.
    fn piece() -> impl Strategy<Value = Vec<u8>> {
        let number = || prop_oneof![4 => 0..3u64, 1 => any::<u64>(), 1 => Just(u64::MAX)];
        let name = prop::sample::select(vec![DEFAULT_SET, "a", "recovered-1"]);
        (0..10, number(), name, vec(any::<u8>(), 0..9)).prop_map(|(kind, id, name, mut bytes)| {
            let key = bytes.clone();
            let record = match kind {
                0 | 1 => Record::Select(id),
                2 => Record::Insert(&key, Some(id)),
                3 => Record::Remove(&key),
                4 => Record::Create {
                    id,
                    name,
                    seed: [id; 2],
                    settings: Settings::default(),
                },
                5 => Record::Delete(id),
                6 => Record::Rename(id, name),
                7 => Record::Expect(id),
                8 => Record::NextId(id),
                _ => return bytes,
            };
            bytes.clear();
            record.encode(&mut bytes);
            bytes
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn arbitrary_records_cause_no_panic_and_no_huge_allocation(
            frames in vec(vec(piece(), 0..12), 1..6),
        ) {
            let layout = Layout { stripes: 2, ..Layout::default() };
            let mut replayer = Replayer::new([1, 2], layout);
            for frame in frames {
                let _ = replayer.frame(&frame.concat(), 1000);
            }
            let catalog = Catalog::default();
            replayer.install(&catalog);
            prop_assert!(catalog.find(DEFAULT_SET).is_some());
            prop_assert!(catalog.usage.memory_bytes() < 1 << 20);
        }
    }
}
