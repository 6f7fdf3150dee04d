//! One stripe's buckets: singly linked chains whose links hold several entries each.

mod link;
mod tags;

use std::num::NonZeroU8;

pub(crate) use link::Link;

use crate::buckets::Buckets;
use crate::striped::Place;

/// Invariants: in a chain, every link but the last is full, and only the head may be empty.
#[repr(C)]
pub(crate) struct Chains<T, const N: usize> {
    /// The first link of each chain. Most chains have no other.
    heads: Buckets<Link<T, N>>,
    overflow: Vec<Link<T, N>>,
    /// The first of the overflow links that are in no chain. They are chained to each other.
    spare: Option<usize>,
}

/// Where an entry is, until the next change to its chain.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    bucket: usize,
    link: LinkId,
    slot: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum LinkId {
    Head(usize),
    Overflow(usize),
}

impl<T, const N: usize> Default for Chains<T, N> {
    fn default() -> Self {
        Self {
            heads: Buckets::default(),
            overflow: Vec::new(),
            spare: None,
        }
    }
}

impl<T, const N: usize> Chains<T, N> {
    /// The heads must be empty.
    #[cfg(feature = "server-internals")]
    pub(crate) fn with_heads(heads: Buckets<Link<T, N>>) -> Self {
        Self {
            heads,
            ..Self::default()
        }
    }

    #[inline]
    pub(crate) fn heads(&self) -> &[Link<T, N>] {
        &self.heads
    }

    #[inline]
    pub(crate) fn allocated_bytes(&self) -> usize {
        (self.heads.len() + self.overflow.capacity()) * size_of::<Link<T, N>>()
    }

    /// The entry at `place` that `is_wanted`, which is asked only of entries with the right tag.
    #[inline(always)]
    pub(crate) fn find(
        &self,
        place: Place,
        mut is_wanted: impl FnMut(&T) -> bool,
    ) -> Option<(Spot, &T)> {
        let bucket = place.bucket(self.heads.len());
        let (mut id, mut link) = (LinkId::Head(bucket), self.heads.get(bucket)?);
        loop {
            for (slot, entry) in link.tagged(place.tag) {
                if is_wanted(entry) {
                    return Some((
                        Spot {
                            bucket,
                            link: id,
                            slot,
                        },
                        entry,
                    ));
                }
            }
            let next = link.next_for(place.tag)?;
            (id, link) = (LinkId::Overflow(next), &self.overflow[next]);
        }
    }

    /// Like [`find`](Self::find), but for entries that are as cheap to compare as a tag, it may ask
    /// `is_wanted` of any.
    #[inline(always)]
    pub(crate) fn contains(&self, place: Place, is_wanted: impl Fn(&T) -> bool) -> bool {
        if size_of::<T>() <= 8 && !std::mem::needs_drop::<T>() {
            let head = self.heads.get(place.bucket(self.heads.len()));
            match head.and_then(|head| head.guess(place.tag, &is_wanted)) {
                Some(answer) => return answer,
                None => std::hint::cold_path(),
            }
        }
        self.find(place, is_wanted).is_some()
    }

    /// Adds an entry that is not there yet. There must be buckets.
    #[inline]
    pub(crate) fn add(&mut self, place: Place, entry: T) {
        self.add_to(place.bucket(self.heads.len()), place.tag, entry);
    }

    #[inline]
    fn add_to(&mut self, bucket: usize, tag: NonZeroU8, entry: T) {
        if let Err(entry) = self.heads[bucket].put(tag, entry) {
            self.add_past_head(bucket, tag, entry);
        }
    }

    fn add_past_head(&mut self, bucket: usize, tag: NonZeroU8, mut entry: T) {
        let mut id = LinkId::Head(bucket);
        loop {
            let next = self.link(id).next().unwrap_or_else(|| self.append_link(id));
            self.link_mut(id).pass(tag);
            id = LinkId::Overflow(next);
            match self.overflow[next].put(tag, entry) {
                Ok(()) => return,
                Err(refused) => entry = refused,
            }
        }
    }

