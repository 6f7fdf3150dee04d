//! Fairness, by counting steps and entries under schedules chosen to be unfair.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use pinstripe_locks::Peterson;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::puppets::{Puppet, pause, perform};
use crate::subject::*;
use crate::twins::locks::NoQueue;

/// More steps than any call here takes when nothing is in its way.
const STUCK: usize = 300;
/// So many passes stand for any number.
const ENDLESS: usize = 100;

/// A thread that locks and unlocks for ever. The checker cannot see its `std` atomic.
struct Contender {
    puppet: Puppet,
    /// Goes up at each entry, before each exit and after it.
    stage: Arc<AtomicUsize>,
}

impl Contender {
    fn entries(&self) -> usize {
        self.stage.load(Relaxed).div_ceil(3)
    }

    fn is_calling(&self) -> bool {
        self.stage.load(Relaxed).is_multiple_of(3)
    }

    /// Runs alone until it enters, or seems stuck.
    fn try_to_enter(&self) -> bool {
        let before = self.entries();
        (0..STUCK).any(|_| {
            self.puppet.step();
            self.entries() > before
        })
    }

    fn leave(&self) {
        while !self.is_calling() {
            self.puppet.step();
        }
    }
}

/// A contender for each of `calls`. Each has been through the lock once, which gives it its slot,
/// and stands before the first step of its next call.
fn contenders<L: Subject>(calls: &str) -> Vec<Contender> {
    let lock = Arc::new(L::default());
    let start = |(me, call)| {
        let stage = Arc::new(AtomicUsize::new(0));
        let (lock, shown) = (Arc::clone(&lock), Arc::clone(&stage));
        let puppet = Puppet::repeating(move || {
            lock.enter(me, call);
            shown.fetch_add(1, Relaxed);
            pause();
            shown.fetch_add(1, Relaxed);
            lock.leave(me, call);
            shown.fetch_add(1, Relaxed);
        });
        let contender = Contender { puppet, stage };
        assert!(contender.try_to_enter());
        contender.leave();
        contender
    };
    calls.chars().enumerate().map(start).collect()
}

/// The most steps that any thread takes before it starts to wait for thread 0, or 0 for thread 1.
fn doorway<L: Subject>(calls: &'static str) -> usize {
    let of = |waiter: usize| {
        perform(move || {
            let all = contenders::<L>(calls);
            assert!(all[usize::from(waiter == 0)].try_to_enter());
            (1..STUCK).find(|_| all[waiter].puppet.step()).unwrap()
        })
    };
    (0..calls.len()).map(of).max().unwrap()
}

/// Under random bursts, how often each thread at most passes each other that had taken `doorway`
/// steps before the passing call took its first. Indexed by waiter, then by passer.
fn passes<L: Subject>(calls: &'static str, doorway: usize) -> Vec<Vec<usize>> {
    perform(move || {
        let all = contenders::<L>(calls);
        let mut random = StdRng::seed_from_u64(7410);
        let n = all.len();
        let (mut steps, mut began, mut through) = (vec![0; n], vec![0; n], vec![None; n]);
        let (mut passed, mut most) = (vec![vec![0; n]; n], vec![vec![0; n]; n]);
        let mut me = 0;
        for now in 0..200_000 {
            // Bursts are short and long by turns.
            if random.random_ratio(1, [2, 8, 40][now / 1000 % 3]) {
                me = random.random_range(0..n);
            }
            let was_calling = all[me].is_calling();
            all[me].puppet.step();
            if !was_calling {
                continue;
            }
            steps[me] += 1;
            if steps[me] == 1 {
                began[me] = now;
            }
            if steps[me] == doorway {
                through[me] = Some(now);
            }
            if !all[me].is_calling() {
                (steps[me], through[me], passed[me]) = (0, None, vec![0; n]);
                for waiter in (0..n).filter(|&w| through[w].is_some_and(|at| at < began[me])) {
                    passed[waiter][me] += 1;
                    most[waiter][me] = most[waiter][me].max(passed[waiter][me]);
                }
            }
        }
        assert!(all.iter().all(|contender| contender.entries() > ENDLESS));
        most
    })
}

fn most_passes<L: Subject>(calls: &'static str, doorway: usize) -> usize {
    passes::<L>(calls, doorway)
        .concat()
        .into_iter()
        .max()
        .unwrap()
}

