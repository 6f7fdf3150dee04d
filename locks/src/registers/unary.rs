//! A regular register of M values from M regular bits.

use std::marker::PhantomData;

use super::{Finite, Reader, Regular, Safe, Writer};

/// A regular register from one regular bit `B` for each value: it holds the position of the first
/// clear bit. Reads and writes take O(M) steps for M values.
#[derive(Debug)]
pub struct Unary<B>(PhantomData<B>);

impl<T: Finite, B: Regular<bool>> Safe<T> for Unary<B> {
    type Writer = Bits<B::Writer>;
    type Reader = Bits<B::Reader>;

    fn create(initial: T) -> (Self::Writer, Self::Reader) {
        let bits = (0..T::COUNT).map(|position| B::create(position < initial.index()));
        let (writers, readers) = bits.unzip();
        (Bits(writers), Bits(readers))
    }
}

impl<T: Finite, B: Regular<bool>> Regular<T> for Unary<B> {}

pub struct Bits<H>(Vec<H>);

impl<T: Finite, W: Writer<bool>> Writer<T> for Bits<W> {
    fn write(&mut self, value: T) {
        // Against the reader's direction, so that a reader sent onwards finds the new stop in place.
        self.0[value.index()].write(false);
        for bit in self.0[..value.index()].iter_mut().rev() {
            bit.write(true);
        }
    }
}

impl<T: Finite, R: Reader<bool>> Reader<T> for Bits<R> {
    fn read(&mut self) -> T {
        let first_clear = self.0.iter_mut().position(|bit| !bit.read());
        T::from_index(first_clear.expect("no write sets the last bit"))
    }
}
