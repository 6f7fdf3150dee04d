//! The tables that the benchmark prints, as Markdown.

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use pinstripe_locks::{RawRw, Strategy, StripeLock, Visitor};
use rand::seq::SliceRandom;

use crate::measure::{Plan, Series, ratio_to_best};
use crate::subjects::{
    Batched, Maker, Named, Subject, half_full, ours, ours_in_ordinary_pages, peers, sorted_lists,
    striped,
};
use crate::workload::{Key, Workload};

const SMALL: u64 = 100_000;
const LARGE: u64 = 4_000_000;

fn heading(title: &str, columns: impl IntoIterator<Item = &'static str>) {
    let columns: Vec<_> = columns.into_iter().collect();
    println!(
        "\n{title}\n\n| | {} |\n|---|{}",
        columns.join(" | "),
        "---:|".repeat(columns.len())
    );
}

fn row(label: &str, series: &[Series], ratio: Option<f64>) {
    let figures = series
        .iter()
        .map(|series| format!("{:.1}", series.median()));
    let cells: Vec<_> = figures
        .chain(ratio.map(|ratio| format!("{ratio:.2}×")))
        .collect();
    println!("| {label} | {} |", cells.join(" | "));
}

fn rivals<K: Key>() -> impl Iterator<Item = Maker<K>> {
    std::iter::once(ours()).chain(peers())
}

fn names<K>(makers: impl Iterator<Item = Maker<K>>) -> impl Iterator<Item = &'static str> {
    makers.map(|(name, _)| name)
}

/// Prints a row for sets that begin with [`rivals`], and returns our ratio to the best peer.
fn against_peers<K: Key>(plan: Plan, label: &str, sets: &[Named<K>], workload: &Workload) -> f64 {
    let series = plan.compare(sets, workload);
    let ratio = ratio_to_best(&series[0], &series[1..rivals::<K>().count()]);
    row(label, &series, Some(ratio));
    ratio
}

pub fn cells(plan: Plan) {
    let makers = || rivals::<u64>().chain([ours_in_ordinary_pages(), sorted_lists()]);
    heading(
        "Million operations a second",
        names(makers()).chain(["To the best peer"]),
    );
    let mut ratios = Vec::new();
    for keys in [SMALL, LARGE] {
        let sets = half_full(makers(), keys);
        for reads in [100, 98, 20] {
            let label = format!("{keys} keys, {reads}% reads");
            ratios.push(against_peers(
                plan,
                &label,
                &sets,
                &Workload::uniform(keys, reads),
            ));
        }
    }
    println!(
        "\nGeometric mean: {:.2}×",
        ratios
            .iter()
            .product::<f64>()
            .powf(1.0 / ratios.len() as f64)
    );
}

pub fn variations(plan: Plan) {
    heading(
        "Million operations a second",
        names(rivals::<u64>()).chain(["To the best peer"]),
    );
    let (numbers, strings) = (
        half_full(rivals::<u64>(), SMALL),
        half_full(rivals::<String>(), SMALL),
    );
    for reads in [98, 20] {
        let base = Workload::uniform(SMALL, reads);
        let label = |name| format!("{name}, {reads}% reads");
        against_peers(plan, &label("strings"), &strings, &base);
        against_peers(plan, &label("Zipf 0.99"), &numbers, &base.clone().zipf());
        for (name, threads) in [("one thread", 1), ("4 × the cores", 4 * base.threads)] {
            against_peers(
                plan,
                &label(name),
                &numbers,
                &Workload {
                    threads,
                    ..base.clone()
                },
            );
        }
    }
}

fn batched() -> Maker<u64> {
    ("contains_many", || Box::new(Batched(striped())))
}

pub fn batch(plan: Plan) {
    let makers = || std::iter::once(batched()).chain(peers());
    heading(
        "Million look-ups a second",
        names(makers()).chain(["To the best peer"]),
    );
    against_peers(
        plan,
        &format!("{LARGE} keys"),
        &half_full(makers(), LARGE),
        &Workload::uniform(LARGE, 100),
    );
}

