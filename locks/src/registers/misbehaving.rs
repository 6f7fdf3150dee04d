//! Registers that are no better than their class, to test constructions on.
//!
//! Real memory is atomic already, and would hide a construction's faults. These simulate a write
//! that takes time, with a mutex, and so are not wait-free themselves.

use std::sync::PoisonError;

use super::{Finite, Reader, Regular, Safe, Writer};
use crate::sync::{Arc, MODEL, Mutex, MutexGuard, thread};

/// A register that is only safe: a read during a write returns any value of the type, at random.
#[derive(Debug)]
pub struct Flickering;

impl<T: Finite + Clone> Safe<T> for Flickering {
    type Writer = SlowWriter<T>;
    type Reader = UnluckyReader<T>;

    fn create(initial: T) -> (Self::Writer, Self::Reader) {
        simulate(initial, |_, _| T::from_index(whim() % T::COUNT))
    }
}

/// A register that is only regular: each read during a write picks the old or the new value at
/// random, so a later read can go back to the old one.
#[derive(Debug)]
pub struct Wavering;

impl<T: Clone + Send + 'static> Safe<T> for Wavering {
    type Writer = SlowWriter<T>;
    type Reader = UnluckyReader<T>;

    fn create(initial: T) -> (Self::Writer, Self::Reader) {
        simulate(initial, |old, new| [old, new][whim() % 2].clone())
    }
}

impl<T: Clone + Send + 'static> Regular<T> for Wavering {}

struct Memory<T> {
    value: T,
    being_written: Option<T>,
}

pub struct SlowWriter<T>(Arc<Mutex<Memory<T>>>);

pub struct UnluckyReader<T> {
    memory: Arc<Mutex<Memory<T>>>,
    during_write: fn(old: &T, new: &T) -> T,
}

fn simulate<T>(value: T, during_write: fn(&T, &T) -> T) -> (SlowWriter<T>, UnluckyReader<T>) {
    let memory = Arc::new(Mutex::new(Memory {
        value,
        being_written: None,
    }));
    (
        SlowWriter(Arc::clone(&memory)),
        UnluckyReader {
            memory,
            during_write,
        },
    )
}

impl<T: Clone + Send + 'static> Writer<T> for SlowWriter<T> {
    fn write(&mut self, value: T) {
        open(&self.0).being_written = Some(value.clone());
        // Give the reader its chance. A checker does that by itself.
        if !MODEL {
            thread::yield_now();
        }
        *open(&self.0) = Memory {
            value,
            being_written: None,
        };
    }
}

impl<T: Clone + Send + 'static> Reader<T> for UnluckyReader<T> {
    fn read(&mut self) -> T {
        let memory = open(&self.memory);
        match &memory.being_written {
            Some(new) => (self.during_write)(&memory.value, new),
            None => memory.value.clone(),
        }
    }
}

fn open<T>(memory: &Mutex<T>) -> MutexGuard<'_, T> {
    memory.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(not(shuttle))]
fn whim() -> usize {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(()) as usize
}

/// Drawn from the checker's seed, so that a failure can be replayed.
#[cfg(shuttle)]
fn whim() -> usize {
    use shuttle::rand::{RngCore, thread_rng};
    thread_rng().next_u64() as usize
}
