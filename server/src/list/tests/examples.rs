use super::*;

/// Reads `body` whole and a byte at a time, which must agree.
#[track_caller]
fn read(body: impl AsRef<[u8]>, options: &Options) -> Outcome {
    let whole = read_in_chunks(body.as_ref(), options, &[usize::MAX]);
    assert_eq!(whole, read_in_chunks(body.as_ref(), options, &[1]));
    whole
}

#[track_caller]
fn keys(body: impl AsRef<[u8]>, options: &Options) -> Vec<String> {
    let outcome = read(body, options);
    assert_eq!(outcome.error, None);
    outcome.keys.into_iter().map(|(_, key)| key).collect()
}

/// How many keys came before the fault, its line and its kind.
#[track_caller]
fn fault(body: impl AsRef<[u8]>, options: &Options) -> (usize, Option<u64>, Kind) {
    let outcome = read(body, options);
    let error = outcome.error.expect("a fault");
    (outcome.keys.len(), error.line, error.kind)
}

fn plain() -> Options {
    Options::default()
}

fn in_charset(label: &str) -> Options {
    Options {
        charset: label.parse().unwrap(),
        ..plain()
    }
}

#[test]
fn lines_are_counted_under_every_line_ending() {
    let outcome = read("a\r\n\r\n b b\t\rc\n\n\rd", &plain());
    let expected = [(1, "a"), (3, "b b"), (4, "c"), (7, "d")];
    assert_eq!(outcome.keys, expected.map(|(n, key)| (n, key.to_owned())));
}

#[test]
fn joined_files_lose_each_byte_order_mark() {
    let joined = "\u{feff}a\r\n\u{feff}# b\r\n\u{feff}c";
    for body in [joined.into(), utf16le(joined), utf16be(joined)] {
        assert_eq!(keys(body, &with_comments()), ["a", "c"]);
    }
    let fused = fault("\u{feff}a\nb\u{feff}c\n", &plain());
    assert_eq!(fused, (1, Some(2), Kind::InnerByteOrderMark));
}

#[test]
fn a_charset_applies_unless_a_mark_overrides_it() {
    assert_eq!(keys(b"caf\xe9", &in_charset("ISO-8859-1")), ["café"]);
    assert_eq!(
        keys(b"\x93\xfa\x96\x7b", &in_charset("Shift_JIS")),
        ["日本"]
    );
    assert_eq!(keys("\u{feff}café", &in_charset("latin1")), ["café"]);
    assert_eq!(keys("café", &in_charset("us-ascii")), ["café"]);
    assert_eq!(keys(utf16be("a\nb"), &in_charset("utf-16be")), ["a", "b"]);
    assert_eq!(keys(utf16be("\u{feff}a"), &in_charset("utf-16")), ["a"]);
    let unmarked = fault(utf16be("a\nb"), &in_charset("utf-16"));
    assert_eq!(unmarked, (0, Some(1), Kind::UnknownByteOrder));
    assert!("utf-7".parse::<Charset>().is_err());
}

#[test]
fn undecodable_text_is_refused_at_its_line() {
    let not_utf8 = |byte| (2, Some(3), Kind::NotUtf8 { byte });
    assert_eq!(fault(b"a\nb\ncaf\xe9\nd\n", &plain()), not_utf8(0xe9));
    assert_eq!(fault(b"a\nb\n\xd0", &plain()), not_utf8(0xd0));
    assert_eq!(fault("a\nb\0\n", &plain()), (1, Some(2), Kind::Nul));
    assert_eq!(fault(utf16le("a\nb"), &plain()), (0, Some(1), Kind::Nul));
    let cut = &utf16le("\u{feff}a\nb")[..7];
    let expected = (1, Some(2), Kind::Undecodable("UTF-16LE"));
    assert_eq!(fault(cut, &plain()), expected);
}

#[test]
fn other_files_are_named_and_their_look_alikes_are_keys() {
    let named = |body: &[u8]| fault(body, &plain()).2.to_string();
    assert!(named(b"PK\x03\x04\x14\0").contains("workbook"));
    assert!(named(b"\xff\xfe\0\0a\0\0\0").contains("UTF-32"));
    assert!(named(&gzip(&gzip(b"a\n"))).contains("compressed twice"));
    for key in ["P", "PK", "BZh9", "7z", "%PDF", "{", "(", "\x1f"] {
        assert_eq!(keys(key, &plain()), [key]);
    }
}

#[test]
fn the_length_limit_counts_the_key_alone() {
    let (longest, blanks) = ("é".repeat(4096), " \t".repeat(5000));
    let padded = format!("{blanks}{longest}{blanks}\n#{longest}{longest}\nb");
    assert_eq!(keys(padded, &with_comments()), [&longest, "b"]);
    // The mark straddles the limit, and what follows it would fit in its place.
    let straddled = format!("a\n{}\u{feff}x", &longest[2..]);
    for long in [
        format!("a\n{longest}x\n"),
        format!("a\nb{blanks}c"),
        straddled,
    ] {
        assert_eq!(fault(long, &plain()), (1, Some(2), Kind::KeyTooLong));
    }
}

#[test]
fn an_endless_line_is_refused_without_waiting_for_its_end() {
    let mut reader = Reader::new(plain());
    let mut chunk = &[b'x'; 8193][..];
    let error = std::iter::repeat_with(|| reader.feed(&mut chunk, |_| panic!("no key")))
        .find(|step| *step != Ok(Progress::More));
    assert_eq!(error, Some(Err(Error::new(Kind::KeyTooLong, 1))));
}