    fn append_link(&mut self, last: LinkId) -> usize {
        let index = self.spare.unwrap_or_else(|| {
            if self.overflow.len() == self.overflow.capacity() {
                // Not doubling: over hundreds of stripes, the slack would add up.
                self.overflow.reserve_exact(self.overflow.len() / 4 + 1);
            }
            self.overflow.push(Link::default());
            self.overflow.len() - 1
        });
        self.spare = self.overflow[index].next();
        self.overflow[index].set_next(None);
        self.link_mut(last).set_next(Some(index));
        index
    }

    /// Takes an entry out. Spots that come before it in its chain stay good.
    #[inline]
    pub(crate) fn remove(&mut self, spot: Spot) -> Option<T> {
        let (_, entry) = self.link_mut(spot.link).take(spot.slot)?;
        if let Some(second) = self.heads[spot.bucket].next() {
            self.close_gap(spot, second);
        }
        Some(entry)
    }

    /// Fills a gap from the chain's last link, and unlinks that once it is empty.
    fn close_gap(&mut self, gap: Spot, second: usize) {
        let (mut before_last, mut last) = (LinkId::Head(gap.bucket), second);
        while let Some(next) = self.overflow[last].next() {
            (before_last, last) = (LinkId::Overflow(last), next);
        }
        if gap.link != LinkId::Overflow(last) {
            let filler = self.overflow[last].drain().next();
            let moved = filler.map(|(tag, entry)| self.link_mut(gap.link).put(tag, entry));
            debug_assert!(matches!(moved, Some(Ok(()))));
        }
        if self.overflow[last].first_occupied().is_none() {
            self.link_mut(before_last).set_next(None);
            self.overflow[last].set_next(self.spare.replace(last));
        }
    }

    /// The entries of one bucket, in the order of its chain.
    pub(crate) fn bucket(&self, bucket: usize) -> impl Iterator<Item = (Spot, &T)> {
        let next = |&id: &LinkId| self.link(id).next().map(LinkId::Overflow);
        std::iter::successors(Some(LinkId::Head(bucket)), next).flat_map(move |link| {
            let entries = self.link(link).entries();
            entries.map(move |(slot, entry)| (Spot { bucket, link, slot }, entry))
        })
    }

    #[cfg(feature = "server-internals")]
    pub(crate) fn entries_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.heads
            .iter_mut()
            .chain(&mut self.overflow)
            .flat_map(Link::entries_mut)
    }

    /// Moves every entry into `heads`, and leaves the old heads in their place.
    pub(crate) fn move_into(
        &mut self,
        heads: &mut Buckets<Link<T, N>>,
        place: impl Fn(&T) -> Place,
    ) {
        // `place` may panic, so it has its say on every entry before any moves.
        let mut buckets = Vec::with_capacity((self.heads.len() + self.overflow.len()) * N);
        for link in self.heads.iter().chain(&self.overflow) {
            link.entries()
                .for_each(|(_, entry)| buckets.push(place(entry).bucket(heads.len())));
        }

        std::mem::swap(&mut self.heads, heads);
        let mut overflow = std::mem::take(&mut self.overflow);
        self.spare = None;
        let mut buckets = buckets.into_iter();
        for link in heads.iter_mut().chain(&mut overflow) {
            for ((tag, entry), bucket) in link.drain().zip(&mut buckets) {
                self.add_to(bucket, tag, entry);
            }
        }
    }

    #[inline]
    fn link(&self, id: LinkId) -> &Link<T, N> {
        match id {
            LinkId::Head(bucket) => &self.heads[bucket],
            LinkId::Overflow(index) => &self.overflow[index],
        }
    }

    #[inline]
    fn link_mut(&mut self, id: LinkId) -> &mut Link<T, N> {
        match id {
            LinkId::Head(bucket) => &mut self.heads[bucket],
            LinkId::Overflow(index) => &mut self.overflow[index],
        }
    }
}
