//! Registers that fall short of their class. Two more twins need no code: a bit that always writes
//! is the safe bit itself, and a register without versions is the regular one itself.

use pinstripe_locks::registers::*;

/// A handle made of a closure.
pub struct Does<F: ?Sized>(Box<F>);
pub type Writes<T> = Does<dyn FnMut(T) + Send>;
pub type Reads<T> = Does<dyn FnMut() -> T + Send>;

pub fn writes<T>(write: impl FnMut(T) + Send + 'static) -> Writes<T> {
    Does(Box::new(write))
}

pub fn reads<T>(read: impl FnMut() -> T + Send + 'static) -> Reads<T> {
    Does(Box::new(read))
}

impl<T: 'static> Writer<T> for Writes<T> {
    fn write(&mut self, value: T) {
        self.0(value);
    }
}

impl<T: 'static> Reader<T> for Reads<T> {
    fn read(&mut self) -> T {
        self.0()
    }
}

/// Unary, but sets the lower bits before it clears its own.
pub struct ClearsLast;

impl<T: Finite> Safe<T> for ClearsLast {
    type Writer = Writes<T>;
    type Reader = Reads<T>;

    fn create(initial: T) -> (Writes<T>, Reads<T>) {
        let bits = (0..T::COUNT).map(|at| Wavering::create(at < initial.index()));
        let (mut pens, mut eyes): (Vec<_>, Vec<_>) = bits.unzip();
        let write = move |value: T| {
            pens[..value.index()]
                .iter_mut()
                .rev()
                .for_each(|bit| bit.write(true));
            pens[value.index()].write(false);
        };
        let read = move || T::from_index(eyes.iter_mut().position(|bit| !bit.read()).unwrap());
        (writes(write), reads(read))
    }
}

/// A copy for each reader, and no word between the readers.
pub struct CopiesAlone;

impl<T: Clone + Send + 'static> Mrsw<T> for CopiesAlone {
    type Writer = Writes<T>;
    type Reader = <TripleBuffer as Safe<T>>::Reader;

    fn create(initial: T, readers: usize) -> (Writes<T>, Vec<Self::Reader>) {
        let copies = (0..readers).map(|_| TripleBuffer::create(initial.clone()));
        let (mut copies, readers): (Vec<_>, _) = copies.unzip();
        let write = move |value: T| copies.iter_mut().for_each(|copy| copy.write(value.clone()));
        (writes(write), readers)
    }
}

/// `count` sound registers: their writers, and for each of `readers` a way to read them all in turn.
pub fn collects<T: Clone + Send + 'static>(
    initial: T,
    count: usize,
    readers: usize,
) -> (Vec<Writes<T>>, Vec<Reads<Vec<T>>>) {
    let registers = (0..count).map(|_| Relayed::<TripleBuffer>::create(initial.clone(), readers));
    let (writers, mut handles): (Vec<_>, Vec<_>) = registers.unzip();
    let collect = |_| {
        let mut hand: Vec<_> = handles.iter_mut().filter_map(Vec::pop).collect();
        reads(move || hand.iter_mut().map(Reader::read).collect())
    };
    let writers = writers
        .into_iter()
        .map(|mut own| writes(move |value| own.write(value)));
    (writers.collect(), (0..readers).map(collect).collect())
}

/// Each writer counts its own versions, without looking at the others'.
pub struct PrivateVersions;

impl<T: Copy + Send + 'static> Mrmw<T> for PrivateVersions {
    type Writer = Writes<T>;
    type Reader = Reads<T>;

    fn create(initial: T, writers: usize, readers: usize) -> (Vec<Writes<T>>, Vec<Reads<T>>) {
        let (writers, readers) = collects((0, initial), writers, readers);
        let writer = |mut own: Writes<_>| {
            let mut versions = 1..;
            writes(move |value| own.write((versions.next().unwrap(), value)))
        };
        let reader = |mut all: Reads<Vec<(u64, T)>>| {
            reads(move || {
                all.read()
                    .into_iter()
                    .max_by_key(|entry| entry.0)
                    .unwrap()
                    .1
            })
        };
        (
            writers.into_iter().map(writer).collect(),
            readers.into_iter().map(reader).collect(),
        )
    }
}
