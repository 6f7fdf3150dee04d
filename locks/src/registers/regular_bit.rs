//! A regular bit from a safe one.

use std::marker::PhantomData;

use super::{Regular, Safe, Writer};

/// A regular bit from the safe bit `B`: the writer skips writes that would change nothing.
///
/// During any write that remains, both values of a bit are "the old or the new one".
#[derive(Debug)]
pub struct RegularBit<B>(PhantomData<B>);

impl<B: Safe<bool>> Safe<bool> for RegularBit<B> {
    type Writer = BitWriter<B::Writer>;
    type Reader = B::Reader;

    fn create(initial: bool) -> (Self::Writer, Self::Reader) {
        let (bit, reader) = B::create(initial);
        (BitWriter { bit, last: initial }, reader)
    }
}

impl<B: Safe<bool>> Regular<bool> for RegularBit<B> {}

pub struct BitWriter<W> {
    bit: W,
    last: bool,
}

impl<W: Writer<bool>> Writer<bool> for BitWriter<W> {
    fn write(&mut self, value: bool) {
        if value != self.last {
            self.bit.write(value);
            self.last = value;
        }
    }
}
