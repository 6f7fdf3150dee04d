//! Recorded calls and returns, and the verdict on them.
//!
//! Linearizability is local: a history has it if the history of each key has it.

mod check;
#[cfg(test)]
mod tests;

use std::fmt;

use serde::Serialize;

use crate::measure::Nanos;
use crate::workload::{KeyId, Operation, Workload};

/// How many faulty keys are explained. The rest are only counted.
const EXPLAINED: usize = 3;

/// The `client` of the requests that load the set and read it back.
pub const HOUSEKEEPER: u16 = u16::MAX;

/// One operation on one key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub key: KeyId,
    pub client: u16,
    pub operation: Operation,
    /// `None` if no answer came: the operation may take effect at any later time, or never.
    pub result: Option<bool>,
    pub called: Nanos,
    pub returned: Nanos,
}

/// One request, which has an event for each of its keys.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub client: u16,
    pub operation: Operation,
    pub keys: &'a [KeyId],
    pub called: Nanos,
    pub returned: Nanos,
}

impl Call<'_> {
    /// The request's events. `results` is `None` if its outcome is unknown.
    pub fn events(self, results: Option<&[bool]>) -> impl Iterator<Item = Event> {
        let Self {
            client,
            operation,
            keys,
            called,
            returned,
        } = self;
        keys.iter().enumerate().map(move |(index, &key)| {
            let result = results.map(|results| results[index]);
            Event {
                key,
                client,
                operation,
                result,
                called,
                returned,
            }
        })
    }
}

/// The keys to read once a run is over: any that was ever there, or was asked about.
pub fn keys_to_read_back(history: &[Event], workload: &Workload) -> Vec<KeyId> {
    let mut keys: Vec<KeyId> = history
        .iter()
        .map(|event| event.key)
        .chain(workload.initial_keys())
        .collect();
    keys.sort_unstable();
    keys.dedup();
    keys
}

#[derive(Serialize)]
pub struct Verdict {
    pub operations: usize,
    /// Writes that may or may not have happened.
    pub indeterminate: usize,
    /// Whether every key was read again after the run. If not, a lost write can go unseen.
    pub read_back: bool,
    pub violating_keys: usize,
    /// The earliest few.
    pub violations: Vec<Violation>,
}

/// Why the operations on one key cannot be ordered.
#[derive(Serialize)]
pub struct Violation {
    pub key: String,
    pub present_at_start: bool,
    /// The last is the one that nothing explains. The others settled the state that it met.
    pub operations: Vec<Witness>,
}

#[derive(Serialize)]
pub struct Witness {
    /// The connection or thread; `None` for loading and the read-back.
    client: Option<u16>,
    operation: Operation,
    result: Option<bool>,
    called_us: f64,
    returned_us: f64,
}

pub fn verify(mut history: Vec<Event>, read_back: bool, workload: &Workload) -> Verdict {
    history.retain(|event| event.result.is_some() || event.operation.writes());
    history.sort_unstable_by_key(|event| (event.key, event.called));
    let mut conflicts: Vec<_> = history
        .chunk_by(|a, b| a.key == b.key)
        .filter_map(|events| check::linearize(events, workload.starts_present(events[0].key)).err())
        .collect();
    conflicts.sort_by_key(|conflict| conflict.culprit.returned);
    let explain = |conflict: &check::Conflict<'_>| Violation {
        key: workload.keys.text(conflict.culprit.key),
        present_at_start: workload.starts_present(conflict.culprit.key),
        operations: conflict
            .context
            .iter()
            .chain([&conflict.culprit])
            .map(|event| Witness::of(event))
            .collect(),
    };
    Verdict {
        operations: history.len(),
        indeterminate: history
            .iter()
            .filter(|event| event.result.is_none())
            .count(),
        read_back,
        violating_keys: conflicts.len(),
        violations: conflicts.iter().take(EXPLAINED).map(explain).collect(),
    }
}

impl Witness {
    fn of(event: &Event) -> Self {
        Self {
            client: (event.client != HOUSEKEEPER).then_some(event.client),
            operation: event.operation,
            result: event.result,
            called_us: event.called as f64 / 1e3,
            returned_us: event.returned as f64 / 1e3,
        }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let start = if self.present_at_start {
            "present"
        } else {
            "absent"
        };
        write!(f, "key {:?}, {start} at the start:", self.key)?;
        for witness in &self.operations {
            let who = match (witness.client, witness.operation) {
                (Some(client), _) => format!("client {client}"),
                (None, Operation::Contains) => "read-back".to_owned(),
                (None, _) => "loading".to_owned(),
            };
            let result = witness
                .result
                .map_or("unknown".to_owned(), |result| result.to_string());
            let (from, to) = (witness.called_us / 1e3, witness.returned_us / 1e3);
            write!(
                f,
                "\n  {from:>11.4} to {to:>11.4} ms  {who:<11} {} = {result}",
                witness.operation.name()
            )?;
        }
        f.write_str("  <- no order explains this")
    }
}
