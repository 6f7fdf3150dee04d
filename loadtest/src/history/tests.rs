use porcupine_rs::Model;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::Event;
use super::check::linearize;
use crate::measure::Nanos;
use crate::workload::Operation::{self, Contains, Insert, Remove};

fn event(operation: Operation, result: Option<bool>, called: Nanos, returned: Nanos) -> Event {
    Event {
        key: 0,
        client: 0,
        operation,
        result,
        called,
        returned,
    }
}

/// The sequential specification: the answer, and the next state.
fn apply(operation: Operation, present: bool) -> (bool, bool) {
    match operation {
        Contains => (present, present),
        Insert => (!present, true),
        Remove => (present, false),
    }
}

#[derive(Clone)]
struct Key<const PRESENT: bool>;

impl<const PRESENT: bool> Model for Key<PRESENT> {
    type State = bool;
    type Op = Event;
    type Metadata = ();

    fn init() -> bool {
        PRESENT
    }

    fn step(&present: &bool, event: &Event) -> (bool, bool) {
        let (answer, next) = apply(event.operation, present);
        (event.result.is_none_or(|result| result == answer), next)
    }
}

fn porcupine_accepts<const PRESENT: bool>(events: &[Event]) -> bool {
    let convert = |event: &Event| porcupine_rs::Operation::<Key<PRESENT>> {
        client_id: None,
        call_time: event.called as i64,
        // To take effect after everything else is as good as not to take effect.
        return_time: if event.result.is_some() {
            event.returned as i64
        } else {
            1 << 40
        },
        op: *event,
        metadata: None,
    };
    porcupine_rs::check_operations(&events.iter().map(convert).collect::<Vec<_>>())
}

/// A correct history in which up to `spread` operations overlap on either side of each.
fn correct_history(
    random: &mut SmallRng,
    mut present: bool,
    length: Nanos,
    spread: Nanos,
) -> Vec<Event> {
    let mut next = |instant: Nanos| {
        let operation = [Contains, Insert, Remove][random.random_range(0..3)];
        let answered = random.random_ratio(9, 10);
        let (answer, after) = apply(operation, present);
        if answered || random.random() {
            present = after;
        }
        let called = instant.saturating_sub(random.random_range(0..=spread));
        event(
            operation,
            answered.then_some(answer),
            called,
            instant + random.random_range(0..=spread),
        )
    };
    let mut events: Vec<Event> = (0..length).map(&mut next).collect();
    events.sort_by_key(|event| event.called);
    events
}

#[test]
fn agrees_with_porcupine_on_small_random_histories() {
    let mut random = SmallRng::seed_from_u64(1);
    let mut verdicts = [0; 2];
    for _ in 0..20_000 {
        let (present, length, spread) = (
            random.random(),
            random.random_range(1..12),
            random.random_range(0..5),
        );
        let mut events = correct_history(&mut random, present, length, spread);
        for _ in 0..random.random_range(0..3) {
            let victim = &mut events[random.random_range(0..length as usize)];
            victim.result = victim.result.map(|result| !result);
        }
        let expected = if present {
            porcupine_accepts::<true>(&events)
        } else {
            porcupine_accepts::<false>(&events)
        };
        assert_eq!(
            linearize(&events, present).is_ok(),
            expected,
            "from {present}: {events:#?}"
        );
        verdicts[usize::from(expected)] += 1;
    }
    assert!(
        verdicts.iter().all(|&count| count > 4000),
        "one-sided: {verdicts:?}"
    );
}

#[test]
fn a_million_overlapping_operations_on_one_key_need_no_search() {
    let events = correct_history(&mut SmallRng::seed_from_u64(2), false, 1_000_000, 64);
    assert!(linearize(&events, false).is_ok());
}

#[test]
fn an_unanswered_write_happens_late_or_never_but_only_once() {
    let unanswered = event(Insert, None, 0, 1);
    let absent = event(Contains, Some(false), 2, 3);
    let removed = event(Remove, Some(true), 4, 5);
    let back_again = event(Contains, Some(true), 6, 7);
    assert!(linearize(&[unanswered, absent], false).is_ok());
    assert!(linearize(&[unanswered, absent, removed], false).is_ok());
    assert!(linearize(&[unanswered, absent, removed, back_again], false).is_err());
}

#[test]
fn a_conflict_names_the_operations_that_matter() {
    let slow_insert = event(Insert, Some(true), 0, 100);
    let bystander = event(Contains, Some(false), 1, 2);
    let new = event(Contains, Some(true), 10, 11);
    let old = event(Contains, Some(false), 20, 21);
    let events = [slow_insert, bystander, new, old];
    let conflict = linearize(&events, false).unwrap_err();
    assert_eq!(
        (conflict.context, conflict.culprit),
        (vec![&slow_insert, &new], &old)
    );
}