#[test]
fn bakeries_serve_in_order() {
    assert_eq!(most_passes::<Bakery>("www", doorway::<Bakery>("www")), 0);
    assert_eq!(
        most_passes::<FlagBakery>("www", doorway::<FlagBakery>("www")),
        0
    );
    assert!(most_passes::<Tas>("www", doorway::<Tas>("www")) > 1);
    assert!(most_passes::<Filter>("www", doorway::<Filter>("www")) > 0);
}

#[test]
fn peterson_lets_one_later_call_pass_a_raised_flag() {
    let (flag, both_stores) = (1, 2);
    assert_eq!(most_passes::<Peterson>("ww", flag), 1);
    assert_eq!(most_passes::<Peterson>("ww", both_stores), 0);
}

#[test]
fn rw_alternates_phases() {
    // A writer's doorway is its ticket. No writer passes it then, and each reader does so once, for
    // the one writer that can be ahead.
    assert_eq!(passes::<Rw>("wwrr", 1)[..2], [[0, 0, 1, 1], [0, 0, 1, 1]]);
    // A reader's is a failed try at the bias, and counting itself. No later writer passes it.
    let most = passes::<Rw>("wwrr", 8 + 1);
    assert!(most[2..].iter().all(|reader| reader[..2] == [0, 0]));
}

#[test]
fn rw_lets_waiting_readers_in_together_ahead_of_an_earlier_writer() {
    perform(|| {
        let all = contenders::<Rw>("wwrr");
        assert!(all[0].try_to_enter());
        assert!(!all[1..].iter().any(Contender::try_to_enter));
        all[0].leave();
        assert!(!all[1].try_to_enter());
        assert!(all[2].try_to_enter() && all[3].try_to_enter());
        assert!(
            !all[2].try_to_enter(),
            "a new read went ahead of the writer"
        );
        all[3].leave();
        assert!(all[1].try_to_enter());
    });
}

/// How often two threads pass a third that has been paused at the end of its doorway.
fn passes_of_a_paused_thread<L: Subject>() -> usize {
    let doorway = doorway::<L>("www");
    perform(move || {
        let all = contenders::<L>("www");
        assert!(all[1].try_to_enter());
        (0..doorway).for_each(|_| _ = all[0].puppet.step());
        all[1].leave();
        let mut turns = all[1..].iter().cycle().take(4 * ENDLESS);
        let passes = turns
            .by_ref()
            .filter(|rival| rival.try_to_enter())
            .map(Contender::leave);
        passes.take(ENDLESS).count()
    })
}

#[test]
fn filter_is_passed_again_and_again() {
    assert_eq!(passes_of_a_paused_thread::<Filter>(), ENDLESS);
    assert_eq!(passes_of_a_paused_thread::<Bakery>(), 0);
}

/// Whether `victim` starves when it gets a step only while a rival is inside, or all are stuck. Rivals
/// relieve each other where they can, so that the lock is never free.
fn starves<L: Subject>(calls: &'static str, victim: usize) -> bool {
    perform(move || {
        let mut rivals = contenders::<L>(calls);
        let victim = rivals.remove(victim);
        for _ in 0..3 * ENDLESS {
            // The last to enter is at the back, and so moves only if nobody else can enter.
            let twice_round = (0..2 * rivals.len()).map(|turn| turn % rivals.len());
            if let Some(entered) = twice_round.into_iter().find(|&r| rivals[r].try_to_enter()) {
                let last = rivals.remove(entered);
                rivals.push(last);
            }
            victim.puppet.step();
            if victim.entries() > 1 {
                return false;
            }
        }
        assert!(
            rivals.iter().any(|rival| rival.entries() > ENDLESS),
            "deadlock"
        );
        true
    })
}

#[test]
fn starvation_free_mutexes_let_the_victim_in() {
    assert!(!starves::<Peterson>("ww", 0) && !starves::<Peterson>("ww", 1));
    // The last two threads share a slot.
    for victim in 0..5 {
        assert!(!starves::<Tournament>("wwwww", victim));
        assert!(!starves::<Filter>("wwwww", victim));
        assert!(!starves::<Bakery>("wwwww", victim));
        assert!(!starves::<FlagBakery>("wwwww", victim));
    }
    assert!(starves::<Tas>("www", 0) && starves::<Ttas>("www", 0));
}

#[test]
fn rw_starves_neither_side() {
    for calls in ["wrr", "rww", "www", "wrw"] {
        assert!(!starves::<Rw>(calls, 0), "{calls}");
        assert!(starves::<NoQueue>(calls, 0), "{calls}");
    }
}
