//! Each register's histories, held against the definition of its class.

use pinstripe_locks::registers::*;

use crate::checker::{Job, caught, explore, explore_schedules, together};
use crate::history::{History, Op};
use crate::twins::registers::*;

const NOT_REGULAR: &str = "not regular";
const NOT_ATOMIC: &str = "not linearizable";

type Small = Below<8>;
type Bit = RegularBit<Flickering>;

fn zero<T: Finite>() -> T {
    T::from_index(0)
}

/// Each writer writes its list while each reader reads `reads` times.
fn run<T: Finite>(
    (writers, readers): (Vec<impl Writer<T>>, Vec<impl Reader<T>>),
    lists: &[&'static [usize]],
    reads: usize,
) -> History {
    let history = History::default();
    let mut jobs = Vec::<Job>::new();
    for (mut writer, &list) in writers.into_iter().zip(lists) {
        let history = history.clone();
        jobs.push(Box::new(move || {
            for &value in list {
                history.record(|| {
                    writer.write(T::from_index(value));
                    Op::Write(vec![(0, value as u64)])
                });
            }
        }));
    }
    for mut reader in readers {
        let history = history.clone();
        let mut read = move || Op::Read(vec![reader.read().index() as u64]);
        jobs.push(Box::new(move || {
            (0..reads).for_each(|_| history.record(&mut read))
        }));
    }
    together(jobs);
    history
}

fn check_srsw<T: Finite, R: Safe<T>>(list: &'static [usize], judge: fn(&History)) {
    explore(move || {
        let (writer, reader) = R::create(zero());
        judge(&run::<T>((vec![writer], vec![reader]), &[list], 4));
    });
}

fn check_bit<R: Safe<bool>>() {
    check_srsw::<bool, R>(&[0, 1, 1, 0], History::assert_regular);
}

fn check_regular<R: Safe<Below<3>>>() {
    check_srsw::<Below<3>, R>(&[2, 0, 1], History::assert_regular);
}

fn check_atomic<R: Safe<Small>>() {
    check_srsw::<Small, R>(&[1, 2, 3], History::assert_atomic);
}

fn check_mrsw<R: Mrsw<Small>>() {
    explore(|| {
        let (writer, readers) = R::create(zero(), 3);
        run::<Small>((vec![writer], readers), &[&[1, 2]], 2).assert_atomic();
    });
}

fn check_mrmw<R: Mrmw<Small>>() {
    explore(|| run::<Small>(R::create(zero(), 3, 2), &[&[1, 2], &[3, 4], &[5]], 2).assert_atomic());
}

#[test]
fn the_misbehaving_registers_are_of_their_class_and_no_better() {
    check_srsw::<Below<3>, Flickering>(&[2, 0, 1], History::assert_safe);
    caught(NOT_REGULAR, check_regular::<Flickering>);
    check_regular::<Wavering>();
    caught(NOT_ATOMIC, check_atomic::<Wavering>);
}

#[test]
fn regular_bit() {
    check_bit::<Bit>();
}

#[test]
fn twin_bit_that_always_writes_is_not_regular() {
    caught(NOT_REGULAR, check_bit::<Flickering>);
}

#[test]
fn unary() {
    check_regular::<Unary<Wavering>>();
    check_regular::<Unary<Bit>>();
}

#[test]
fn twin_unary_that_clears_last_is_not_regular() {
    caught(NOT_REGULAR, check_regular::<ClearsLast>);
}

#[test]
fn versioned() {
    check_atomic::<Versioned<Wavering>>();
}

#[test]
fn twin_without_versions_reads_new_and_then_old() {
    check_regular::<Unary<Bit>>();
    caught(NOT_ATOMIC, check_atomic::<Unary<Bit>>);
}

#[test]
fn triple_buffer() {
    check_atomic::<TripleBuffer>();
}

#[test]
fn relayed() {
    check_mrsw::<Relayed<Versioned<Wavering>>>();
    check_mrsw::<Relayed<TripleBuffer>>();
}

#[test]
fn twin_with_copies_alone_is_not_atomic() {
    caught(NOT_ATOMIC, check_mrsw::<CopiesAlone>);
}

#[test]
fn multi_writer() {
    check_mrmw::<MultiWriter<Relayed<TripleBuffer>>>();
}

#[test]
fn twin_with_private_versions_is_not_atomic() {
    caught(NOT_ATOMIC, check_mrmw::<PrivateVersions>);
}

/// Two writers write once and two readers read once, on 3 · 3 · 2 · 2 = 36 safe bits in each of 32
/// single-reader registers.
#[test]
fn the_whole_stack_from_safe_bits() {
    type Stack = MultiWriter<Relayed<Versioned<Unary<Bit>, Below<2>>, Below<2>>, Below<3>>;
    explore_schedules(300, || {
        run::<Below<3>>(Stack::create(zero(), 2, 2), &[&[1], &[2]], 1).assert_atomic();
    });
}
