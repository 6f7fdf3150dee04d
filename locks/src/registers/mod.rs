//! Registers, from a safe bit for one reader up to an atomic register for many readers and writers.
//!
//! A read that overlaps no write returns the latest value. One that does overlap a write returns
//! anything if the register is [`Safe`], and the old or the new value if it is [`Regular`]. An
//! [`Atomic`] register is linearizable. Each construction is wait-free and uses only the one below:
//!
//! | Construction | Is | From |
//! |---|---|---|
//! | [`RegularBit`] | regular, one reader, one writer | a safe bit |
//! | [`Unary`] | the same, for any [`Finite`] type | regular bits |
//! | [`Versioned`] | atomic, one reader, one writer | a regular register |
//! | [`Relayed`] | atomic, many readers, one writer | atomic registers for one reader |
//! | [`MultiWriter`] | atomic, many readers, many writers | atomic registers for one writer |
//!
//! At the bottom goes [`TripleBuffer`] for real use, or [`Flickering`] or [`Wavering`], which
//! misbehave as far as their class allows, to test what stands on them.
//!
//! These types name constructions and hold nothing. `create` returns the register's handles:
//!
//! ```
//! use pinstripe_locks::registers::*;
//!
//! let (mut writer, mut readers) = Relayed::<TripleBuffer>::create("old", 2);
//! std::thread::spawn(move || writer.write("new")).join().unwrap();
//! assert_eq!(readers[1].read(), "new");
//! ```
//!
//! Handles cannot be cloned and their methods take `&mut self`, so two threads cannot be one
//! writer, or one reader:
//!
//! ```compile_fail,E0499
//! use pinstripe_locks::registers::*;
//!
//! let (mut writer, _readers) = Relayed::<TripleBuffer>::create(0, 2);
//! std::thread::scope(|scope| {
//!     scope.spawn(|| writer.write(1));
//!     scope.spawn(|| writer.write(2));
//! });
//! ```

mod misbehaving;
mod multi_writer;
mod regular_bit;
mod relayed;
mod triple_buffer;
mod unary;
mod values;
mod versioned;

pub use misbehaving::{Flickering, Wavering};
pub use multi_writer::MultiWriter;
pub use regular_bit::RegularBit;
pub use relayed::Relayed;
pub use triple_buffer::TripleBuffer;
pub use unary::Unary;
pub use values::{Below, Finite, Stamped, Version};
pub use versioned::Versioned;

/// One reader's handle on a register.
pub trait Reader<T>: Send + 'static {
    /// Returns a value that the register's class allows.
    fn read(&mut self) -> T;
}

/// One writer's handle on a register.
pub trait Writer<T>: Send + 'static {
    /// Replaces the value.
    fn write(&mut self, value: T);
}

/// A register for a single reader and a single writer, whose reads are right when they overlap no
/// write.
pub trait Safe<T> {
    /// The writer's handle.
    type Writer: Writer<T>;
    /// The reader's handle.
    type Reader: Reader<T>;

    /// Makes a register that holds `initial`.
    fn create(initial: T) -> (Self::Writer, Self::Reader);
}

/// A [`Safe`] register whose reads during writes return the old value or one being written.
pub trait Regular<T>: Safe<T> {}

/// A [`Regular`] register that is linearizable: no read goes back behind an earlier one.
pub trait Atomic<T>: Regular<T> {}

/// An atomic register for multiple readers and a single writer.
pub trait Mrsw<T> {
    /// The writer's handle.
    type Writer: Writer<T>;
    /// A reader's handle.
    type Reader: Reader<T>;

    /// Makes a register that holds `initial`, with a handle for each of `readers`.
    fn create(initial: T, readers: usize) -> (Self::Writer, Vec<Self::Reader>);
}

/// An atomic register for multiple readers and multiple writers.
pub trait Mrmw<T> {
    /// A writer's handle.
    type Writer: Writer<T>;
    /// A reader's handle.
    type Reader: Reader<T>;

    /// Makes a register that holds `initial`, with a handle for each of `writers` and `readers`.
    fn create(initial: T, writers: usize, readers: usize)
    -> (Vec<Self::Writer>, Vec<Self::Reader>);
}

/// Makes `writers` registers, and deals each of `readers` a handle on every one, in order.
pub(crate) fn bank<T: Clone, R: Mrsw<T>>(
    initial: T,
    writers: usize,
    readers: usize,
) -> (Vec<R::Writer>, Vec<Vec<R::Reader>>) {
    let mut hands: Vec<_> = (0..readers).map(|_| Vec::new()).collect();
    let writers = (0..writers).map(|_| {
        let (writer, handles) = R::create(initial.clone(), readers);
        for (hand, handle) in hands.iter_mut().zip(handles) {
            hand.push(handle);
        }
        writer
    });
    (writers.collect(), hands)
}
