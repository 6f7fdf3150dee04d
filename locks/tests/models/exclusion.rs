//! Mutual exclusion and freedom from deadlock.

use std::sync::Arc;

use pinstripe_locks::Peterson;
use pinstripe_locks::sync::Ordering::Relaxed;
use pinstripe_locks::sync::{AtomicU32, UnsafeCell};

use crate::checker::{Job, caught, explore, together};
use crate::subject::*;
use crate::twins::locks::*;

#[derive(Default)]
struct Guarded<L> {
    lock: L,
    /// Relaxed, so that it orders nothing on the lock's behalf.
    inside: AtomicU32,
    /// loom fails any access that the lock has not ordered after the last write.
    data: UnsafeCell<u32>,
}

// SAFETY: a checker runs one thread at a time, and whether the lock protects `data` is the question.
unsafe impl<L: Sync> Sync for Guarded<L> {}

impl<L: Subject> Guarded<L> {
    fn run(&self, me: usize, calls: &str) {
        const WRITER: u32 = 1 << 16;
        for call in calls.chars().filter(|&call| self.lock.enter(me, call)) {
            let (weight, room) = if is_write(call) {
                (WRITER, 1)
            } else {
                (1, WRITER)
            };
            assert!(
                self.inside.fetch_add(weight, Relaxed) < room,
                "both entered"
            );
            if is_write(call) {
                self.data.with_mut(|_| ());
            } else {
                self.data.with(|_| ());
            }
            self.inside.fetch_sub(weight, Relaxed);
            self.lock.leave(me, call);
        }
    }
}

/// Each thread makes its string of calls. Thread 0 first makes `prelude` alone. Every execution must
/// end, with the lock free.
fn model<L: Subject>(
    prelude: &'static str,
    threads: &'static [&'static str],
) -> impl Fn() + use<L> {
    move || {
        let guarded = Arc::new(Guarded::<L>::default());
        guarded.run(0, prelude);
        // shuttle refuses a model with no choice to make, so a lone thread gets an idle partner.
        let idle = (threads.len() == 1).then_some(&"");
        together(threads.iter().chain(idle).enumerate().map(|(me, calls)| {
            let guarded = Arc::clone(&guarded);
            Box::new(move || guarded.run(me, calls)) as Job
        }));
        assert!(guarded.lock.enter(0, 'W'), "left locked");
    }
}

