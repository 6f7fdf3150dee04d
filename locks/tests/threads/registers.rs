//! Registers on real threads. Their histories are checked in `tests/models`.

use std::thread;

use pinstripe_locks::registers::*;

#[test]
fn readers_see_whole_values_and_each_writers_in_order() {
    let (writers, readers) = MultiWriter::<Relayed<TripleBuffer>>::create(vec![0; 8], 2, 2);
    let mut readers = thread::scope(|scope| {
        for (id, mut writer) in writers.into_iter().enumerate() {
            scope.spawn(move || (1..=2000).for_each(|n| writer.write(vec![2 * n + id; 8])));
        }
        let watch = |mut reader| {
            scope.spawn(move || {
                let mut latest = [0; 2];
                for _ in 0..2000 {
                    let seen: Vec<usize> = Reader::read(&mut reader);
                    assert_eq!(seen, [seen[0]; 8]);
                    assert!(seen[0] >= latest[seen[0] % 2]);
                    latest[seen[0] % 2] = seen[0];
                }
                reader
            })
        };
        let watchers: Vec<_> = readers.into_iter().map(watch).collect();
        watchers
            .into_iter()
            .map(|w| w.join().unwrap())
            .collect::<Vec<_>>()
    });
    assert!(readers[0].read()[0] >= 4000);
    assert_eq!(readers[0].read(), readers[1].read());
}

#[test]
#[should_panic(expected = "does not fit in a Below<3>")]
fn a_bounded_version_runs_out_instead_of_wrapping() {
    let (mut writer, mut reader) =
        Versioned::<Unary<RegularBit<Flickering>>, Below<3>>::create(false);
    for value in [true, false] {
        writer.write(value);
        assert_eq!(reader.read(), value);
    }
    writer.write(true);
}