#[test]
fn gzip_cut_anywhere_gives_whole_keys_and_an_error() {
    let lines: Vec<String> = (0..60).map(|n| format!("key-{n}-end")).collect();
    let zipped = gzip(lines.join("\n").as_bytes());
    for length in 3..zipped.len() {
        let outcome = read(&zipped[..length], &plain());
        assert_eq!(outcome.error.unwrap().kind, Kind::TruncatedGzip);
        let read: Vec<_> = outcome.keys.into_iter().map(|(_, key)| key).collect();
        assert_eq!(read, lines[..read.len()]);
    }
}

#[test]
fn damaged_gzip_is_refused() {
    let mut zipped = gzip(b"a\nb\n");
    let followed = [&zipped[..], b"plain text after it\n"].concat();
    assert_eq!(fault(followed, &plain()), (2, Some(3), Kind::DamagedGzip));
    let checksum = zipped.len() - 8;
    zipped[checksum] ^= 1;
    assert_eq!(fault(zipped, &plain()).2, Kind::DamagedGzip);
}

#[test]
fn a_gzip_bomb_is_read_a_slice_at_a_time() {
    let lines = 4 * SLICE_BYTES;
    let bomb = gzip("a\n".repeat(lines).as_bytes());
    let (mut reader, mut chunk, mut total) = (Reader::new(plain()), &bomb[..], 0);
    loop {
        let before = total;
        let progress = reader.feed(&mut chunk, |_| total += 1).unwrap();
        assert!(total - before <= SLICE_BYTES / 2 + 1);
        if progress == Progress::Done {
            break;
        }
    }
    reader.finish(|_| total += 1).unwrap();
    assert_eq!(total, lines);
}

#[test]
fn the_size_limit_counts_decompressed_bytes() {
    let text = "abc\n".repeat(250);
    let limited = |max_bytes| Options {
        max_bytes: Some(max_bytes),
        ..plain()
    };
    for body in [text.clone().into_bytes(), gzip(text.as_bytes())] {
        let too_large = Kind::TooLarge { max_bytes: 999 };
        assert_eq!(keys(&body, &limited(1000)).len(), 250);
        assert_eq!(fault(&body, &limited(999)).2, too_large);
        assert_eq!(gunzip(&body, 1000).unwrap(), text.as_bytes());
        assert_eq!(gunzip(&body, 999).unwrap_err().kind, too_large);
    }
}

#[test]
fn export_lines_keep_their_keys_and_deadlines() {
    let escaped = "\\u0001".repeat(8192);
    let body = format!(
        "{{\"key\":\" a\\n\\u0000\u{feff}\"}}\r\n\n\
         {{\"key\":\"{escaped}\",\"expires_at\":\"1970-01-01T00:00:01.500Z\"}}"
    );
    let mut read = Vec::new();
    let keep = |key: Key<'_>| read.push((key.text.to_owned(), key.expires_at));
    read_all(body.as_bytes(), in_format(Format::Ndjson), keep).unwrap();
    let first = (" a\n\0\u{feff}".to_owned(), None);
    assert_eq!(read, [first, ("\x01".repeat(8192), Some(1500))]);
}

#[test]
fn bad_export_lines_are_refused() {
    let kind = |line: &str| {
        let body = format!("{{\"key\":\"a\"}}\n{line}\n");
        let (before, line, kind) = fault(body, &in_format(Format::Ndjson));
        assert_eq!((before, line), (1, Some(2)));
        kind
    };
    for line in ["b", r#"["b",null]"#, r#"{"key":"b","ttl":1}"#, "{\"key\":"] {
        assert!(matches!(kind(line), Kind::BadRecord(_)), "{line}");
    }
    assert_eq!(kind(r#"{"key":""}"#), Kind::EmptyKey);
    let long = format!(r#"{{"key":"{}"}}"#, "x".repeat(8193));
    assert_eq!(kind(&long), Kind::KeyTooLong);
    let local = r#"{"key":"b","expires_at":"2027-01-31T12:00:00"}"#;
    assert_eq!(kind(local), Kind::BadDeadline);
}

#[test]
fn export_lines_are_never_taken_for_keys() {
    let long = format!("{{\"key\":\"{}\"}}\n", "x".repeat(8192));
    for body in [
        "{\"key\":\"a\"}\n",
        "{\"key\": \"a\"}\n",
        "{\"key\":\"a\"}",
        &long,
    ] {
        assert!(starts_with_export_line(body.as_bytes()));
        for format in [Format::Lines, Format::Unlabelled] {
            let expected = (0, Some(1), Kind::ExportLines);
            assert_eq!(fault(body, &in_format(format)), expected);
        }
    }
    for other in [r#"{"key":"a","n":1}"#, r#"{"keys":["a"]}"#, "{6F9619FF}"] {
        assert!(!starts_with_export_line(other.as_bytes()));
        assert_eq!(keys(other, &plain()), [other]);
    }
}

#[test]
fn an_unlabelled_body_must_look_like_a_list() {
    let unlabelled = in_format(Format::Unlabelled);
    let long = "x".repeat(20_000);
    assert_eq!(keys("a\n[b]", &unlabelled), ["a", "[b]"]);
    assert_eq!(keys("", &unlabelled), [""; 0]);
    for body in ["abc", &long] {
        assert_eq!(fault(body, &unlabelled), (0, None, Kind::NoLineBreak));
    }
    for body in ["{\"keys\":[", "\u{feff}\n [\n\"a\"]", &format!("[{long}\n")] {
        assert_eq!(fault(body, &unlabelled), (0, None, Kind::Json));
    }
    let ended = fault(long + "\n", &unlabelled);
    assert_eq!(ended, (0, Some(1), Kind::KeyTooLong));
}
