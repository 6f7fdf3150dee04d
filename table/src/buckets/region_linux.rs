//! Address space that asks for transparent huge pages, handed out in equal pieces.

use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const HUGE_PAGE: usize = 2 << 20;

/// It takes memory only as its pieces are written to. No piece is handed out twice.
pub(super) struct Region {
    mapping: NonNull<c_void>,
    mapped_bytes: usize,
    piece_bytes: usize,
    pieces: usize,
    /// Relaxed: it only has to give each caller another number.
    taken: AtomicUsize,
}

// SAFETY: a region never reads or writes its memory, and any thread may unmap it.
unsafe impl Send for Region {}
// SAFETY: likewise.
unsafe impl Sync for Region {}

/// Whole pages of a region, which go back to the system when this is dropped.
pub(super) struct Piece {
    region: Arc<Region>,
    index: usize,
}

impl Region {
    /// `None` if the pieces would not be whole pages, or the system refuses.
    pub(super) fn new(piece_bytes: usize, pieces: usize) -> Option<Self> {
        // SAFETY: `sysconf` has no preconditions.
        let page = usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).ok()?;
        if !piece_bytes.is_multiple_of(page) {
            return None;
        }
        let bytes = piece_bytes.checked_mul(pieces)?;
        // With room to start on a huge page's boundary.
        let mapped_bytes = bytes.checked_add(HUGE_PAGE)?;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: a new anonymous mapping, where the system chooses, disturbs nothing.
        let mapping =
            unsafe { libc::mmap(std::ptr::null_mut(), mapped_bytes, access, kind, -1, 0) };
        let region = Self {
            mapping: NonNull::new(mapping).filter(|_| mapping != libc::MAP_FAILED)?,
            mapped_bytes,
            piece_bytes,
            pieces,
            taken: AtomicUsize::new(0),
        };
        // SAFETY: this advice changes no contents. If it fails, the pages are ordinary ones.
        unsafe { libc::madvise(region.start_of(0).as_ptr(), bytes, libc::MADV_HUGEPAGE) };
        Some(region)
    }

    /// The next piece, if there is one and it has this size.
    pub(super) fn take(self: Arc<Self>, bytes: usize) -> Option<Piece> {
        let index =
            (bytes == self.piece_bytes).then(|| self.taken.fetch_add(1, Ordering::Relaxed))?;
        if index >= self.pieces {
            // No piece may be made of it even to be dropped, which would zero another's pages.
            return None;
        }
        Some(Piece {
            region: self,
            index,
        })
    }

    fn start_of(&self, index: usize) -> NonNull<c_void> {
        assert!(index < self.pieces);
        let padding = self.mapping.addr().get().wrapping_neg() % HUGE_PAGE;
        // SAFETY: the mapping holds the padding and every piece.
        unsafe { self.mapping.byte_add(padding + index * self.piece_bytes) }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: every piece keeps its region alive, so none is left.
        unsafe { libc::munmap(self.mapping.as_ptr(), self.mapped_bytes) };
    }
}

impl Piece {
    pub(super) fn start(&self) -> NonNull<c_void> {
        self.region.start_of(self.index)
    }
}

impl Drop for Piece {
    fn drop(&mut self) {
        let bytes = self.region.piece_bytes;
        // SAFETY: these pages are this piece's alone, and are never used again.
        unsafe { libc::madvise(self.start().as_ptr(), bytes, libc::MADV_DONTNEED) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_that_has_run_out_touches_nothing_beyond_its_pieces() {
        // SAFETY: `sysconf` has no preconditions.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let region = Arc::new(Region::new(page, 2).unwrap());
        // SAFETY: the padding is less than a huge page, so the mapping has a page after the pieces.
        let beyond = unsafe { region.start_of(1).byte_add(page).cast::<u8>().as_ptr() };
        // SAFETY: that page is in no piece.
        unsafe { beyond.write_volatile(7) };
        let taken = [(); 3].map(|()| region.clone().take(page).is_some());
        assert_eq!(taken, [true, true, false]);
        // SAFETY: as for the write.
        assert_eq!(unsafe { beyond.read_volatile() }, 7);
    }
}
