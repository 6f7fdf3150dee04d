//! `StripedSet` beside DashMap, papaya and scc. The subjects take turns in short rounds, and every
//! figure is a median over the rounds.

mod measure;
mod subjects;
mod tables;
mod workload;

use std::time::Duration;

use clap::{Parser, ValueEnum};

#[derive(Parser)]
struct Arguments {
    /// The tables to print. All but `scale`, which needs 8 GiB, if none is given.
    tables: Vec<Table>,
    /// Turns that each subject gets.
    #[arg(long, default_value_t = 7)]
    rounds: usize,
    /// The length of a turn.
    #[arg(long, default_value_t = 150)]
    millis: u64,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Table {
    /// Two sizes at three shares of reads.
    Cells,
    /// String keys, Zipf, one thread and four times the cores.
    Variations,
    /// `contains_many` against a loop.
    Batch,
    /// The slowest insert on the way to ten million keys.
    Growth,
    /// What calling `len` costs the writers.
    Len,
    /// The seven locks.
    Locks,
    /// Cost from 100,000 to 100 million keys.
    Scale,
}

fn main() {
    let Arguments {
        mut tables,
        rounds,
        millis,
        ..
    } = Arguments::parse();
    if tables.is_empty() {
        tables.extend(
            Table::value_variants()
                .iter()
                .filter(|&&table| table != Table::Scale),
        );
    }
    let plan = measure::Plan {
        rounds,
        turn: Duration::from_millis(millis),
    };
    for table in tables {
        match table {
            Table::Cells => tables::cells(plan),
            Table::Variations => tables::variations(plan),
            Table::Batch => tables::batch(plan),
            Table::Growth => tables::growth(plan),
            Table::Len => tables::len(plan),
            Table::Locks => tables::locks(plan),
            Table::Scale => tables::scale(plan),
        }
    }
}
