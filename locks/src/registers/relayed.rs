//! An atomic register for many readers from registers for one.

use std::marker::PhantomData;

use super::{Atomic, Mrsw, Reader, Stamped, Version, Writer};

/// An atomic register for n readers from n² atomic registers `R`: the writer gives each reader a
/// versioned copy, and each reader relays what it is about to return to all the others.
///
/// A write takes effect when it ends, or earlier, just before a read that returns it has ended. A
/// read takes effect while its value is the latest in that order. Both take O(n) steps.
#[derive(Debug)]
pub struct Relayed<R, V = u64>(PhantomData<(R, V)>);

impl<T: Clone, V: Version, R: Atomic<Stamped<T, V>>> Mrsw<T> for Relayed<R, V> {
    type Writer = RelayWriter<R::Writer, V>;
    type Reader = RelayReader<R::Reader, R::Writer, V>;

    fn create(initial: T, readers: usize) -> (Self::Writer, Vec<Self::Reader>) {
        let initial = Stamped::initial(initial);
        let mut copies = Vec::new();
        let mut all: Vec<_> = (0..readers).map(|_| RelayReader::unconnected()).collect();
        for to in 0..readers {
            for from in 0..readers {
                let (sender, receiver) = R::create(initial.clone());
                all[to].inboxes.push(receiver);
                // No reader writes to itself, so that place goes to the writer's copy.
                if from == to {
                    copies.push(sender);
                } else {
                    all[from].outboxes.push(sender);
                }
            }
        }
        let version = initial.version;
        (RelayWriter { copies, version }, all)
    }
}

pub struct RelayWriter<W, V> {
    copies: Vec<W>,
    version: V,
}

impl<T: Clone, V: Version, W: Writer<Stamped<T, V>>> Writer<T> for RelayWriter<W, V> {
    fn write(&mut self, value: T) {
        self.version = self.version.next();
        let version = self.version;
        tell(&mut self.copies, &Stamped { version, value });
    }
}

pub struct RelayReader<R, W, V> {
    inboxes: Vec<R>,
    outboxes: Vec<W>,
    version: PhantomData<V>,
}

impl<R, W, V> RelayReader<R, W, V> {
    fn unconnected() -> Self {
        Self {
            inboxes: Vec::new(),
            outboxes: Vec::new(),
            version: PhantomData,
        }
    }
}

impl<T: Clone, V: Version, R, W> Reader<T> for RelayReader<R, W, V>
where
    R: Reader<Stamped<T, V>>,
    W: Writer<Stamped<T, V>>,
{
    fn read(&mut self) -> T {
        let heard = self.inboxes.iter_mut().map(R::read);
        let newest = heard.max_by_key(|stamped| stamped.version);
        let newest = newest.expect("every reader has the writer's copy");
        tell(&mut self.outboxes, &newest);
        newest.value
    }
}

fn tell<T: Clone>(registers: &mut [impl Writer<T>], news: &T) {
    for register in registers {
        register.write(news.clone());
    }
}
