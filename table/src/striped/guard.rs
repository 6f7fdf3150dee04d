//! Holding a stripe's lock: the only way to its contents.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering;

use pinstripe_locks::StripeLock;

use super::{Contents, Prompt, Stripe, Striped};

/// Guards stay on their thread, which the textbook locks know their holder by.
type NotSend = PhantomData<*const ()>;

pub(crate) struct ReadGuard<'a, C: Contents, L: StripeLock> {
    stripe: &'a Stripe<C, L>,
    not_send: NotSend,
}

pub(crate) struct WriteGuard<'a, C: Contents, S, L: StripeLock> {
    pub(super) table: &'a Striped<C, S, L>,
    pub(super) index: usize,
    pub(super) prompt: Prompt,
    stripe: &'a Stripe<C, L>,
    bytes_before: usize,
    not_send: NotSend,
}

impl<C: Contents, S, L: StripeLock> Striped<C, S, L> {
    #[inline]
    pub(crate) fn read(&self, index: usize) -> ReadGuard<'_, C, L> {
        let stripe = &self.stripes[index];
        stripe.lock.lock_shared();
        ReadGuard {
            stripe,
            not_send: PhantomData,
        }
    }

    /// A thread that already holds a stripe may only take a higher one, so no cycle can form.
    #[inline]
    pub(crate) fn write(&self, index: usize) -> WriteGuard<'_, C, S, L> {
        let stripe = &self.stripes[index];
        stripe.lock.lock_exclusive();
        let mut guard = WriteGuard {
            table: self,
            index,
            prompt: Prompt::None,
            stripe,
            bytes_before: 0,
            not_send: PhantomData,
        };
        guard.bytes_before = guard.memory_bytes();
        guard
    }

    /// Takes every stripe, in ascending order.
    pub(crate) fn write_all(&self) -> Vec<WriteGuard<'_, C, S, L>> {
        (0..self.stripes()).map(|index| self.write(index)).collect()
    }
}

impl<'a, C: Contents, S, L: StripeLock> WriteGuard<'a, C, S, L> {
    #[inline]
    pub(crate) fn tally(&self) -> &'a C::Tally {
        &self.stripe.tally
    }

    /// Releases the lock, and says whether what was done under it calls for a look at the size.
    #[inline]
    pub(crate) fn unlock(self) -> Prompt {
        self.prompt
    }

    /// Takes the contents out, for the caller to drop once it holds no lock.
    pub(crate) fn take(&mut self) -> C {
        self.table.hints[self.index].set::<C::Bucket>(&[]);
        let emptied = self.emptied();
        std::mem::replace(self, emptied)
    }

    #[cold]
    fn account_for_memory(&self) {
        // The sum wraps, so this subtracts too.
        let change = self.memory_bytes().wrapping_sub(self.bytes_before);
        self.table.memory_bytes.fetch_add(change, Ordering::Relaxed);
    }
}

impl<C: Contents, L: StripeLock> Deref for ReadGuard<'_, C, L> {
    type Target = C;

    #[inline]
    fn deref(&self) -> &C {
        // SAFETY: this guard holds the lock for reading, so nobody has the contents mutably.
        self.stripe.contents.with(|contents| unsafe { &*contents })
    }
}

impl<C: Contents, S, L: StripeLock> Deref for WriteGuard<'_, C, S, L> {
    type Target = C;

    #[inline]
    fn deref(&self) -> &C {
        // SAFETY: this guard holds the lock for writing, and is itself borrowed only for reading.
        self.stripe.contents.with(|contents| unsafe { &*contents })
    }
}

impl<C: Contents, S, L: StripeLock> DerefMut for WriteGuard<'_, C, S, L> {
    #[inline]
    fn deref_mut(&mut self) -> &mut C {
        // SAFETY: this guard holds the lock for writing, and is itself borrowed mutably.
        self.stripe
            .contents
            .with_mut(|contents| unsafe { &mut *contents })
    }
}

impl<C: Contents, L: StripeLock> Drop for ReadGuard<'_, C, L> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `read` took the lock for reading on this thread, and only this releases it.
        unsafe { self.stripe.lock.unlock_shared() }
    }
}

impl<C: Contents, S, L: StripeLock> Drop for WriteGuard<'_, C, S, L> {
    #[inline]
    fn drop(&mut self) {
        if self.memory_bytes() != self.bytes_before {
            self.account_for_memory();
        }
        // SAFETY: `write` took the lock for writing on this thread, and only this releases it.
        unsafe { self.stripe.lock.unlock_exclusive() }
    }
}
