//! Getting freed memory back to the operating system, which glibc's allocator does not do unasked.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static IS_FREEING_GENTLY: Cell<bool> = const { Cell::new(false) };
}

/// The system's allocator, with which a large set can be freed without holding up requests.
#[derive(Debug)]
pub struct Allocator;

/// Drops `value`, giving back the pages of each large block and letting other threads run after it.
/// Left to [`release_free_pages`], that would all be done under the allocator's lock.
pub(super) fn free_gently<T>(value: T) {
    IS_FREEING_GENTLY.set(true);
    drop(value);
    IS_FREEING_GENTLY.set(false);
}

// SAFETY: every call is passed on to `System` unchanged.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the ones that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `alloc`.
        unsafe { System.realloc(block, layout, size) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if layout.size() >= 16 << 10 && IS_FREEING_GENTLY.get() {
            // SAFETY: the block is still the caller's, who has no more use for its contents.
            unsafe { discard_pages(block, layout.size()) };
            std::thread::yield_now();
        }
        // SAFETY: as in `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Gives back the whole pages inside a block.
///
/// # Safety
///
/// The caller must own the `size` bytes at `block`, and not need their contents.
unsafe fn discard_pages(block: *mut u8, size: usize) {
    // SAFETY: sysconf takes a plain number.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let skipped = block.addr().next_multiple_of(page) - block.addr();
    let length = size.saturating_sub(skipped) / page * page;
    let start = block.wrapping_add(skipped).cast();
    // SAFETY: the range lies inside the block, so it holds none of the allocator's own data.
    unsafe { libc::madvise(start, length, libc::MADV_DONTNEED) };
}

/// Fixes the thresholds that glibc would raise, up to 32 MiB, each time a large block is freed.
/// Large blocks then have mappings of their own, which grow in place and go back when freed.
pub(super) fn configure_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: mallopt takes plain numbers, and locks the allocator itself.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 256 << 10);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 512 << 10);
    }
}

/// A replica allocates and frees about a megabyte for each large entry. Giving that back each time
/// would cost it a page fault for every few dozen keys.
pub(super) fn keep_working_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: as in `configure_allocator`.
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
    }
}

/// Gives back the free pages between smaller blocks.
pub(super) fn release_free_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: malloc_trim touches only free memory, and locks the allocator itself.
    unsafe {
        libc::malloc_trim(0);
    }
}