pub fn growth(plan: Plan) {
    let [dashmap, sharded, ..] = peers::<u64>();
    let makers = [dashmap, sharded, ours(), ours_in_ordinary_pages()];
    heading(
        "Slowest insert on the way to 10 million",
        ["Milliseconds", "To DashMap"],
    );
    let series = plan.in_turns(makers.len(), |subject, _| {
        let set = makers[subject].1();
        let (mut slowest, mut last) = (Duration::ZERO, Instant::now());
        for key in 0..10_000_000 {
            set.insert(key);
            let now = Instant::now();
            slowest = slowest.max(now - std::mem::replace(&mut last, now));
        }
        slowest.as_secs_f64() * 1e3
    });
    for ((name, _), own) in std::iter::zip(makers, &series) {
        row(
            name,
            std::slice::from_ref(own),
            Some(own.ratio_to(&series[0])),
        );
    }
}

pub fn len(plan: Plan) {
    heading(
        "Million writes a second",
        ["With 1,000 len() a second", "Without", "Ratio"],
    );
    for keys in [SMALL, LARGE] {
        let set = striped::<u64, RawRw>();
        set.insert_many((0..keys).step_by(2));
        let series = plan.in_turns(2, |subject, _| {
            let done = AtomicBool::new(subject == 1);
            thread::scope(|scope| {
                scope.spawn(|| every_millisecond(&done, || _ = black_box(set.len())));
                let throughput = plan.throughput(&set, &Workload::uniform(keys, 0));
                done.store(true, Relaxed);
                throughput
            })
        });
        row(
            &format!("{keys} keys"),
            &series,
            Some(series[0].ratio_to(&series[1])),
        );
    }
}

fn every_millisecond(done: &AtomicBool, act: impl Fn()) {
    let mut due = Instant::now();
    while !done.load(Relaxed) {
        act();
        due += Duration::from_millis(1);
        thread::sleep(due.saturating_duration_since(Instant::now()));
    }
}

pub fn locks(plan: Plan) {
    struct Make;
    impl Visitor for Make {
        type Output = fn() -> Box<dyn Subject<u64>>;

        fn visit<L: StripeLock>(self) -> Self::Output {
            || Box::new(striped::<u64, L>())
        }
    }
    let makers = || {
        Strategy::ALL
            .iter()
            .map(|lock| (lock.name(), lock.visit(Make)))
    };
    heading("Million operations a second", names(makers()));
    let sets = half_full(makers(), SMALL);
    for reads in [100, 98, 20] {
        row(
            &format!("{reads}% reads"),
            &plan.compare(&sets, &Workload::uniform(SMALL, reads)),
            None,
        );
    }
}

pub fn scale(plan: Plan) {
    heading(
        "Nanoseconds, on one thread",
        ["contains", "insert or remove", "One dependent load"],
    );
    for present in [100_000, 1_000_000, 10_000_000, 100_000_000] {
        let set = striped::<u64, RawRw>();
        (&set).extend((0..2 * present).step_by(2));
        let maze = Maze::new(set.stats().memory_bytes);
        let nanoseconds = |reads| {
            let workload = Workload {
                threads: 1,
                ..Workload::uniform(2 * present, reads)
            };
            1e3 / plan.throughput(&set, &workload)
        };
        let series = plan.in_turns(3, |subject, _| match subject {
            0 => nanoseconds(100),
            1 => nanoseconds(0),
            _ => maze.nanoseconds_a_step(),
        });
        row(&format!("{present} keys"), &series, None);
    }
}

/// What one cache miss costs in so much memory: a random cycle through all its cache lines.
struct Maze(Vec<[u32; 16]>);

impl Maze {
    fn new(bytes: usize) -> Self {
        let mut order: Vec<u32> = (0..(bytes / 64) as u32).collect();
        order.shuffle(&mut rand::rng());
        let mut lines = vec![[0; 16]; order.len()];
        for (&from, &to) in order.iter().zip(order.iter().cycle().skip(1)) {
            lines[from as usize][0] = to;
        }
        Self(lines)
    }

    fn nanoseconds_a_step(&self) -> f64 {
        let (first, start) = (rand::random_range(0..self.0.len()), Instant::now());
        black_box((0..1_000_000).fold(first, |line, _| self.0[line][0] as usize));
        start.elapsed().as_secs_f64() * 1e3
    }
}
