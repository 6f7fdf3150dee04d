//! A sorted singly linked list with a lock in each node, walked hand over hand.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use lock_api::{ArcMutexGuard, Mutex};
use pinstripe_locks::RawTtas;

/// A lock, and under it a node or the end of the list.
type Cell<T> = Arc<Mutex<RawTtas, Option<Node<T>>>>;
type Held<T> = ArcMutexGuard<RawTtas, Option<Node<T>>>;

struct Node<T> {
    value: T,
    next: Cell<T>,
}

fn cell<T>(node: Option<Node<T>>) -> Cell<T> {
    Arc::new(Mutex::from_raw(RawTtas::default(), node))
}

/// A small ordered set that many threads can use at once. Each operation takes linear time.
///
/// A thread takes the next node's lock before it releases the one that it holds, so threads never
/// pass each other, and all take locks in the same order. Each operation linearizes when it locks
/// the first node that is not less than its argument.
///
/// ```
/// let list = pinstripe_table::SortedList::new();
/// assert!(list.insert(30) && list.insert(10));
/// assert_eq!(list.lower_bound(&11), Some(30));
/// assert_eq!(list.lower_bound(&31), None);
/// ```
pub struct SortedList<T> {
    first: Cell<T>,
}

impl<T> SortedList<T> {
    /// Makes an empty list.
    pub fn new() -> Self {
        Self { first: cell(None) }
    }

    /// Whether there is no value. Linearizes when it locks the first node.
    pub fn is_empty(&self) -> bool {
        self.first.lock().is_none()
    }

    /// Locks the first cell whose value is not `passed`, or the end.
    fn walk(&self, mut passed: impl FnMut(&T) -> bool) -> Held<T> {
        let mut held = self.first.lock_arc();
        while let Some(node) = held.as_ref().filter(|node| passed(&node.value)) {
            held = node.next.lock_arc();
        }
        held
    }

    /// The values in order. With `&mut self` no other thread is in the list, so this takes no lock.
    pub(super) fn values(&mut self) -> impl Iterator<Item = &T> {
        let mut next = Some(&mut self.first);
        std::iter::from_fn(move || {
            let node = Arc::get_mut(next.take()?)?.get_mut().as_mut()?;
            next = Some(&mut node.next);
            Some(&node.value)
        })
    }

    pub(super) fn pop_first(&mut self) -> Option<T> {
        let Node { value, next } = Arc::get_mut(&mut self.first)?.get_mut().take()?;
        self.first = next;
        Some(value)
    }

    /// `value` must be less than every other.
    pub(super) fn push_first(&mut self, value: T) {
        let next = Arc::clone(&self.first);
        self.first = cell(Some(Node { value, next }));
    }
}

impl<T: Ord> SortedList<T> {
    /// Adds the value, and says whether it was absent.
    pub fn insert(&self, value: T) -> bool {
        self.put(value).is_ok()
    }

    /// Hands a duplicate back, so that the caller can drop it with no lock held.
    pub(super) fn put(&self, value: T) -> Result<(), T> {
        let mut held = self.walk(|passed| *passed < value);
        if held.as_ref().is_some_and(|node| node.value == value) {
            return Err(value);
        }
        let next = cell(held.take());
        *held = Some(Node { value, next });
        Ok(())
    }

    /// Removes the value, and says whether it was present.
    pub fn remove<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.take(value).is_some()
    }

    pub(super) fn take<Q: Ord + ?Sized>(&self, value: &Q) -> Option<T>
    where
        T: Borrow<Q>,
    {
        let mut held = self.walk(|passed| passed.borrow() < value);
        let node = held.take_if(|node| node.value.borrow() == value)?;
        // Waits for a thread that is at the next cell. None can follow it there while this one is held.
        *held = node.next.lock().take();
        Some(node.value)
    }

    /// Whether the value is present.
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let held = self.walk(|passed| passed.borrow() < value);
        held.as_ref()
            .is_some_and(|node| node.value.borrow() == value)
    }

    /// A clone of the least value that is not less than `bound`.
    pub fn lower_bound<Q: Ord + ?Sized>(&self, bound: &Q) -> Option<T>
    where
        T: Borrow<Q> + Clone,
    {
        let held = self.walk(|passed| passed.borrow() < bound);
        held.as_ref().map(|node| node.value.clone())
    }
}

impl<T> Default for SortedList<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for SortedList<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SortedList").finish_non_exhaustive()
    }
}

impl<T> Drop for SortedList<T> {
    fn drop(&mut self) {
        // Left to themselves the nodes would drop each other, as deep as the list is long.
        drop(std::iter::from_fn(|| self.pop_first()).collect::<Vec<T>>());
    }
}
