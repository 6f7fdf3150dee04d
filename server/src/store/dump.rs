//! Writing the sets out as records, beside the traffic.
//!
//! Each key is dumped as it was at some moment during the dump. Replaying every record made since
//! the dump began therefore gives the exact state.

use std::io;
use std::sync::Arc;

use pinstripe_table::packed::Cursor;

use super::catalog::Catalog;
use super::record::{Record, SetId};
use super::set::Set;

/// Keys in a frame: few enough that no request waits long for a stripe, or for the core.
const FRAME_KEYS: usize = 512;

/// The sets as they were named when a dump began.
pub(super) struct Dump {
    sets: Vec<(String, Arc<Set>)>,
    next_id: SetId,
}

impl Dump {
    /// Calls `begin`, which starts the collection of records, while no set is created, renamed or
    /// deleted.
    pub(super) fn begin<T>(catalog: &Catalog, begin: impl FnOnce() -> T) -> (Self, T) {
        let next_id = catalog.next_id.lock();
        let sets = catalog.names.read().sets.clone().into_iter().collect();
        let dump = Self {
            sets,
            next_id: *next_id,
        };
        (dump, begin())
    }

    /// Gives `sink` the records, a frame at a time.
    pub(super) fn write(self, sink: &mut dyn FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let mut frame = Vec::new();
        Record::NextId(self.next_id).encode(&mut frame);
        for (name, set) in self.sets {
            set.creation(&name).encode(&mut frame);
            Record::Select(set.id).encode(&mut frame);
            Record::Expect(set.table.len()).encode(&mut frame);
            // Alone in their frame, these are less likely to be lost to damage.
            sink(&frame)?;
            let mut next = Some(Cursor::default());
            // A set that has been deleted needs no keys: the deletion is among the records.
            while let Some(cursor) = next.filter(|_| set.place.read().name.is_some()) {
                frame.clear();
                Record::Select(set.id).encode(&mut frame);
                let mut add = |key: &[u8], until| Record::Insert(key, until).encode(&mut frame);
                next = set.table.scan(&cursor, FRAME_KEYS, 0, &mut (), &mut add);
                sink(&frame)?;
            }
            frame.clear();
        }
        Ok(())
    }
}
