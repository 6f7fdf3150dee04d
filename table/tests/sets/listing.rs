//! A key that is present throughout is listed exactly once, however the set is resized meanwhile.

use std::collections::HashSet;
use std::ops::Range;

use pinstripe_locks::RawRw;
use pinstripe_table::packed::Cursor;

use crate::support::{Shape, Watched, bytes, shapes, slices, while_disturbed};

const STAYING: Range<u64> = 0..600;

fn passing(shape: Shape) -> Range<u64> {
    1_000..4_000 + 40 * shape.stripes as u64
}

fn assert_exactly_once(listed: Vec<u64>) {
    let distinct: HashSet<_> = listed.iter().copied().collect();
    assert_eq!(distinct.len(), listed.len(), "a key came twice");
    assert!(
        STAYING.into_iter().all(|key| distinct.contains(&key)),
        "a key was missed"
    );
}

#[test]
fn iteration_survives_resizes_between_items() {
    for shape in shapes() {
        let set = shape.builder::<Watched>().build();
        set.insert_many(STAYING);
        let mut listed = Vec::new();
        for (index, key) in set.iter().enumerate() {
            match index % 400 {
                0 => drop(set.insert_many(passing(shape))),
                200 => set.retain(|key| STAYING.contains(key)),
                _ => {}
            }
            listed.push(key);
        }
        assert!(set.stats().resizes >= 4);
        assert_exactly_once(listed);
    }
}

#[test]
fn iteration_survives_resizes_by_another_thread() {
    for shape in shapes() {
        let set = shape.builder::<RawRw>().build();
        set.insert_many(STAYING);
        let churn = |_, _| {
            set.insert_many(passing(shape));
            set.retain(|key| STAYING.contains(key));
        };
        while_disturbed(1, churn, || {
            while set.stats().resizes < 25 {
                assert_exactly_once(set.iter().collect());
            }
        });
    }
}

#[test]
fn a_cursor_survives_resizes_between_pages() {
    for shape in shapes() {
        let set = shape.packed::<RawRw>();
        let [staying, passing] =
            [STAYING, passing(shape)].map(|keys| keys.map(bytes).collect::<Vec<_>>());
        set.insert_many(&slices(&staying), None, 1, &mut ());
        let (mut listed, mut cursor) = (Vec::new(), Cursor::default());
        for page in 0.. {
            match page % 24 {
                0 => drop(set.insert_many(&slices(&passing), None, 1, &mut ())),
                12 => drop(set.remove_many(&slices(&passing), 1, &mut ())),
                _ => drop(set.tidy()),
            }
            let mut visit =
                |key: &[u8], _| listed.push(str::from_utf8(key).unwrap().parse().unwrap());
            let Some(next) = set.scan(&cursor, 17, 1, &mut (), &mut visit) else {
                break;
            };
            cursor = Cursor::from_bytes(&next.to_bytes()).unwrap();
        }
        assert!(set.stats().resizes >= 4);
        assert_exactly_once(listed);
    }
}

#[test]
fn any_cursor_is_safe_to_scan_from() {
    let set = shapes().nth(2).unwrap().packed::<RawRw>();
    set.insert(b"a", None, 1, &mut ());
    assert_eq!(Cursor::from_bytes(&[0; 11]), None);
    let past_the_end = Cursor::from_bytes(&[0xff; 20]).unwrap();
    assert_eq!(
        set.scan(&past_the_end, 5, 1, &mut (), &mut |_, _| panic!(
            "no key is that late"
        )),
        None
    );
}
