//! One link of a chain: N entries, their tags, and the way to the next link.

use std::mem::MaybeUninit;
use std::num::NonZeroU8;

use super::tags::{Header, MAX_SLOTS};

/// Six 8-byte entries or twelve 4-byte ones make a link exactly one cache line.
///
/// Invariant: a slot is initialized exactly when its tag is not 0.
#[repr(C, align(64))]
pub(crate) struct Link<T, const N: usize> {
    header: Header,
    slots: [MaybeUninit<T>; N],
}

impl<T, const N: usize> Default for Link<T, N> {
    fn default() -> Self {
        const { assert!(N <= MAX_SLOTS) };
        Self {
            header: Header::default(),
            slots: [const { MaybeUninit::uninit() }; N],
        }
    }
}

impl<T, const N: usize> Link<T, N> {
    /// The next link's index in the overflow pool.
    #[inline]
    pub(super) fn next(&self) -> Option<usize> {
        self.header.next.checked_sub(1).map(|index| index as usize)
    }

    /// The next link, unless the rest of the chain is known not to have this tag.
    #[inline]
    pub(super) fn next_for(&self, tag: NonZeroU8) -> Option<usize> {
        (self.header.leads_to(tag.get(), N) != 0).then(|| self.next())?
    }

    /// Notes that an entry with this tag goes into a later link.
    pub(super) fn pass(&mut self, tag: NonZeroU8) {
        self.header.add_to_filter(tag.get(), N);
    }

    /// No entry may lie beyond this link afterwards.
    pub(super) fn set_next(&mut self, next: Option<usize>) {
        self.header.clear_filter(N);
        let next = next.map_or(0, |index| index + 1);
        self.header.next = next
            .try_into()
            .expect("a stripe has fewer than 2³² overflow links");
    }

    /// The entries that have this tag, with their slots.
    #[inline]
    pub(super) fn tagged(&self, tag: NonZeroU8) -> impl Iterator<Item = (usize, &T)> {
        self.header.matching(tag.get(), N).map(|slot| {
            // SAFETY: the slot is below N and its tag is not 0.
            (slot, unsafe {
                self.slots.get_unchecked(slot).assume_init_ref()
            })
        })
    }

    /// Whether the chain that starts here has the wanted entry, if one comparison settles that.
    ///
    /// Where no tag matches it compares some other entry, which cannot be the wanted one. That costs
    /// less than a branch on the match, which the processor would mispredict half the time.
    #[inline(always)]
    pub(super) fn guess(&self, tag: NonZeroU8, is_wanted: impl Fn(&T) -> bool) -> Option<bool> {
        let matching = self.header.matching(tag.get(), N);
        if matching.beyond_first() | self.header.leads_to(tag.get(), N) != 0 {
            return None;
        }
        let slot = matching.or(self.header.occupied(N)).next();
        // SAFETY: the slot is below N and its tag is not 0.
        let entry = slot.map(|slot| unsafe { self.slots.get_unchecked(slot).assume_init_ref() });
        Some(entry.is_some_and(is_wanted))
    }

    /// Every entry, with its slot.
    #[inline]
    pub(super) fn entries(&self) -> impl Iterator<Item = (usize, &T)> {
        // SAFETY: the tag of an occupied slot is not 0.
        self.header
            .occupied(N)
            .map(|slot| (slot, unsafe { self.slots[slot].assume_init_ref() }))
    }

    #[cfg(feature = "server-internals")]
    pub(super) fn entries_mut(&mut self) -> impl Iterator<Item = &mut T> {
        let occupied =
            std::iter::zip(self.header.tags, &mut self.slots).filter(|(tag, _)| *tag != 0);
        // SAFETY: the slot's tag is not 0.
        occupied.map(|(_, slot)| unsafe { slot.assume_init_mut() })
    }

    #[inline]
    pub(super) fn first_occupied(&self) -> Option<usize> {
        self.header.occupied(N).next()
    }

    /// Stores an entry in the first free slot, or hands it back if there is none.
    #[inline]
    pub(super) fn put(&mut self, tag: NonZeroU8, entry: T) -> Result<(), T> {
        let Some(slot) = self.header.matching(0, N).next() else {
            return Err(entry);
        };
        self.slots[slot].write(entry);
        self.header.tags[slot] = tag.get();
        Ok(())
    }

    /// Frees a slot, and returns the tag and entry that it held.
    #[inline]
    pub(super) fn take(&mut self, slot: usize) -> Option<(NonZeroU8, T)> {
        let tag = NonZeroU8::new(std::mem::take(&mut self.header.tags[slot]))?;
        // SAFETY: the tag was not 0. It is now, so the entry is not read again.
        Some((tag, unsafe { self.slots[slot].assume_init_read() }))
    }

    /// Takes every entry, in the order of `entries`.
    #[inline]
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (NonZeroU8, T)> {
        self.header.occupied(N).filter_map(|slot| self.take(slot))
    }
}

impl<T, const N: usize> Drop for Link<T, N> {
    fn drop(&mut self) {
        if std::mem::needs_drop::<T>() {
            // An array goes on to drop the others if one of its elements panics.
            drop::<[_; N]>(std::array::from_fn(|slot| self.take(slot)));
        }
    }
}
