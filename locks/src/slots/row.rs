//! A lock's registers: an array that starts empty, grows as threads arrive, and never moves.

use std::ops::Index;

use crate::link::Link;
use crate::sync::Ordering::{AcqRel, Acquire};
use crate::sync::{AtomicUsize, MODEL};

const BLOCK: usize = if MODEL { 2 } else { 8 };

/// Growing takes read-modify-writes, but only on a slot's first visit. It is no part of the
/// algorithms, which see a row whose further cells have so far been idle.
#[derive(Default)]
pub(crate) struct Row<C> {
    first: Link<Block<C>>,
    len: AtomicUsize,
}

#[derive(Default)]
struct Block<C> {
    cells: [C; BLOCK],
    next: Link<Block<C>>,
}

impl<C: Default> Row<C> {
    #[cfg(not(loom))]
    #[allow(clippy::declare_interior_mutable_const, reason = "an initial value")]
    pub(super) const EMPTY: Self = Self {
        first: Link::empty(),
        len: AtomicUsize::new(0),
    };

    /// Read after a `SeqCst` fence, this covers every thread that has passed an earlier one.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        // Pairs with `extend`, and so shows the blocks.
        self.len.load(Acquire)
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = &C> {
        // By index: `flat_map` and `take` compile to a much slower loop.
        let (mut link, mut cells) = (&self.first, &[][..]);
        (0..self.len()).map(move |index| {
            if index % BLOCK == 0 {
                let block = link.get().expect("the row has grown to its length");
                (link, cells) = (&block.next, &block.cells);
            }
            &cells[index % BLOCK]
        })
    }

    /// Every cell but `me`, with its index.
    #[inline]
    pub(crate) fn others(&self, me: usize) -> impl Iterator<Item = (usize, &C)> {
        self.iter().enumerate().filter(move |&(id, _)| id != me)
    }

    #[inline]
    pub(super) fn grow_to(&self, len: usize) {
        if self.len() < len {
            self.extend(len);
        }
    }

    #[cold]
    fn extend(&self, len: usize) {
        let mut link = &self.first;
        for _ in 0..len.div_ceil(BLOCK) {
            link = &link.get_or_create().next;
        }
        self.len.fetch_max(len, AcqRel);
    }

    #[inline]
    fn blocks(&self) -> impl Iterator<Item = &Block<C>> {
        let mut link = &self.first;
        std::iter::from_fn(move || link.get().inspect(|block| link = &block.next))
    }
}

impl<C: Default> Index<usize> for Row<C> {
    type Output = C;

    #[inline]
    fn index(&self, index: usize) -> &C {
        let block = self.blocks().nth(index / BLOCK);
        &block.expect("the row has grown to this cell").cells[index % BLOCK]
    }
}
