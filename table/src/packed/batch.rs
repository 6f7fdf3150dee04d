//! Many keys in one call: hash them all, sort them by stripe, and take each lock once.

use pinstripe_locks::StripeLock;

use super::keys::{Held, Keys};
use super::migration::Allowance;
use super::shard::{Edit, Key};
use super::{Journal, KEYS_PER_HOLD, Millis, Table};

/// How many keys ahead of the probe their buckets are fetched.
const LOOK_AHEAD: usize = 16;

/// How many look-ups have their records fetched before the first is compared.
const WINDOW: usize = 128;

/// Each gives a result for each key, in order. Each key is linearizable; the batch is not atomic.
pub trait Batches {
    /// Inserts keys that share a deadline.
    fn insert_many(
        &self,
        keys: &[&[u8]],
        deadline: Option<Millis>,
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Vec<bool>;

    /// Inserts each key with the deadline at the same index.
    fn insert_each(
        &self,
        keys: &[&[u8]],
        deadlines: &[Option<Millis>],
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Vec<bool>;

    /// Removes the keys.
    fn remove_many(&self, keys: &[&[u8]], now: Millis, journal: &mut dyn Journal) -> Vec<bool>;

    /// Says which keys are present.
    fn contains_many(&self, keys: &[&[u8]], now: Millis, journal: &mut dyn Journal) -> Vec<bool>;
}

/// A key of the batch, by its index there. Small, so that sorting moves little.
#[derive(Clone, Copy, Default)]
struct Item {
    hash: u64,
    stripe: u32,
    index: u32,
}

impl<L: StripeLock> Batches for Table<L> {
    fn insert_many(
        &self,
        keys: &[&[u8]],
        deadline: Option<Millis>,
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Vec<bool> {
        self.edit_each(keys, Edit::new(now, journal), |shard, _, key, edit| {
            self.insert_into(shard, key, deadline, edit)
        })
    }

    fn insert_each(
        &self,
        keys: &[&[u8]],
        deadlines: &[Option<Millis>],
        now: Millis,
        journal: &mut dyn Journal,
    ) -> Vec<bool> {
        self.edit_each(keys, Edit::new(now, journal), |shard, index, key, edit| {
            self.insert_into(shard, key, deadlines.get(index).copied().flatten(), edit)
        })
    }

    fn remove_many(&self, keys: &[&[u8]], now: Millis, journal: &mut dyn Journal) -> Vec<bool> {
        self.edit_each(keys, Edit::new(now, journal), |shard, _, key, edit| {
            shard.remove(key, edit)
        })
    }

    /// A record's address is known only under its stripe's lock, and a stripe has too few of the
    /// keys to hide the wait for it. So one pass rules keys out by their tags and fetches the
    /// records of the rest, and a second looks those up.
    fn contains_many(&self, keys: &[&[u8]], now: Millis, journal: &mut dyn Journal) -> Vec<bool> {
        let items = self.sort(keys);
        let mut fetch_bucket = self.look_ahead(&items);
        let mut results = vec![false; keys.len()];
        let (mut candidates, mut expired) = (Vec::with_capacity(WINDOW), Vec::new());
        let mut position = 0;
        for window in items.chunks(WINDOW) {
            candidates.clear();
            for (stripe, group) in groups(window) {
                let shard = self.striped.read(stripe);
                for &item in group {
                    fetch_bucket();
                    if shard.prefetch(self.key_of(item, keys)) {
                        candidates.push(item);
                    } else {
                        position = position.max(shard.removal_position);
                    }
                }
            }
            for (stripe, group) in groups(&candidates) {
                let shard = self.striped.read(stripe);
                for &item in group {
                    let index = item.index as usize;
                    let (entry, depends_on) = shard.peek(self.key_of(item, keys));
                    position = position.max(depends_on);
                    match entry {
                        Some(entry) if entry.is_expired(now) => expired.push(index),
                        entry => results[index] = entry.is_some(),
                    }
                }
            }
        }
        journal.observe(position);
        for index in expired {
            results[index] = self.get(keys[index], now, journal).is_some();
        }
        results
    }
}

impl<L: StripeLock> Table<L> {
    #[inline]
    fn edit_each(
        &self,
        keys: &[&[u8]],
        mut edit: Edit<'_>,
        change: impl Fn(&mut Held<'_, L>, usize, Key<'_>, &mut Edit<'_>) -> bool,
    ) -> Vec<bool> {
        let items = self.sort(keys);
        let mut fetch_bucket = self.look_ahead(&items);
        let mut results = vec![false; keys.len()];
        let mut allowance = Allowance::for_keys(keys.len());
        for (stripe, group) in groups(&items) {
            self.keep_up(stripe, &mut allowance);
            self.edit(stripe, &mut edit, |shard, edit| {
                for &item in group {
                    fetch_bucket();
                    shard.prefetch(self.key_of(item, keys));
                }
                for &item in group {
                    let index = item.index as usize;
                    results[index] = change(shard, index, self.key_of(item, keys), edit);
                    self.count(shard, edit);
                }
            });
        }
        results
    }

    /// Within a stripe the keys keep their order, so a repeated key is answered as if sent twice.
    #[inline]
    fn sort(&self, keys: &[&[u8]]) -> Vec<Item> {
        let count = u32::try_from(keys.len()).expect("the owner limits a batch");
        let item = |(index, bytes): (u32, &&[u8])| {
            let hash = self.striped.hasher().hash(bytes);
            let stripe = self.striped.place(hash).stripe as u32;
            Item {
                hash,
                stripe,
                index,
            }
        };
        let items = (0..count).zip(keys).map(item).collect();
        sort_by_stripe(items, self.striped.stripes())
    }

    #[inline]
    fn key_of<'a>(&self, item: Item, keys: &[&'a [u8]]) -> Key<'a> {
        Key {
            bytes: keys[item.index as usize],
            place: self.striped.place(item.hash),
        }
    }

    /// Starts to fetch the first buckets. Each call of what it returns starts on one more.
    #[inline]
    fn look_ahead(&self, items: &[Item]) -> impl FnMut() {
        let mut ahead = items.iter();
        let mut fetch_next = move || {
            if let Some(item) = ahead.next() {
                self.striped.prefetch(self.striped.place(item.hash));
            }
        };
        (0..LOOK_AHEAD).for_each(|_| fetch_next());
        fetch_next
    }
}

/// Cuts sorted items into what one hold of a lock deals with, and gives each group's stripe.
#[inline]
fn groups(items: &[Item]) -> impl Iterator<Item = (usize, &[Item])> {
    let mut rest = items;
    std::iter::from_fn(move || {
        let stripe = rest.first()?.stripe;
        let same = rest.iter().take_while(|item| item.stripe == stripe);
        let length = same.take(KEYS_PER_HOLD).count();
        Some((stripe as usize, rest.split_off(..length)?))
    })
}

/// A stable sort: by counting, unless the stripes far outnumber the keys.
fn sort_by_stripe(mut items: Vec<Item>, stripes: usize) -> Vec<Item> {
    if items.len() * 8 < stripes {
        items.sort_by_key(|item| item.stripe);
        return items;
    }
    let mut starts = vec![0; stripes + 1];
    for item in &items {
        starts[item.stripe as usize + 1] += 1;
    }
    for stripe in 1..stripes {
        starts[stripe] += starts[stripe - 1];
    }
    let mut sorted = vec![Item::default(); items.len()];
    for item in items {
        let next = &mut starts[item.stripe as usize];
        sorted[*next] = item;
        *next += 1;
    }
    sorted
}
