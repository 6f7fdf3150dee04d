//! Getting freed memory back to the operating system, which glibc's allocator does not do unasked.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod system {
    /// Fixes the thresholds that glibc would raise, up to 32 MiB, each time a large block is freed.
    /// Large blocks then have mappings of their own, which grow in place and go back when freed.
    pub(in crate::store) fn configure_allocator() {
        // SAFETY: mallopt takes plain numbers, and locks the allocator itself.
        unsafe {
            libc::mallopt(libc::M_MMAP_THRESHOLD, 256 << 10);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
        }
    }

    /// Gives back the free pages between smaller blocks.
    pub(in crate::store) fn release_free_pages() {
        // SAFETY: malloc_trim touches only free memory, and locks the allocator itself.
        unsafe { libc::malloc_trim(0) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
mod system {
    pub(in crate::store) fn configure_allocator() {}

    pub(in crate::store) fn release_free_pages() {}
}

pub(super) use system::{configure_allocator, release_free_pages};
