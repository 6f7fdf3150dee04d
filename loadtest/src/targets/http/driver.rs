//! The client threads. Each has a runtime of its own and a task for each of its connections,
//! and shares nothing with the others while it works.

use std::cell::RefCell;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::stream::{FuturesUnordered, StreamExt};
use rustix::time::{ClockId, clock_gettime};
use tokio::runtime::Runtime;
use tokio::sync::Mutex;

use super::connection::Connection;
use super::failure::Failure;
use super::protocol::{self, Encoder};
use super::timer::Timer;
use super::{RETRY_PAUSE, Site};
use crate::history::Call;
use crate::measure::{Clock, Crew, Nanos, Phase, Recorder, Schedule, nanos};
use crate::targets::Plan;
use crate::workload::Operation;

/// How often a waiting thread looks up to see whether the run has been stopped.
const HEARTBEAT: Duration = Duration::from_millis(20);

pub fn drive(site: &Site<'_>) -> Result<(Clock, Vec<Recorder>)> {
    let threads = site.plan.threads.min(site.plan.args.connections.into());
    Crew::run(
        site.plan,
        threads,
        HEARTBEAT,
        |thread| Worker::connect(site, thread, threads),
        Worker::work,
    )
}

struct Worker<'a> {
    plan: &'a Plan<'a>,
    clients: Vec<Client<'a>>,
    timer: Timer,
    runtime: Runtime,
}

/// A connection stays with its server, even while that is down. If it moved, a few faults would
/// leave some nodes with no clients, and their answers unchecked.
struct Client<'a> {
    id: u16,
    connection: Connection,
    encoder: Encoder<'a>,
}

/// What the connections of a thread share during a phase.
struct Shared<'a> {
    plan: &'a Plan<'a>,
    phase: &'a Phase<'a>,
    timer: &'a Timer,
    recorder: RefCell<&'a mut Recorder>,
    /// Idle connections queue here, so a request is late only if all of them are busy.
    schedule: Option<Mutex<Schedule>>,
}

impl<'a> Worker<'a> {
    fn connect(site: &Site<'a>, thread: usize, threads: usize) -> Result<Self> {
        let (plan, runtime) = (site.plan, super::runtime()?);
        let client = |id: u16| {
            let (connection, mut encoder) = site.link(id.into());
            if plan.args.stale_reads {
                encoder.ask_for_stale_reads();
            }
            Client {
                id,
                connection,
                encoder,
            }
        };
        // Runs of neighbours, so that every thread has clients of every server.
        let boundary = |thread| (thread * usize::from(plan.args.connections) / threads) as u16;
        let mut clients: Vec<_> = (boundary(thread)..boundary(thread + 1))
            .map(client)
            .collect();
        // Whichever fails here tries again in the run, where the failure is counted.
        let opening: FuturesUnordered<_> = clients
            .iter_mut()
            .map(|client| client.connection.open())
            .collect();
        runtime.block_on(opening.count());
        let timer = runtime
            .block_on(async { Timer::new() })
            .context("cannot create a timer")?;
        Ok(Self {
            plan,
            clients,
            timer,
            runtime,
        })
    }

    fn work(&mut self, phase: &Phase<'_>, recorder: &mut Recorder) {
        let shared = Shared {
            plan: self.plan,
            phase,
            timer: &self.timer,
            recorder: RefCell::new(recorder),
            schedule: phase.schedule().map(Mutex::new),
        };
        let cpu_before = thread_cpu_time();
        let loops: FuturesUnordered<_> = self
            .clients
            .iter_mut()
            .map(|client| client.run(&shared))
            .collect();
        self.runtime.block_on(loops.count());

        let recorder = shared.recorder.into_inner();
        phase.finish(recorder, shared.schedule.map(Mutex::into_inner).as_ref());
        recorder.utilization =
            (thread_cpu_time() - cpu_before) as f64 / recorder.elapsed.max(1) as f64;
    }
}

