//! An atomic register from a regular one.

use std::marker::PhantomData;

use super::{Atomic, Reader, Regular, Safe, Stamped, Version, Writer};

/// An atomic register from the regular register `R`: values carry a version, and the reader keeps
/// the newest that it has seen.
///
/// A write takes effect when it ends, or just before the first read that returns it. A read takes
/// effect when it ends, or just before the write that follows the one it returns.
#[derive(Debug)]
pub struct Versioned<R, V = u64>(PhantomData<(R, V)>);

impl<T: Clone + Send + 'static, V: Version, R: Regular<Stamped<T, V>>> Safe<T> for Versioned<R, V> {
    type Writer = VersionedWriter<R::Writer, V>;
    type Reader = VersionedReader<R::Reader, T, V>;

    fn create(initial: T) -> (Self::Writer, Self::Reader) {
        let newest = Stamped::initial(initial);
        let version = newest.version;
        let (writer, reader) = R::create(newest.clone());
        (
            VersionedWriter { writer, version },
            VersionedReader { reader, newest },
        )
    }
}

impl<T, R, V> Regular<T> for Versioned<R, V> where Self: Safe<T> {}
impl<T, R, V> Atomic<T> for Versioned<R, V> where Self: Safe<T> {}

pub struct VersionedWriter<W, V> {
    writer: W,
    version: V,
}

impl<T, V: Version, W: Writer<Stamped<T, V>>> Writer<T> for VersionedWriter<W, V> {
    fn write(&mut self, value: T) {
        self.version = self.version.next();
        let version = self.version;
        self.writer.write(Stamped { version, value });
    }
}

pub struct VersionedReader<R, T, V> {
    reader: R,
    newest: Stamped<T, V>,
}

impl<T, V, R> Reader<T> for VersionedReader<R, T, V>
where
    T: Clone + Send + 'static,
    V: Version,
    R: Reader<Stamped<T, V>>,
{
    fn read(&mut self) -> T {
        let seen = self.reader.read();
        if seen.version > self.newest.version {
            self.newest = seen;
        }
        self.newest.value.clone()
    }
}