fn check_after<L: Subject>(prelude: &'static str, threads: &'static [&'static str]) {
    explore(model::<L>(prelude, threads));
}

/// Some faults of ordering take three threads: one learns of a second's store, and a third has yet
/// to. They need stale loads and hardly any preemption, which keeps them within loom's reach.
#[cfg(loom)]
fn check_trio<L: Subject>(prelude: &'static str, threads: &'static [&'static str; 3]) {
    crate::checker::explore_preemptions(1, model::<L>(prelude, threads));
}

fn check<L: Subject>(threads: &'static [&'static str]) {
    check_after::<L>("", threads);
}

fn check_alone<L: Subject>() {
    check::<L>(&["ww"]);
}

/// A second call is what shows a fault in leaving.
fn check_pair<L: Subject>() {
    check::<L>(&["ww", "w"]);
}

fn check_mutex<L: Subject>() {
    check_alone::<L>();
    check_pair::<L>();
    check::<L>(&["Ww", "W"]);
    if cfg!(shuttle) {
        check::<L>(&["ww", "ww", "ww"]);
        // Five threads for three slots, so two share the last.
        check::<L>(&["wW", "Ww", "w", "wW", "Ww"]);
    }
}

#[test]
fn tas() {
    check_mutex::<Tas>();
}

#[test]
fn ttas() {
    check_mutex::<Ttas>();
}

#[test]
fn peterson_for_two() {
    check_alone::<Peterson>();
    check_pair::<Peterson>();
}

#[test]
fn tournament() {
    check_mutex::<Tournament>();
}

#[test]
fn filter() {
    check_mutex::<Filter>();
}

#[test]
fn bakery() {
    check_mutex::<Bakery>();
}

#[test]
fn flag_bakery() {
    check_mutex::<FlagBakery>();
}

#[test]
fn rw() {
    check_mutex::<Rw>();
    check::<Rw>(&["rw", "wr"]);
    check::<Rw>(&["Rw", "Wr"]);
    if cfg!(shuttle) {
        check::<Rw>(&["rwr", "www", "rRr", "Wrw"]);
    }
}

/// Under a checker a thread's second read turns the bias on. A write keeps it on if the writer has
/// read since its last one, and turns it off if not.
#[test]
fn rw_with_reader_bias() {
    check::<Rw>(&["rrr", "w"]);
    check_after::<Rw>("rr", &["r", "ww"]);
    check_after::<Rw>("rr", &["rr", "W"]);
    check_after::<Rw>("rr", &["rr", "rw"]);
    if cfg!(shuttle) {
        // Three readers for two seats.
        check_after::<Rw>("rr", &["rrwr", "rrrWr", "rrrr", "www"]);
    }
}

#[cfg(loom)]
mod trio {
    use super::*;

    /// A reader must not wait for a writer that has left, and then go in beside the next.
    #[test]
    fn rw() {
        check_trio::<Rw>("", &["w", "w", "r"]);
        check_trio::<Rw>("", &["w", "W", "r"]);
        check_trio::<Rw>("", &["r", "w", "r"]);
        check_trio::<Rw>("rr", &["r", "w", "w"]);
    }

    #[test]
    fn tournament() {
        check_trio::<Tournament>("", &["w", "w", "w"]);
    }

    #[test]
    fn filter() {
        check_trio::<Filter>("", &["w", "w", "w"]);
    }

    #[test]
    fn bakery() {
        check_trio::<Bakery>("", &["w", "w", "w"]);
    }

    #[test]
    fn flag_bakery() {
        check_trio::<FlagBakery>("", &["w", "w", "w"]);
    }
}

#[cfg(loom)]
#[test]
fn twin_peterson_without_fences_lets_both_in() {
    check_pair::<TwoFlags<true, true>>();
    // Two entries that nothing orders are both inside, as far as memory is concerned.
    caught("Causality violation", check_pair::<TwoFlags<true, false>>);
}

#[cfg(shuttle)]
mod twin {
    use super::*;

    const BOTH_ENTER: &str = "both entered";
    const WAITS_FOR_EVER: &str = "exceeded max_steps";

    #[test]
    fn testing_and_then_setting_lets_both_in() {
        caught(BOTH_ENTER, check_pair::<TestThenSet>);
    }

    #[test]
    fn flags_alone_make_both_wait_for_ever() {
        check_alone::<FlagsAlone>();
        caught(WAITS_FOR_EVER, check_pair::<FlagsAlone>);
    }

    #[test]
    fn yielding_alone_makes_a_lone_thread_wait_for_ever() {
        caught(WAITS_FOR_EVER, check_alone::<YieldingAlone>);
    }

    #[test]
    fn strict_turns_make_a_lone_thread_wait_for_ever() {
        caught(WAITS_FOR_EVER, check_alone::<StrictTurns>);
    }

    #[test]
    fn peterson_with_its_stores_swapped_lets_both_in() {
        check_pair::<TwoFlags<true, true>>();
        caught(BOTH_ENTER, check_pair::<TwoFlags<false, true>>);
    }

    #[test]
    fn bakery_without_the_choosing_mark_lets_both_in() {
        check_pair::<Numbers<true>>();
        caught(BOTH_ENTER, check_pair::<Numbers<false>>);
    }

    #[test]
    fn one_register_loses_a_claim_to_a_delayed_store() {
        caught(BOTH_ENTER, check_pair::<OneRegister>);
    }
}