impl Client<'_> {
    async fn run(&mut self, shared: &Shared<'_>) {
        let Shared { plan, phase, .. } = *shared;
        let batch = plan.args.batch as usize;
        let (mut keys, mut results) = (vec![0; batch], vec![false; batch]);
        let mut requests = plan.workload.requests(self.id, phase.warm_up);

        while !phase.is_over(phase.clock.now()) {
            if let Err(failure) = self.connection.open().await {
                if shared.schedule_has_run_out() {
                    break;
                }
                self.back_off(&failure, shared).await;
                continue;
            }
            let mut due = None;
            if let Some(schedule) = &shared.schedule {
                due = tokio::select! {
                    biased;
                    due = shared.next_due(schedule) => due,
                    () = self.connection.hung_up() => continue,
                };
                if due.is_none() {
                    break;
                }
            }

            requests.fill(&mut keys);
            let operation = requests.operation();
            let request = match keys[..] {
                [key] => self.encoder.single(operation, key),
                _ => self.encoder.batch(operation, &keys),
            };
            let called = phase.clock.now();
            let response = self.connection.exchange(request).await;
            let call = Call {
                client: self.id,
                operation,
                keys: &keys,
                called,
                returned: phase.clock.now(),
            };
            let outcome = response.and_then(|response| match &mut results[..] {
                [result] => {
                    protocol::single_result(operation, &response).map(|answer| *result = answer)
                }
                results => protocol::batch_results(&response, results),
            });

            shared.record(call, due, outcome.as_ref().map(|()| &results[..]));
            if let Err(failure) = outcome {
                self.back_off(&failure, shared).await;
            }
        }
    }

    /// Counts the error and pauses, so that a dead server is not dialled in a tight loop.
    async fn back_off(&self, failure: &Failure, shared: &Shared<'_>) {
        let describe = || {
            format!(
                "{}: {}",
                self.connection.endpoint(),
                failure.describe(shared.plan.args.token())
            )
        };
        shared
            .recorder
            .borrow_mut()
            .failed(failure.kind(), describe);
        tokio::time::sleep(RETRY_PAUSE).await;
    }
}

impl Shared<'_> {
    /// Waits until the next request is due, and takes it. If cancelled, it has taken nothing.
    async fn next_due(&self, schedule: &Mutex<Schedule>) -> Option<Nanos> {
        let free_since = self.phase.clock.now();
        let mut schedule = schedule.lock().await;
        let due = schedule.peek()?;
        loop {
            let now = self.phase.clock.now();
            if self.phase.is_over(now) {
                return None;
            }
            if now >= due {
                schedule.advance();
                self.recorder
                    .borrow_mut()
                    .lag
                    .record(now - due.max(free_since));
                return Some(due);
            }
            self.timer
                .sleep(Duration::from_nanos(due - now).min(HEARTBEAT))
                .await;
        }
    }

    /// Whether every request of a fixed schedule has been sent.
    fn schedule_has_run_out(&self) -> bool {
        let schedule = self
            .schedule
            .as_ref()
            .and_then(|schedule| schedule.try_lock().ok());
        schedule.is_some_and(|schedule| schedule.peek().is_none())
    }

    fn record(&self, call: Call<'_>, due: Option<Nanos>, outcome: Result<&[bool], &Failure>) {
        let mut recorder = self.recorder.borrow_mut();
        match outcome {
            Ok(results) => {
                recorder.timed(&call, due);
                recorder.answered(1, results.len(), call.returned);
                recorder.remember(call, Some(results));
            }
            Err(failure) => {
                // Dropping the slowest requests would flatter the tail, as would adding refusals.
                if matches!(failure, Failure::Timeout) {
                    recorder.timed(&call, due);
                }
                // A refused write is kept as an unanswered read. That says nothing, but it gets the
                // key read back, which shows whether the refusal was true.
                let operation = if failure.may_have_applied() {
                    call.operation
                } else {
                    Operation::Contains
                };
                recorder.remember(Call { operation, ..call }, None);
            }
        }
        self.phase.stop_if_full(&recorder);
    }
}

fn thread_cpu_time() -> Nanos {
    Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).map_or(0, nanos)
}
