//! Files that are cut short, altered, missing or foreign.

use std::fs;

use pinstripe::store::{OpenError, SyncMode, check};
use rand::Rng;

use crate::disk::{Files, Image, SimDisk};
use crate::stores::*;
use crate::workload::{STEPS, states, step};

const DUMP: &str = "dump-0000000002";
const EARLIER: &str = "log-0000000002";
const LAST: &str = "log-0000000003";

/// A dump and two segments, as a compaction that was abandoned leaves them.
fn closed_directory() -> Files {
    let (disk, store) = fresh(SyncMode::Always);
    let run = |steps: std::ops::Range<usize>| steps.for_each(|i| drop(step(&store, i).wait()));
    run(0..12);
    store.compact(|| ()).unwrap();
    run(12..17);
    let abandoned = store.compact(|| disk.state().capacity = Some(0));
    assert!(abandoned.is_err());
    disk.state().capacity = None;
    run(17..STEPS);
    store.close().unwrap();
    let files = disk.image().files();
    assert!(files.keys().eq([DUMP, EARLIER, LAST]));
    files
}

fn altered(files: &Files, name: &str, alter: impl FnOnce(&mut Vec<u8>)) -> Files {
    let mut files = files.clone();
    alter(files.get_mut(name).unwrap());
    files
}

/// The contents, or else why the start was refused, which must have changed nothing.
fn start(files: &Files) -> Result<Contents, OpenError> {
    let disk = SimDisk::with(Image::of(files.clone()));
    let opened = try_open(on_disk(&disk, SyncMode::Always));
    let opened = opened.inspect_err(|_| assert_eq!(&disk.image().files(), files));
    opened.map(|store| store.contents())
}

/// The offset at which the file `name` is said to be damaged.
#[track_caller]
fn offset_of(error: &OpenError, name: &str) -> usize {
    let OpenError::Damaged(damage) = error else {
        panic!("{error}");
    };
    let offset = damage.offset.unwrap();
    let expected = format!("simulated/{name} is damaged at offset {offset}");
    assert!(error.to_string().contains(&expected), "{name}: {error}");
    offset as usize
}

#[test]
fn the_log_cut_at_every_length_gives_a_prefix() {
    let states = states();
    let (disk, store) = fresh(SyncMode::Always);
    (0..STEPS).for_each(|i| drop(step(&store, i).wait()));
    store.close().unwrap();
    let only_log = disk.image().files();

    for (files, name, least) in [
        (only_log, "log-0000000001", 0),
        (closed_directory(), LAST, 17),
    ] {
        let mut steps = least;
        for length in 0..=files[name].len() {
            let contents = start(&altered(&files, name, |b| b.truncate(length))).unwrap();
            // One more byte completes at most one more step.
            steps += usize::from(contents != states[steps]);
            assert_eq!(contents, states[steps], "{name} cut at {length}");
        }
        assert_eq!(steps, STEPS);
    }
}

#[test]
fn a_file_that_others_follow_cannot_be_cut_unnoticed() {
    let files = closed_directory();
    for name in [DUMP, EARLIER] {
        for length in 0..files[name].len() {
            let error = start(&altered(&files, name, |b| b.truncate(length))).unwrap_err();
            assert!(offset_of(&error, name) <= length);
        }
    }
}

#[test]
fn any_flipped_byte_is_harmless_or_reported_with_its_place() {
    let (files, whole) = (closed_directory(), states().pop().unwrap());
    let mut random = random(1);
    for (name, bytes) in &files {
        for at in 0..bytes.len() {
            for mask in [0xff, 1 << random.random_range(0..8)] {
                match start(&altered(&files, name, |bytes| bytes[at] ^= mask)) {
                    Ok(contents) => assert_eq!(contents, whole, "{name} flipped at {at}"),
                    Err(error) => {
                        let frame = offset_of(&error, name);
                        assert!((frame..frame + 128).contains(&at), "{at}: {error}");
                    }
                }
            }
        }
    }
}

#[test]
fn a_log_that_has_fallen_quiet_vouches_for_its_last_write() {
    let (disk, store) = fresh(SyncMode::Always);
    store.insert("default", &["last"]).unwrap();
    store.maintain();
    eventually("damage to the last write is reported", || {
        let files = altered(&disk.image().files(), "log-0000000001", |b| b[60] ^= 1);
        start(&files).is_err()
    });
}

#[test]
fn a_missing_file_is_reported_by_name() {
    for name in [DUMP, EARLIER, LAST] {
        let mut files = closed_directory();
        files.remove(name);
        let error = start(&files).unwrap_err().to_string();
        assert!(error.contains(&format!("{name} is missing")), "{error}");
    }
}

