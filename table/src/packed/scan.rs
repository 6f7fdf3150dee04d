//! Listing the keys page by page, with no state but the cursor.

use pinstripe_locks::StripeLock;

use super::arena::Record;
use super::batch::Batches;
use super::shard::Shard;
use super::{Cursor, Journal, KEYS_PER_HOLD, Millis, Table};
use crate::striped::{Contents, order};

/// Listing, export and dumps.
pub trait Scans {
    /// Visits at most `limit` keys from `from` on, with their deadlines, and returns where to go on,
    /// or `None` at the end. `visit` runs under a read lock.
    ///
    /// Over a whole scan, a key that is present throughout is visited exactly once, and none twice.
    fn scan(
        &self,
        from: &Cursor,
        limit: usize,
        now: Millis,
        journal: &mut dyn Journal,
        visit: &mut dyn FnMut(&[u8], Option<Millis>),
    ) -> Option<Cursor>;
}

impl<L: StripeLock> Scans for Table<L> {
    fn scan(
        &self,
        from: &Cursor,
        mut limit: usize,
        now: Millis,
        journal: &mut dyn Journal,
        visit: &mut dyn FnMut(&[u8], Option<Millis>),
    ) -> Option<Cursor> {
        let is_inside = |cursor: &Cursor| (cursor.stripe as usize) < self.striped.stripes();
        let position = |key: &[u8]| order::position(self.key(key).place);
        let mut cursor = from.clone();
        let mut expired = Vec::new();
        while limit > 0 && is_inside(&cursor) {
            let shard = self.striped.read(cursor.stripe as usize);
            journal.observe(shard.position);
            cursor = scan_shard(&shard, &cursor, &mut limit, &position, &mut |record| {
                if record.entry.is_expired(now) {
                    expired.push(record.key.to_vec());
                } else {
                    visit(record.key, record.entry.deadline);
                }
            });
        }
        if !expired.is_empty() {
            // Leaving a key out tells the client that it has expired, so that must be made final.
            self.contains_many(
                &expired.iter().map(Vec::as_slice).collect::<Vec<_>>(),
                now,
                journal,
            );
        }
        Some(cursor).filter(is_inside)
    }
}

/// Visits what one hold of the lock allows, and counts it off `limit`, which must not be 0.
fn scan_shard(
    shard: &Shard,
    from: &Cursor,
    limit: &mut usize,
    position: &dyn Fn(&[u8]) -> u64,
    visit: &mut dyn FnMut(&Record<'_>),
) -> Cursor {
    let stripe = from.stripe;
    let mut records = Vec::new();
    let mut work = 0;
    for (steps, step) in order::walk(from.position, shard.buckets().len()).enumerate() {
        records.clear();
        records.extend(shard.records(step.bucket));
        if step.is_partial || (steps == 0 && !from.key.is_empty()) {
            records.retain(|record| {
                (position(record.key), record.key) >= (from.position, &from.key[..])
            });
        }
        if records.len() > *limit {
            // Only where a page ends inside a bucket does the order within it matter.
            records.sort_by_cached_key(|record| (position(record.key), record.key));
            let (page, rest) = records.split_at(std::mem::take(limit));
            page.iter().for_each(&mut *visit);
            let (key, next) = (rest[0].key, position(rest[0].key));
            let is_tied = page.last().is_some_and(|last| position(last.key) == next);
            return Cursor {
                stripe,
                position: next,
                key: if is_tied { key.to_vec() } else { Vec::new() },
            };
        }
        records.iter().for_each(&mut *visit);
        *limit -= records.len();
        work += records.len().max(1);
        if let Some(position) = step.next.filter(|_| *limit == 0 || work >= KEYS_PER_HOLD) {
            return Cursor {
                stripe,
                position,
                key: Vec::new(),
            };
        }
    }
    Cursor {
        stripe: stripe + 1,
        ..Cursor::default()
    }
}

#[cfg(test)]
mod tests {
    use super::super::shard::{Edit, Key};
    use super::*;
    use crate::striped::{Rehash, Striping};

    /// SipHash makes ties too rare to meet by chance, so this gives every key the same hash.
    #[test]
    fn pages_can_end_between_keys_with_the_same_position() {
        let striping = Striping::PowerOfTwo { log_n: 0, mask: 0 };
        let place = striping.place(5);
        let mut shard = Shard::default();
        shard.rehash(
            &mut crate::buckets::Buckets::on_heap(8),
            &Default::default(),
            striping,
        );
        let keys: Vec<Vec<u8>> = (0..30).map(|n| vec![n]).collect();
        for bytes in keys.iter().rev() {
            shard.insert(Key { bytes, place }, None, &mut Edit::new(0, &mut ()));
        }

        let (mut cursor, mut seen) = (Cursor::default(), Vec::new());
        while cursor.stripe == 0 {
            let mut visit = |record: &Record<'_>| seen.push(record.key.to_vec());
            cursor = scan_shard(
                &shard,
                &cursor,
                &mut 7,
                &|_| order::position(place),
                &mut visit,
            );
            cursor = Cursor::from_bytes(&cursor.to_bytes()).unwrap();
        }
        seen.sort();
        assert_eq!(seen, keys);
    }
}
