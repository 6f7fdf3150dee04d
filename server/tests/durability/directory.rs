//! Real data directories: their lock, what else may be in them, and those of past releases.

use std::fs;
use std::path::Path;

use pinstripe::log::CLUSTER_ENTRY;
use pinstripe::store::{Layout, OpenError, Store, check};
use pinstripe_locks::Strategy;
use pinstripe_table::ResizeMode;

use crate::stores::*;

#[test]
fn a_directory_serves_one_process_at_a_time() {
    let parent = tempfile::tempdir().unwrap();
    let path = parent.path().join("not/there/yet");
    let store = open(in_directory(&path));
    store.insert("..", &["a"]).unwrap();
    assert!(matches!(
        try_open(in_directory(&path)),
        Err(OpenError::InUse(_))
    ));
    assert!(matches!(check(&path, true), Err(OpenError::InUse(_))));
    store.close().unwrap();
    let report = check(&path, false).unwrap().to_string();
    assert!(report.ends_with("is sound: 1 key in 2 sets"), "{report}");
    assert!(open(in_directory(&path)).has("..", "a"));
}

#[test]
fn what_is_not_ours_is_left_alone() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    fs::create_dir(path.join("lost+found")).unwrap();
    for name in ["notes.tmp", "log-1", "dump-0000000001.bak", "000003.log"] {
        fs::write(path.join(name), name).unwrap();
    }
    let foreign = files_in(path);
    assert!(matches!(check(path, true), Err(OpenError::NoData(_))));
    open(in_directory(path)).compact(|| ()).unwrap();
    let mut files = files_in(path);
    files.retain(|name, _| !name.ends_with("-0000000002"));
    assert_eq!(files, foreign);
}

#[test]
fn a_directory_that_we_do_not_recognise_is_refused_unchanged() {
    let long = "another program's log, which happens to have one of our names";
    for (name, text, message) in [
        (CLUSTER_ENTRY, "", "belongs to a cluster node"),
        (
            "log-0000000001",
            "short",
            "does not start as a Pinstripe file",
        ),
        ("log-0000000001", long, "does not start as a Pinstripe file"),
    ] {
        let directory = tempfile::tempdir().unwrap();
        fs::write(directory.path().join(name), text).unwrap();
        let before = files_in(directory.path());
        let error = try_open(in_directory(directory.path())).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
        assert_eq!(files_in(directory.path()), before);
    }
}

#[test]
fn a_file_in_place_of_the_directory_is_a_clear_error() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let error = try_open(in_directory(file.path())).unwrap_err().to_string();
    assert!(
        error.contains("not a directory") && error.contains("--data-dir"),
        "{error}"
    );
}

#[test]
fn loading_shows_its_progress_and_can_be_cancelled() {
    let directory = tempfile::tempdir().unwrap();
    let options = || in_directory(directory.path());
    open(options()).insert("default", &["a"]).unwrap();
    let before = files_in(directory.path());
    let opening = Store::open(options()).unwrap();
    opening.progress().cancel();
    assert!(matches!(opening.load(), Err(OpenError::Cancelled)));
    assert_eq!(files_in(directory.path()), before);

    let opening = Store::open(options()).unwrap();
    let progress = opening.progress();
    assert_eq!(progress.percent(), 0);
    assert!(opening.load().unwrap().has("default", "a"));
    assert_eq!(progress.percent(), 100);
}

/// Written by release 0.1.0, with every kind of record. It must never be changed or written anew.
#[test]
fn a_directory_of_format_1_opens_whole() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1");
    let copy = tempfile::tempdir().unwrap();
    for (name, bytes) in files_in(&fixture) {
        fs::write(copy.path().join(name), bytes).unwrap();
    }
    let store = open(in_directory(copy.path()));

    let lasting = |keys: &[&str]| (None, keys.iter().map(|&key| (key.into(), None)).collect());
    let year_2100 = 4_102_444_800_000;
    let dated = [("dumped", year_2100), ("logged", year_2100 + 1)];
    let dated = dated.map(|(key, deadline)| (key.to_owned(), Some(deadline)));
    let expected = [
        (
            "default",
            lasting(&["in-the-dump", "in-the-log", "ключ", " two\nlines "]),
        ),
        ("empty", lasting(&[])),
        ("live", lasting(&["new"])),
        ("tuned", (Some(86_400_000), dated.into())),
    ];
    assert_eq!(
        store.contents(),
        expected.map(|(name, set)| (name.to_owned(), set)).into()
    );
    let layout = Layout {
        lock: Strategy::Bakery,
        stripes: 5,
        resize: ResizeMode::StopTheWorld,
    };
    assert_eq!(store.describe("tuned").wait().unwrap().layout, layout);
}
