//! An atomic register for many writers from registers for one.

use std::marker::PhantomData;

use super::{Mrmw, Mrsw, Reader, Stamped, Version, Writer, bank};

/// An atomic register for w writers from w single-writer registers `R`. A writer stamps its value
/// one above the highest version in view, as in the bakery's doorway, and a reader takes the highest
/// stamp. The writer's number breaks ties.
///
/// Writes take effect in the order of their stamps, each at the first instant when its stamp or a
/// higher one is in some register. A read takes effect while its stamp is the highest in that order.
/// Both take O(w) steps of `R`.
///
/// `create` panics if there is no writer.
#[derive(Debug)]
pub struct MultiWriter<R, V = u64>(PhantomData<(R, V)>);

impl<T: Clone, V: Version, R: Mrsw<Stamped<T, V>>> Mrmw<T> for MultiWriter<R, V> {
    type Writer = StampingWriter<R::Writer, R::Reader, V>;
    type Reader = View<R::Reader, V>;

    fn create(
        initial: T,
        writers: usize,
        readers: usize,
    ) -> (Vec<Self::Writer>, Vec<Self::Reader>) {
        assert!(writers > 0, "a register needs at least one writer");
        let (own, hands) = bank::<_, R>(Stamped::initial(initial), writers, writers + readers);
        let mut views = hands.into_iter().map(|hand| View(hand, PhantomData));
        let writers = own.into_iter().zip(&mut views);
        let writers = writers.map(|(own, view)| StampingWriter { own, view });
        (writers.collect(), views.collect())
    }
}

/// A handle on every writer's register, in the writers' order.
pub struct View<R, V>(Vec<R>, PhantomData<V>);

impl<R, V: Version> View<R, V> {
    fn highest<T>(&mut self) -> Stamped<T, V>
    where
        R: Reader<Stamped<T, V>>,
    {
        let all = self.0.iter_mut().map(R::read).enumerate();
        let highest = all.max_by_key(|(writer, stamped)| (stamped.version, *writer));
        highest.expect("there is a writer").1
    }
}

impl<T, V: Version, R: Reader<Stamped<T, V>>> Reader<T> for View<R, V> {
    fn read(&mut self) -> T {
        self.highest().value
    }
}

pub struct StampingWriter<W, R, V> {
    own: W,
    view: View<R, V>,
}

impl<T, V: Version, W, R> Writer<T> for StampingWriter<W, R, V>
where
    W: Writer<Stamped<T, V>>,
    R: Reader<Stamped<T, V>>,
{
    fn write(&mut self, value: T) {
        let version = self.view.highest().version.next();
        self.own.write(Stamped { version, value });
    }
}
