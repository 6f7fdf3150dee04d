//! A lock's registers: an array that starts empty, grows as threads arrive, and never moves.

use std::marker::PhantomData;
use std::ops::Index;
use std::ptr;

use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{AtomicPtr, AtomicUsize, MODEL};

const BLOCK: usize = if MODEL { 2 } else { 8 };

/// Growing takes read-modify-writes, but only on a slot's first visit. It is no part of the
/// algorithms, which see a row whose further cells have so far been idle.
#[derive(Default)]
pub(crate) struct Row<C> {
    first: Link<C>,
    len: AtomicUsize,
}

#[derive(Default)]
struct Block<C> {
    cells: [C; BLOCK],
    next: Link<C>,
}

/// Null, or owns a block. Set at most once.
#[derive(Default)]
struct Link<C>(AtomicPtr<Block<C>>, PhantomData<Box<Block<C>>>);

impl<C: Default> Row<C> {
    #[cfg(not(loom))]
    #[allow(clippy::declare_interior_mutable_const, reason = "an initial value")]
    pub(super) const EMPTY: Self = Self {
        first: Link(AtomicPtr::new(ptr::null_mut()), PhantomData),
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
        let len = self.len();
        self.blocks().flat_map(|block| &block.cells).take(len)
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

impl<C: Default> Link<C> {
    #[inline]
    fn get(&self) -> Option<&Block<C>> {
        // SAFETY: a block lives as long as its link. The load pairs with the exchange that
        // published it.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    fn get_or_create(&self) -> &Block<C> {
        loop {
            if let Some(block) = self.get() {
                return block;
            }
            let new = Box::into_raw(Box::default());
            let null = ptr::null_mut();
            if self
                .0
                .compare_exchange(null, new, Release, Relaxed)
                .is_err()
            {
                // SAFETY: it came from a box just above, and was never shared.
                drop(unsafe { Box::from_raw(new) });
            }
        }
    }
}

impl<C> Drop for Link<C> {
    fn drop(&mut self) {
        let block = self.0.load(Relaxed);
        if !block.is_null() {
            // SAFETY: it came from a box, and this link is its only owner.
            drop(unsafe { Box::from_raw(block) });
        }
    }
}
