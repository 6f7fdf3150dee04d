//! Recording what threads did to an array of registers, and judging it. A lone register is an array
//! of one.

use std::sync::{Arc, Mutex};

use porcupine_rs::{Model, Operation};

#[derive(Clone, Debug)]
pub enum Op {
    /// These registers got these values, at once.
    Write(Vec<(usize, u64)>),
    Read(Vec<u64>),
}

/// Registers that start at zero.
#[derive(Clone, Debug)]
struct Array;

impl Model for Array {
    type State = [u64; 4];
    type Op = Op;
    type Metadata = ();

    fn init() -> Self::State {
        [0; 4]
    }

    fn step(state: &Self::State, op: &Op) -> (bool, Self::State) {
        let mut next = *state;
        match op {
            Op::Write(changes) => changes.iter().for_each(|&(at, value)| next[at] = value),
            Op::Read(values) => return (state.starts_with(values), next),
        }
        (true, next)
    }
}

/// The checker cannot see the `std` mutex, so recording changes no schedule.
#[derive(Clone, Default)]
pub struct History(Arc<Mutex<(i64, Vec<Operation<Array>>)>>);

impl History {
    pub fn record(&self, operation: impl FnOnce() -> Op) {
        // Without this, an operation would be called at the instant when the last one returned.
        crate::puppets::pause();
        let call_time = self.tick();
        let op = operation();
        let return_time = self.tick();
        let (client_id, metadata) = (None, None);
        self.0.lock().unwrap().1.push(Operation {
            client_id,
            call_time,
            return_time,
            op,
            metadata,
        });
    }

    fn tick(&self) -> i64 {
        let clock = &mut self.0.lock().unwrap().0;
        *clock += 1;
        *clock
    }

    fn operations(&self) -> Vec<Operation<Array>> {
        self.0.lock().unwrap().1.clone()
    }

    pub fn assert_atomic(&self) {
        let all = self.operations();
        assert!(
            porcupine_rs::check_operations(&all),
            "not linearizable: {all:?}"
        );
    }

    /// For one register with one writer.
    pub fn assert_safe(&self) {
        self.assert_reads("not safe", |read, latest, overlapping| {
            read == latest || !overlapping.is_empty()
        });
    }

    /// For one register with one writer.
    pub fn assert_regular(&self) {
        self.assert_reads("not regular", |read, latest, overlapping| {
            read == latest || overlapping.contains(&read)
        });
    }

    /// Judges each read by its value, that of the last write before it, and those of the writes
    /// that it overlaps.
    fn assert_reads(&self, complaint: &str, is_allowed: fn(u64, u64, &[u64]) -> bool) {
        let all = self.operations();
        for read in &all {
            let Op::Read(values) = &read.op else { continue };
            let (mut latest, mut overlapping) = (0, Vec::new());
            for write in all
                .iter()
                .filter(|write| write.call_time < read.return_time)
            {
                match &write.op {
                    Op::Write(change) if write.return_time < read.call_time => latest = change[0].1,
                    Op::Write(change) => overlapping.push(change[0].1),
                    Op::Read(_) => {}
                }
            }
            assert!(
                is_allowed(values[0], latest, &overlapping),
                "{complaint}: {all:?}"
            );
        }
    }
}
