//! A wait-free atomic register for values of any size, from the hardware's atomic swap.

use super::{Atomic, Reader, Regular, Safe, Writer};
use crate::sync::Ordering::SeqCst;
use crate::sync::{Arc, AtomicU8, UnsafeCell};

/// An atomic register for one reader and one writer, for any value that can be cloned.
///
/// Of three buffers the writer owns one and the reader one, and each trades its own for the spare.
/// A write takes effect at its trade. So does a read, or else when it finds nothing to trade for.
#[derive(Debug)]
pub struct TripleBuffer;

impl<T: Clone + Send + 'static> Safe<T> for TripleBuffer {
    type Writer = BufferWriter<T>;
    type Reader = BufferReader<T>;

    fn create(initial: T) -> (Self::Writer, Self::Reader) {
        let shared = Arc::new(Shared {
            buffers: [initial.clone(), initial.clone(), initial].map(UnsafeCell::new),
            spare: AtomicU8::new(2),
        });
        let end = |own| End {
            shared: Arc::clone(&shared),
            own,
        };
        (BufferWriter(end(0)), BufferReader(end(1)))
    }
}

impl<T: Clone + Send + 'static> Regular<T> for TripleBuffer {}
impl<T: Clone + Send + 'static> Atomic<T> for TripleBuffer {}

/// Marks a spare buffer that the reader has not seen.
const FRESH: u8 = 4;

struct Shared<T> {
    buffers: [UnsafeCell<T>; 3],
    spare: AtomicU8,
}

// SAFETY: a buffer is touched only by the end that owns it, so values move between threads but are
// never shared.
unsafe impl<T: Send> Sync for Shared<T> {}

struct End<T> {
    shared: Arc<Shared<T>>,
    own: u8,
}

impl<T> End<T> {
    fn with_own<R>(&mut self, work: impl FnOnce(&mut T) -> R) -> R {
        let buffer = &self.shared.buffers[usize::from(self.own)];
        // SAFETY: the two ends and `spare` always name three different buffers, and the swaps in
        // `trade` order one owner's accesses before the next one's.
        buffer.with_mut(|value| work(unsafe { &mut *value }))
    }

    /// `SeqCst` here and in `read`, because constructions assume one order across all registers.
    fn trade(&mut self, mark: u8) {
        self.own = self.shared.spare.swap(self.own | mark, SeqCst) & !FRESH;
    }
}

pub struct BufferWriter<T>(End<T>);

impl<T: Send + 'static> Writer<T> for BufferWriter<T> {
    fn write(&mut self, value: T) {
        self.0.with_own(|buffer| *buffer = value);
        self.0.trade(FRESH);
    }
}

pub struct BufferReader<T>(End<T>);

impl<T: Clone + Send + 'static> Reader<T> for BufferReader<T> {
    fn read(&mut self) -> T {
        if self.0.shared.spare.load(SeqCst) & FRESH != 0 {
            self.0.trade(0);
        }
        self.0.with_own(|buffer| buffer.clone())
    }
}
