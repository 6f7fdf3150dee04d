use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;

/// What the reader should make of `text`, with `#` comments, written without regard to speed.
fn model(text: &str) -> Outcome {
    let mut outcome = Outcome::default();
    for (line, number) in text.replace("\r\n", "\n").split(['\n', '\r']).zip(1..) {
        let key = line.trim_matches([' ', '\t', '\u{feff}']);
        let fault = if key.is_empty() || key.starts_with('#') {
            continue;
        } else if key.len() > 8192 {
            Kind::KeyTooLong
        } else if key.contains('\u{feff}') {
            Kind::InnerByteOrderMark
        } else {
            outcome.keys.push((number, key.to_owned()));
            continue;
        };
        outcome.error = Some(Error::new(fault, number));
        break;
    }
    outcome
}

fn text() -> impl Strategy<Value = String> {
    let common = select(
        &[
            "a", "bc", "é", "語", "🦀", "#", " ", "\t", "\n", "\r", "\r\n",
        ][..],
    );
    let long = (select(&["x", " ", "語"][..]), 8188..8196_usize);
    let piece = prop_oneof![
        80 => common.prop_map(str::to_owned),
        2 => Just("\u{feff}".to_owned()),
        1 => long.prop_map(|(unit, bytes)| unit.repeat(bytes / unit.len())),
    ];
    vec(piece, 0..60).prop_map(|pieces| pieces.concat())
}

fn chunk_sizes() -> impl Strategy<Value = Vec<usize>> {
    vec(prop_oneof![4 => 1..8_usize, 1 => 1..20_000_usize], 1..6)
}

/// Bytes that steer the reader into its rarer states.
fn noise() -> impl Strategy<Value = Vec<u8>> {
    let telling: &[&[u8]] = &[
        b"\n",
        b"\r",
        b" ",
        b"\0",
        b"a",
        b"#",
        b"[",
        b"\xff\xfe",
        b"\xfe\xff",
        b"\xef\xbb\xbf",
        b"\xe8\xaa",
        b"\x9e",
        b"\xd8",
        b"PK",
        b"\x1f",
        b"{\"key\":\"",
        b"\"}",
        &[b'x'; 8190],
    ];
    let piece = prop_oneof![
        9 => select(telling.to_vec()).prop_map(<[u8]>::to_vec),
        1 => vec(any::<u8>(), 1..4),
    ];
    vec(piece, 0..16).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(500)
    })]

    #[test]
    fn every_way_of_saving_a_list_gives_the_same_keys(
        text in text(),
        encoding in 0..4,
        members in vec(any::<Index>(), 0..3),
        sizes in chunk_sizes(),
    ) {
        let marked = format!("\u{feff}{text}");
        let mut body = match encoding {
            0 => text.clone().into_bytes(),
            1 => marked.into_bytes(),
            2 => utf16le(&marked),
            _ => utf16be(&marked),
        };
        if !members.is_empty() {
            let mut zipped = Vec::new();
            for member in &members[1..] {
                let rest = body.split_off(member.index(body.len() + 1));
                zipped.extend(gzip(&std::mem::replace(&mut body, rest)));
            }
            body = [zipped, gzip(&body)].concat();
        }
        prop_assert_eq!(read_in_chunks(&body, &with_comments(), &sizes), model(&text));
    }

    #[test]
    fn any_bytes_give_the_same_outcome_in_any_chunks(
        body in noise(),
        format in select(&[Format::Lines, Format::Unlabelled, Format::Ndjson][..]),
        charset in select(&["utf-8", "utf-8", "utf-16le", "shift_jis", "windows-1253"][..]),
        max_bytes in proptest::option::weighted(0.2, 0..30_u64),
        sizes in chunk_sizes(),
    ) {
        let charset = charset.parse().unwrap();
        let options = Options { format, charset, max_bytes, ..with_comments() };
        let whole = read_in_chunks(&body, &options, &[usize::MAX]);
        prop_assert!(whole.keys.iter().all(|(_, key)| (1..=8192).contains(&key.len())));
        prop_assert_eq!(read_in_chunks(&body, &options, &sizes), whole);
    }

    #[test]
    fn damaged_gzip_is_an_error_or_harmless(
        text in text(),
        place in any::<Index>(),
        flip in 1..=u8::MAX,
        sizes in chunk_sizes(),
    ) {
        let mut zipped = gzip(text.as_bytes());
        *place.get_mut(&mut zipped[3..]) ^= flip;
        let outcome = read_in_chunks(&zipped, &with_comments(), &sizes);
        prop_assert!(outcome.error.is_some() || outcome == model(&text));
    }
}
