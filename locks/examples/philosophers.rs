//! Five philosophers, five forks, and three ways to pick them up.
//!
//! ```console
//! $ cargo run -p pinstripe-locks --example philosophers
//! ```
//!
//! The unlucky schedules are rare, so a barrier brings them about.

use std::sync::Barrier;
use std::thread;

use pinstripe_locks::RawBakery;
use pinstripe_locks::deadlock::{Deadlock, Detect};
use pinstripe_locks::lock_api::Mutex;

const SEATS: usize = 5;
const ROUNDS: usize = 100;

type Fork = Mutex<Detect<RawBakery>, ()>;

struct Place<'a> {
    seat: usize,
    left: &'a Fork,
    right: &'a Fork,
    everyone: &'a Barrier,
}

/// Everyone takes the left fork and waits for the right. The last to do so closes the cycle.
fn left_first(place: Place) -> Option<Deadlock> {
    let dinner = Deadlock::catch(|| {
        let _left = place.left.lock();
        place.everyone.wait();
        let _right = place.right.lock();
    });
    dinner.err()
}

/// Nobody waits while holding a fork, so there is no deadlock. But in step, nobody eats.
fn put_back(place: Place) -> usize {
    let eats = |_: &usize| {
        let _left = place.left.lock();
        place.everyone.wait();
        let right = place.right.try_lock();
        place.everyone.wait();
        right.is_some()
    };
    (0..ROUNDS).filter(eats).count()
}

/// The last philosopher starts with the right fork, so all take the lower-numbered one first.
fn lock_order(place: Place) -> usize {
    let (first, second) = if place.seat == SEATS - 1 {
        (place.right, place.left)
    } else {
        (place.left, place.right)
    };
    let mut meals = 0;
    for _ in 0..ROUNDS {
        place.everyone.wait();
        let _first = first.lock();
        thread::yield_now();
        let _second = second.lock();
        meals += 1;
    }
    meals
}

/// Seats a thread at each place, and returns what each has to say.
fn dine<T: Send>(manner: fn(Place) -> T) -> [T; SEATS] {
    let fork = |number| Mutex::from_raw(Detect::named(&format!("fork {number}")), ());
    let forks: [Fork; SEATS] = std::array::from_fn(fork);
    let everyone = &Barrier::new(SEATS);
    thread::scope(|scope| {
        let philosophers = std::array::from_fn(|seat| {
            let (left, right) = (&forks[seat], &forks[(seat + 1) % SEATS]);
            let place = Place {
                seat,
                left,
                right,
                everyone,
            };
            thread::Builder::new()
                .name(format!("philosopher {seat}"))
                .spawn_scoped(scope, move || manner(place))
                .expect("a thread starts")
        });
        philosophers.map(|philosopher| philosopher.join().expect("no philosopher panics"))
    })
}

fn main() {
    println!("1. Everyone takes the left fork first.");
    for deadlock in dine(left_first).iter().flatten() {
        println!("{deadlock}");
    }
    println!("\n2. Everyone takes the left, tries the right, and puts the left back.");
    println!("meals in {ROUNDS} rounds: {:?}", dine(put_back));
    println!("\n3. One takes the right fork first.");
    println!("meals in {ROUNDS} rounds: {:?}", dine(lock_order));
}

#[test]
fn left_first_deadlocks_round_the_whole_table() {
    let deadlocks: Vec<_> = dine(left_first).into_iter().flatten().collect();
    assert_eq!(deadlocks.len(), 1);
    assert_eq!(deadlocks[0].cycle().len(), SEATS);
    let report = deadlocks[0].to_string();
    for seat in 0..SEATS {
        let next = (seat + 1) % SEATS;
        let line = format!("philosopher {seat} waits for fork {next}, behind philosopher {next}");
        assert!(report.contains(&line), "{report}");
    }
}

#[test]
fn putting_back_has_a_schedule_in_which_nobody_eats() {
    assert_eq!(dine(put_back), [0; SEATS]);
}

#[test]
fn with_lock_order_everybody_eats() {
    assert_eq!(dine(lock_order), [ROUNDS; SEATS]);
}
