//! The loop that drives a table or a lock.
//!
//! An operation can take less time than reading the clock does, so only a sample is timed.
//! Under `--rate` or `--verify`, every one has to be.

use std::time::Duration;

use anyhow::Result;

use super::Plan;
use crate::history::Call;
use crate::measure::{Clock, Crew, Nanos, Phase, Recorder};
use crate::workload::{KeyId, Operation};

/// One request is timed for about this many keys.
const SAMPLE_EVERY: usize = 64;

/// A thread also reads the clock after each heartbeat. So it notices every long wait, sampled or
/// not, and overstates it by at most about this much.
const HEARTBEAT: Duration = Duration::from_millis(1);

/// One thread's handle on the thing under load.
pub trait Subject {
    /// Whether `apply` looks at its keys. If not, none are drawn.
    const HAS_KEYS: bool;

    /// Performs one request, and writes a result for each key.
    fn apply(&mut self, operation: Operation, keys: &[KeyId], results: &mut [bool]);
}

pub fn drive<S: Subject>(
    plan: &Plan<'_>,
    subject: impl Fn() -> S + Sync,
) -> Result<(Clock, Vec<Recorder>)> {
    let prepare = |thread| Ok((thread as u16, subject()));
    Crew::run(
        plan,
        plan.threads,
        HEARTBEAT,
        prepare,
        |(client, subject), phase, recorder| work(plan, *client, subject, phase, recorder),
    )
}

fn work<S: Subject>(
    plan: &Plan<'_>,
    client: u16,
    subject: &mut S,
    phase: &Phase<'_>,
    recorder: &mut Recorder,
) {
    let batch = plan.args.batch as usize;
    let (mut keys, mut results) = (vec![0; batch], vec![false; batch]);
    let mut requests = plan.workload.requests(client, phase.warm_up && S::HAS_KEYS);
    let mut draw = |keys: &mut [KeyId]| {
        if S::HAS_KEYS {
            requests.fill(keys);
        }
        requests.operation()
    };
    let mut schedule = phase.schedule();
    let times_all = schedule.is_some() || recorder.keeps_history();
    let untimed = if times_all {
        0
    } else {
        (SAMPLE_EVERY - 1) / batch
    };

    let mut now = phase.clock.now();
    while !phase.is_over(now) {
        let mut due = None;
        if let Some(schedule) = &mut schedule {
            due = schedule.peek().filter(|&due| wait_until(due, phase));
            let Some(due) = due else { break };
            schedule.advance();
            let free_since = std::mem::replace(&mut now, phase.clock.now());
            recorder.lag.record(now - due.max(free_since));
        }
        let mut lap = |recorder: &mut Recorder, time: Nanos| {
            recorder.longest_wait = recorder.longest_wait.max(time - now);
            now = time;
        };

        let mut beat = phase.beat();
        for _ in 0..untimed {
            subject.apply(draw(&mut keys), &keys, &mut results);
            if phase.beat() != beat {
                beat = phase.beat();
                lap(recorder, phase.clock.now());
            }
        }

        let operation = draw(&mut keys);
        let called = phase.clock.now();
        subject.apply(operation, &keys, &mut results);
        let call = Call {
            client,
            operation,
            keys: &keys,
            called,
            returned: phase.clock.now(),
        };
        lap(recorder, call.returned);
        recorder.timed(&call, due);
        recorder.answered(untimed as u64 + 1, batch, call.returned);
        recorder.remember(call, Some(&results));
        phase.stop_if_full(recorder);
    }
    phase.finish(recorder, schedule.as_ref());
}

/// Sleeps, then spins for the last stretch, which a sleep would overshoot.
/// Gives false if the phase ended first.
fn wait_until(due: Nanos, phase: &Phase<'_>) -> bool {
    const SPIN: Nanos = 150_000;
    const LONGEST_SLEEP: Nanos = 50_000_000;
    loop {
        let now = phase.clock.now();
        match due.saturating_sub(now) {
            0 => return true,
            _ if phase.is_over(now) => return false,
            1..=SPIN => std::thread::yield_now(),
            left => std::thread::sleep(Duration::from_nanos((left - SPIN).min(LONGEST_SLEEP))),
        }
    }
}
