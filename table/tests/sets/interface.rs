//! The calls that programs are written against.

use std::collections::BTreeSet;
use std::hash::RandomState;

use pinstripe_table::{MAX_STRIPES, ResizeMode, StripedSet};

#[test]
fn strings_are_looked_up_by_reference_and_a_loop_may_remove() {
    let seen: StripedSet<String> = StripedSet::new();
    assert!(seen.insert("a".to_owned()));
    assert!(seen.contains("a"));
    assert_eq!(seen.contains_many(&["a".to_owned()]), vec![true]);
    assert_eq!(
        seen.insert_many(["b".to_owned(), "b".to_owned()]),
        [true, false]
    );
    assert_eq!(seen.remove_many(&["b".to_owned()]), [true]);
    assert_eq!(format!("{seen:?}"), r#"{"a"}"#);
    for key in seen.iter() {
        seen.remove(&key);
    }
    assert!(seen.is_empty());
}

#[test]
fn every_constructor_gives_a_working_set() {
    let sets = [
        StripedSet::default(),
        StripedSet::with_capacity(10),
        StripedSet::with_hasher(RandomState::new()),
        StripedSet::with_capacity_and_hasher(10, RandomState::new()),
        StripedSet::builder().stripes(MAX_STRIPES).build(),
        [1].into_iter().collect(),
    ];
    for mut set in sets {
        set.extend([1, 2]);
        (&set).extend([3]);
        assert_eq!(BTreeSet::from_iter(&set), [1, 2, 3].into());
    }
}

#[test]
fn values_may_have_no_size_or_a_large_alignment() {
    #[derive(Hash, PartialEq, Eq)]
    #[repr(align(256))]
    struct Aligned(u32);

    assert_eq!(StripedSet::new().insert_many([(), ()]), [true, false]);
    let set: StripedSet<_> = (0..3_000).map(Aligned).collect();
    assert!((0..3_000).all(|key| set.contains(&Aligned(key))));
}

#[test]
#[should_panic(expected = "from 1 to 65536 stripes, not 0")]
fn zero_stripes_are_refused() {
    let _ = StripedSet::builder().stripes(0);
}

#[test]
fn resize_modes_are_read_by_name() {
    assert_eq!("stop-the-world".parse(), Ok(ResizeMode::StopTheWorld));
    assert!(
        "slow"
            .parse::<ResizeMode>()
            .unwrap_err()
            .to_string()
            .contains("use incremental or")
    );
}

#[test]
fn serde_reads_and_writes_a_sequence() {
    let set: StripedSet<String> = serde_json::from_str(r#"["a", "a"]"#).unwrap();
    assert_eq!(serde_json::to_string(&set).unwrap(), r#"["a"]"#);
}
