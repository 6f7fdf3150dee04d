//! The link of a list that only grows.

use std::marker::PhantomData;
use std::ptr;

use crate::sync::AtomicPtr;
use crate::sync::Ordering::{Acquire, Relaxed, Release};

/// Empty, or owns a `T`. It is set at most once and, unlike a `OnceLock`, never makes a thread wait.
#[derive(Default)]
pub(crate) struct Link<T>(AtomicPtr<T>, PhantomData<Box<T>>);

impl<T: Default> Link<T> {
    #[cfg(not(loom))]
    pub(crate) const fn empty() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&T> {
        // SAFETY: the value lives as long as the link. The load pairs with the exchange that
        // published it.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    pub(crate) fn get_or_create(&self) -> &T {
        loop {
            if let Some(value) = self.get() {
                return value;
            }
            let new = Box::into_raw(Box::default());
            let linked = self
                .0
                .compare_exchange(ptr::null_mut(), new, Release, Relaxed);
            if linked.is_err() {
                // SAFETY: it came from a box just above, and was never shared.
                drop(unsafe { Box::from_raw(new) });
            }
        }
    }
}

impl<T> Drop for Link<T> {
    fn drop(&mut self) {
        let value = self.0.load(Relaxed);
        if !value.is_null() {
            // SAFETY: it came from a box, and this link is its only owner.
            drop(unsafe { Box::from_raw(value) });
        }
    }
}