#[test]
fn a_file_from_elsewhere_is_reported() {
    let (files, other) = (closed_directory(), closed_directory());
    let error = start(&altered(&files, LAST, |b| *b = other[LAST].clone())).unwrap_err();
    assert!(error.to_string().contains("another data directory"));
    let error = start(&altered(&files, LAST, |b| *b = files[EARLIER].clone())).unwrap_err();
    assert!(error.to_string().contains("another name"));
}

#[test]
fn a_newer_format_is_refused() {
    for name in [DUMP, EARLIER, LAST] {
        let files = altered(&closed_directory(), name, |bytes| {
            bytes[8] = 2;
            let checksum = crc32c::crc32c(&bytes[..32]);
            bytes[32..36].copy_from_slice(&checksum.to_le_bytes());
        });
        let error = start(&files).unwrap_err();
        assert!(matches!(error, OpenError::NewerFormat { version: 2, .. }));
        assert!(error.to_string().contains(name));
    }
}

#[test]
fn arbitrary_bytes_in_any_file_cause_no_panic_and_no_invented_state() {
    let (files, states, mut random) = (closed_directory(), states(), random(2));
    for name in [DUMP, EARLIER, LAST].repeat(100) {
        let files = altered(&files, name, |bytes| {
            let from = random.random_range(0..bytes.len());
            let to = random.random_range(from..=bytes.len());
            let count = random.random_range(0..200);
            bytes.splice(from..to, (0..count).map(|_| random.random::<u8>()));
        });
        if let Ok(contents) = start(&files) {
            assert!(states[17..].contains(&contents));
        }
    }
}

/// Checks and repairs `files` in a real directory, and returns what a server then finds.
fn repaired(files: &Files) -> Contents {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    for (name, bytes) in files {
        fs::write(path.join(name), bytes).unwrap();
    }
    let report = check(path, false).unwrap();
    assert!(!report.is_sound() && report.to_string().contains("--repair"));
    assert_eq!(&files_in(path), files);

    let report = check(path, true).unwrap();
    assert!(report.is_sound() && report.to_string().contains("before-repair-1"));
    assert!(check(path, false).unwrap().is_sound());
    let contents = open(in_directory(path)).contents();
    assert_eq!(&files_in(&path.join("before-repair-1")), files);
    contents
}

fn flip_in(files: &Files, name: &str, text: &[u8]) -> Files {
    altered(files, name, |bytes| {
        let at = bytes.windows(text.len()).position(|w| w == text).unwrap();
        bytes[at] ^= 1;
    })
}

#[test]
fn repair_cuts_the_log_at_the_damage_and_keeps_a_copy() {
    let (mut files, states) = (closed_directory(), states());
    assert_eq!(repaired(&flip_in(&files, LAST, b"former")), states[19]);
    assert_eq!(repaired(&flip_in(&files, EARLIER, b"live")), states[14]);
    assert_eq!(repaired(&flip_in(&files, EARLIER, b"PIN")), states[STEPS]);
    files.remove(LAST);
    assert_eq!(repaired(&files), states[17]);
}

#[test]
fn repair_loses_nothing_to_a_damaged_header() {
    let (files, whole) = (closed_directory(), states().pop().unwrap());
    for name in [DUMP, EARLIER, LAST] {
        let blank = altered(&files, name, |bytes| bytes[..36].fill(0));
        assert_eq!(repaired(&blank), whole, "{name}");
    }

    let (disk, store) = fresh(SyncMode::Always);
    store.insert("default", &["a"]).unwrap();
    let (only_log, whole) = (disk.image().files(), store.contents());
    for at in [0, 8, 12, 16, 24, 31, 32] {
        let flipped = altered(&only_log, "log-0000000001", |bytes| bytes[at] ^= 0x55);
        assert_eq!(repaired(&flipped), whole, "flipped at {at}");
    }
}

#[test]
fn repair_loses_only_the_damaged_frame_of_a_dump() {
    let (disk, store) = fresh(SyncMode::Never);
    store.insert("large", &keys("k", 2000)).unwrap();
    store.insert("small", &["a"]).unwrap();
    store.compact(|| ()).unwrap();
    store.insert("large", &["later"]).unwrap();
    let whole = store.contents();
    store.close().unwrap();
    let files = disk.image().files();

    let contents = repaired(&flip_in(&files, DUMP, b"k001000"));
    assert!((2001 - 512..2001).contains(&contents["large"].1.len()));
    assert!(contents["large"].1.contains_key("later"));
    assert_eq!(contents["small"], whole["small"]);

    let contents = repaired(&flip_in(&files, DUMP, b"large"));
    assert_eq!(contents["recovered-1"], whole["large"]);
}
