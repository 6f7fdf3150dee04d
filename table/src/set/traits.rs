//! The standard traits.

use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::panic::{RefUnwindSafe, UnwindSafe};

use pinstripe_locks::StripeLock;

use super::StripedSet;
use crate::Builder;
use crate::striped::Contents;

impl<T, S: Default, L: StripeLock> Default for StripedSet<T, S, L> {
    fn default() -> Self {
        Builder::new().hasher(S::default()).lock().build()
    }
}

/// Lists the values. It formats each stripe into memory under its lock, and writes afterwards.
impl<T: fmt::Debug, S, L: StripeLock> fmt::Debug for StripedSet<T, S, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let alternate = f.alternate();
        let show = |value: &T| {
            if alternate {
                format!("{value:#?}")
            } else {
                format!("{value:?}")
            }
        };
        let mut list = f.debug_set();
        for index in 0..self.table.stripes() {
            let stripe = self.table.read(index);
            let values = (0..stripe.buckets().len()).flat_map(|bucket| stripe.bucket(bucket));
            let shown: Vec<String> = values.map(|(_, value)| show(value)).collect();
            drop(stripe);
            for value in shown {
                list.entry(&format_args!("{value}"));
            }
        }
        list.finish()
    }
}

impl<T: Hash + Eq, S: BuildHasher + Default, L: StripeLock> FromIterator<T>
    for StripedSet<T, S, L>
{
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut set = Self::default();
        set.extend(values);
        set
    }
}

impl<T: Hash + Eq, S: BuildHasher, L: StripeLock> Extend<T> for StripedSet<T, S, L> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        (&*self).extend(values);
    }
}

impl<T: Hash + Eq, S: BuildHasher, L: StripeLock> Extend<T> for &StripedSet<T, S, L> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        for value in values {
            self.insert(value);
        }
    }
}

// A panic leaves the set whole, so it is as safe to look at afterwards as its values are.
impl<T: UnwindSafe, S: UnwindSafe, L> UnwindSafe for StripedSet<T, S, L> {}
impl<T: RefUnwindSafe, S: RefUnwindSafe, L> RefUnwindSafe for StripedSet<T, S, L> {}
