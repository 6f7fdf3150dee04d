//! Where a stripe's buckets live: on the heap, or in huge pages once the table is large.
//!
//! A look-up in a large table misses the TLB as well as the cache. Huge pages cure that, but one
//! stripe's array is too small to fill one, so all the arrays of one size share a [`Region`].

#[cfg_attr(target_os = "linux", path = "region_linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "region_elsewhere.rs")]
mod region;

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use region::{Piece, Region};

/// Below this, the TLB covers the table with ordinary pages.
const LARGE_TABLE_BYTES: usize = 4 << 20;

/// An array of buckets, owned as a `Box<[B]>` is.
#[repr(C)]
pub(crate) struct Buckets<B> {
    array: NonNull<[B]>,
    /// The memory under `array`, unless that came from a `Box`.
    piece: Option<Box<Piece>>,
    owns: PhantomData<B>,
}

// SAFETY: it owns its buckets, and hands them out only through `Deref` and `DerefMut`.
unsafe impl<B: Send> Send for Buckets<B> {}
// SAFETY: likewise.
unsafe impl<B: Sync> Sync for Buckets<B> {}

/// Allocates the buckets of one table.
#[derive(Default)]
pub(crate) struct Allocator {
    /// Weak, so that a region goes with the last array in it.
    newest: Mutex<Weak<Region>>,
}

impl Allocator {
    /// Makes `k` empty buckets for one of `stripes` stripes.
    #[cold]
    pub(crate) fn allocate<B: Default>(&self, k: usize, stripes: usize) -> Buckets<B> {
        let bytes = k.saturating_mul(size_of::<B>());
        let is_large = bytes.saturating_mul(stripes) >= LARGE_TABLE_BYTES;
        let piece = is_large.then(|| self.piece(bytes, stripes)).flatten();
        match piece.filter(|piece| piece.start().cast::<B>().is_aligned()) {
            Some(piece) => {
                let start = piece.start().cast::<B>();
                for index in 0..k {
                    // SAFETY: the piece is ours alone, aligned, and has room for k buckets.
                    unsafe { start.add(index).write(B::default()) };
                }
                Buckets {
                    array: NonNull::slice_from_raw_parts(start, k),
                    piece: Some(Box::new(piece)),
                    owns: PhantomData,
                }
            }
            None => Buckets::on_heap(k),
        }
    }

    fn piece(&self, bytes: usize, stripes: usize) -> Option<Piece> {
        let mut newest = self.newest.lock().unwrap_or_else(PoisonError::into_inner);
        let fitting = newest.upgrade().and_then(|region| region.take(bytes));
        fitting.or_else(|| {
            let region = Arc::new(Region::new(bytes, stripes)?);
            *newest = Arc::downgrade(&region);
            region.take(bytes)
        })
    }
}

impl<B: Default> Buckets<B> {
    /// Makes `k` empty buckets in ordinary pages.
    #[cold]
    pub(crate) fn on_heap(k: usize) -> Self {
        let buckets = std::iter::repeat_with(B::default).take(k).collect();
        Self {
            array: NonNull::from(Box::leak(buckets)),
            piece: None,
            owns: PhantomData,
        }
    }
}

impl<B: Default> Default for Buckets<B> {
    fn default() -> Self {
        Self::on_heap(0)
    }
}

impl<B> Deref for Buckets<B> {
    type Target = [B];

    #[inline]
    fn deref(&self) -> &[B] {
        // SAFETY: the array is initialized, and ours until we are dropped.
        unsafe { self.array.as_ref() }
    }
}

impl<B> DerefMut for Buckets<B> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [B] {
        // SAFETY: as for `deref`, and we are borrowed mutably.
        unsafe { self.array.as_mut() }
    }
}

impl<B> Drop for Buckets<B> {
    fn drop(&mut self) {
        match self.piece {
            // SAFETY: the buckets are not used again. The piece is given back after this returns.
            Some(_) => unsafe { self.array.drop_in_place() },
            // SAFETY: without a piece, the array came from `Box::leak`.
            None => drop(unsafe { Box::from_raw(self.array.as_ptr()) }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::rc::Rc;

    type Bucket = Option<Rc<()>>;

    /// Eight stripes of this many buckets are a large table.
    const K: usize = LARGE_TABLE_BYTES / 8 / size_of::<Bucket>();

    #[test]
    fn arrays_stay_apart_and_drop_their_buckets_wherever_they_live() {
        for (k, is_large) in [(K / 2, false), (K, true)] {
            let allocator = Allocator::default();
            // More arrays than stripes, as when a stripe is freed and filled again.
            let owners: Vec<Rc<()>> = (0..20).map(|_| Rc::default()).collect();
            let fill = |owner: &Rc<()>| {
                let mut buckets = allocator.allocate::<Bucket>(k, 8);
                assert_eq!(
                    buckets.piece.is_some(),
                    is_large && cfg!(target_os = "linux")
                );
                assert!(buckets.len() == k && buckets.iter().all(Option::is_none));
                buckets.fill(Some(owner.clone()));
                buckets
            };
            let mut arrays: Vec<_> = owners.iter().map(fill).map(Some).collect();
            arrays.iter_mut().step_by(2).for_each(|array| *array = None);
            for (array, owner) in std::iter::zip(&arrays, &owners) {
                let held = array.iter().flat_map(|array| array.iter().flatten());
                let own = held.filter(|held| Rc::ptr_eq(held, owner)).count();
                assert_eq!(own, if array.is_some() { k } else { 0 });
                assert_eq!(Rc::strong_count(owner), own + 1);
            }
            drop(arrays);
            assert!(allocator.newest.lock().unwrap().upgrade().is_none());
        }
    }

    #[test]
    fn arrays_that_would_share_a_page_go_on_the_heap() {
        let buckets = Allocator::default().allocate::<u64>(8, 65_536);
        assert!(buckets.piece.is_none() && buckets.len() == 8);
    }
}
