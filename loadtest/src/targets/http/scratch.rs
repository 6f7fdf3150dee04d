//! The scratch set: creating, loading, reading back and deleting it, on whichever node answers.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::connection::Connection;
use super::failure::Failure;
use super::protocol::{self, Encoder};
use super::response::Response;
use super::{RETRY_PAUSE, Site};
use crate::history::{self, Call, Event, HOUSEKEEPER};
use crate::interrupt;
use crate::measure::Clock;
use crate::workload::Operation;

pub struct Scratch<'a> {
    site: &'a Site<'a>,
    links: Vec<(Connection, Encoder<'a>)>,
    current: usize,
    /// Whether the set may exist by our doing. Without that, it is never deleted.
    ours: bool,
    /// How many attempts at the latest request may have been applied without our hearing of it.
    doubts: usize,
    patience: Duration,
    runtime: Runtime,
}

impl<'a> Scratch<'a> {
    pub fn new(site: &'a Site<'a>) -> Result<Self> {
        Ok(Self {
            site,
            links: (0..site.endpoints.len())
                .map(|index| site.link(index))
                .collect(),
            current: 0,
            ours: false,
            doubts: 0,
            patience: Duration::ZERO,
            runtime: super::runtime()?,
        })
    }

    pub fn create(&mut self) -> Result<()> {
        let plan = self.site.plan;
        let mut settings = json!({ "lock": plan.lock.name() });
        if let Some(stripes) = plan.args.stripes {
            settings["stripes"] = stripes.into();
        }
        if let Some(resize) = plan.args.resize {
            settings["resize"] = resize.name().into();
        }
        let settings = settings.to_string();
        let status = self.ask(
            |encoder| encoder.set("PUT", "", &settings),
            |response| match (response.status, json_of(response)["lock"].is_string()) {
                (200 | 201, true) => Ok(response.status),
                _ => Err(Failure::refusal(response)),
            },
        );
        // The name is random, so if the set is there after an unanswered attempt, we made it.
        self.ours = self.doubts > 0 || matches!(status, Ok(201));
        status.map_err(|failure| anyhow!("{}; {}", self.describe(&failure), failure.remedy()))?;
        if !self.ours {
            bail!(
                "a set named {} exists already, and was left alone",
                self.site.set
            );
        }
        Ok(())
    }

    /// Inserts the initial keys. Gives the events of attempts that may yet take effect.
    pub fn load(&mut self) -> Result<Vec<Event>> {
        let operation = Operation::Insert;
        let mut stragglers = Vec::new();
        for keys in self
            .site
            .plan
            .workload
            .initial_batches()
            .take_while(|_| !interrupt::requested())
        {
            let mut results = vec![false; keys.len()];
            self.ask(
                |encoder| encoder.batch(operation, &keys),
                |response| protocol::batch_results(response, &mut results),
            )
            .map_err(|failure| anyhow!("cannot load the keys: {}", self.describe(&failure)))?;
            for _ in 0..self.doubts {
                let call = Call {
                    client: HOUSEKEEPER,
                    operation,
                    keys: &keys,
                    called: 0,
                    returned: 0,
                };
                stragglers.extend(call.events(None));
            }
        }
        Ok(stragglers)
    }

    /// How often the set has resized. A cluster has no single such figure.
    pub fn resizes(&mut self) -> Option<u64> {
        let [(connection, encoder)] = &mut self.links[..] else {
            return None;
        };
        let response = self
            .runtime
            .block_on(connection.exchange(encoder.set("GET", "/stats", "")));
        json_of(&response.ok()?)["resizes"].as_u64()
    }

    /// Drops connections that the servers may have closed while they lay idle.
    pub fn disconnect(&mut self) {
        self.links
            .iter_mut()
            .for_each(|(connection, _)| connection.close());
    }

    /// Adds a last read of every key to `events`, so that a lost write shows.
    pub fn read_back(&mut self, events: &mut Vec<Event>, clock: Clock) -> Result<(), Failure> {
        let (workload, operation) = (self.site.plan.workload, Operation::Contains);
        for keys in history::keys_to_read_back(events, workload).chunks(workload.keys.bulk_size()) {
            let mut results = vec![false; keys.len()];
            let called = clock.now();
            let outcome = self.ask(
                |encoder| encoder.batch(operation, keys),
                |response| protocol::batch_results(response, &mut results),
            );
            // A set that has vanished has lost every key.
            outcome.or_else(forgive_missing_set)?;
            let call = Call {
                client: HOUSEKEEPER,
                operation,
                keys,
                called,
                returned: clock.now(),
            };
            events.extend(call.events(Some(&results)));
        }
        Ok(())
    }

    pub fn delete(&mut self) -> Result<(), Failure> {
        if !self.ours {
            return Ok(());
        }
        let outcome = self.ask(
            |encoder| encoder.set("DELETE", "?force=true", ""),
            |response| {
                if response.status == 200 {
                    Ok(())
                } else {
                    Err(Failure::refusal(response))
                }
            },
        );
        outcome.or_else(forgive_missing_set)
    }

    pub fn describe(&self, failure: &Failure) -> String {
        format!(
            "{}: {}",
            self.links[self.current].0.endpoint(),
            failure.describe(self.site.plan.args.token())
        )
    }

    /// Tries each server in turn, and goes round again for as long as patience lasts.
    fn ask<T>(
        &mut self,
        encode: impl for<'e> Fn(&'e mut Encoder<'a>) -> &'e [u8],
        mut decode: impl FnMut(&Response<'_>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let started = Instant::now();
        let mut attempts = 0;
        self.doubts = 0;
        loop {
            let (connection, encoder) = &mut self.links[self.current];
            let response = self.runtime.block_on(connection.exchange(encode(encoder)));
            // A server that has never been heard from is more likely a typo than a restart.
            if response.is_ok() {
                self.patience = self.site.plan.args.patience;
            }
            let failure = match response.and_then(|response| decode(&response)) {
                Err(failure) if failure.may_pass() => failure,
                settled => return settled,
            };
            self.doubts += usize::from(failure.may_have_applied());
            attempts += 1;
            if attempts % self.links.len() == 0 {
                if started.elapsed() >= self.patience || interrupt::requested() {
                    // The next request should not wait for the same dead servers all over again.
                    self.patience = Duration::ZERO;
                    return Err(failure);
                }
                self.site.plan.progress.stage("waiting for a server");
                std::thread::sleep(RETRY_PAUSE);
            }
            self.current = (self.current + 1) % self.links.len();
        }
    }
}

fn json_of(response: &Response<'_>) -> Value {
    serde_json::from_slice(response.body).unwrap_or_default()
}

fn forgive_missing_set(failure: Failure) -> Result<(), Failure> {
    if failure.has_code("set_not_found") {
        Ok(())
    } else {
        Err(failure)
    }
}
