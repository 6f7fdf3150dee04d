//! Power cuts after every write, sync, rename and removal of a workload.

use pinstripe::store::{Store, SyncMode};
use rand::Rng;
use rand::rngs::StdRng;

use crate::disk::{Call, Image, SimDisk};
use crate::stores::*;
use crate::workload::{STEPS, states, step};

/// How many steps had come how far when the disk's history had a given length.
#[derive(Default)]
struct Timeline {
    started: Vec<(usize, usize)>,
    answered: Vec<(usize, usize)>,
    synced: Vec<(usize, usize)>,
}

struct Run {
    mode: SyncMode,
    disk: SimDisk,
    store: Store,
    steps: usize,
    timeline: Timeline,
}

impl Run {
    fn now(&self) -> (usize, usize) {
        let length = self.disk.state().history.as_ref().map_or(0, Vec::len);
        (length, self.steps)
    }

    /// Starts some steps together, so that they share writes, and waits for their answers.
    fn advance(&mut self, count: usize) {
        let stall = self.disk.stall(Call::Write);
        let first = self.steps;
        self.steps = STEPS.min(first + count);
        self.timeline.started.push(self.now());
        let replies: Vec<_> = (first..self.steps).map(|i| step(&self.store, i)).collect();
        drop(stall);
        for reply in replies {
            reply.wait().unwrap();
        }
        self.timeline.answered.push(self.now());
        if self.mode == SyncMode::Always {
            self.timeline.synced.push(self.now());
        }
    }

    fn tick(&mut self) {
        self.store.maintain();
        if self.mode == SyncMode::Second {
            self.timeline.synced.push(self.now());
        }
    }

    /// Compacts, with a step after each frame of the dump.
    fn compact(&mut self, steps: usize) {
        let last = self.steps + steps;
        let store = self.store.clone();
        let between = || self.advance(usize::from(self.steps < last));
        store.compact(between).unwrap();
    }
}

fn record(mode: SyncMode) -> (Vec<Image>, Timeline) {
    let disk = SimDisk::default();
    disk.state().history = Some(Vec::new());
    let mut run = Run {
        mode,
        store: open(on_disk(&disk, mode)),
        disk,
        steps: 0,
        timeline: Timeline::default(),
    };
    run.advance(1);
    run.advance(5);
    run.tick();
    run.advance(4);
    run.compact(6);
    run.advance(2);
    run.tick();
    run.compact(2);
    run.advance(3);
    run.advance(STEPS);
    run.store.close().unwrap();
    run.timeline.synced.push(run.now());
    let history = run.disk.state().history.take().unwrap();
    (history, run.timeline)
}

/// The steps that had come that far while the disk was as in `history[cut]`, or earlier.
fn steps_by(events: &[(usize, usize)], cut: usize) -> usize {
    let past = events.iter().filter(|&&(length, _)| length <= cut + 1);
    past.map(|&(_, steps)| steps).max().unwrap_or(0)
}

/// Recovers from `image` to one of the `allowed` states, which must then be there to stay. A power
/// cut during that recovery must leave one of the `durable` ones.
fn verify(image: Image, [allowed, durable]: [&[Contents]; 2], random: &mut StdRng, case: &str) {
    let recover = |image| try_recover(image).unwrap_or_else(|error| panic!("{case}: {error}"));
    let disk = SimDisk::with(image);
    disk.state().history = Some(Vec::new());
    let store = try_open(on_disk(&disk, SyncMode::Always));
    let store = store.unwrap_or_else(|error| panic!("{case}: {error}"));
    let mut contents = store.contents();
    assert!(allowed.contains(&contents), "{case}: {contents:?}");

    let recovery = disk.state().history.take().unwrap();
    let interrupted = &recovery[random.random_range(0..recovery.len())];
    let again = recover(interrupted.cut_power(0.5, random)).contents();
    assert!(durable.contains(&again), "{case}, cut again: {again:?}");

    // This frame is as long as most others, so it leads up to any that lay beyond a gap.
    store.insert("default", &["kz"]).unwrap();
    let default = contents.get_mut("default").unwrap();
    default.1.insert("kz".to_owned(), None);
    let later = recover(disk.image().cut_power(0.0, random));
    assert_eq!(later.contents(), contents, "{case}, after one more write");
}

fn cut_everywhere(mode: SyncMode) {
    let (states, random) = (states(), &mut random(7));
    let (history, timeline) = record(mode);
    assert!(history.len() > 50);
    for (cut, image) in history.iter().enumerate() {
        let since = |events| &states[steps_by(events, cut)..=steps_by(&timeline.started, cut)];
        let (answered, synced) = (since(&timeline.answered), since(&timeline.synced));
        let case = format!("killed at {cut}");
        verify(image.clone(), [answered, synced], random, &case);
        for chance in [0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95] {
            let case = format!("cut at {cut}, keeping {chance}");
            let image = image.cut_power(chance, random);
            verify(image, [synced; 2], random, &case);
        }
    }
}

#[test]
fn always_keeps_every_answered_write() {
    cut_everywhere(SyncMode::Always);
}

#[test]
fn second_keeps_a_prefix_with_all_before_the_last_tick() {
    cut_everywhere(SyncMode::Second);
}

#[test]
fn never_keeps_a_prefix() {
    cut_everywhere(SyncMode::Never);
}

#[test]
fn second_syncs_by_itself() {
    let disk = SimDisk::default();
    let mut options = on_disk(&disk, SyncMode::Second);
    options.rig.manual = false;
    let store = open(options);
    store.insert("default", &["a"]).unwrap();
    eventually("the key is on the disk", || {
        after_power_cut(&disk).has("default", "a")
    });
}

#[test]
fn a_frame_beyond_a_hole_stays_dropped_when_the_hole_is_filled() {
    let (disk, store) = fresh(SyncMode::Never);
    for key in ["kept", "hole", "lost"] {
        store.insert("default", &[key]).unwrap();
    }
    let mut files = disk.image().files();
    let log = files.values_mut().next().unwrap();
    let hole = log.windows(4).position(|bytes| bytes == b"hole").unwrap();
    log[hole] = 0;

    let disk = SimDisk::with(Image::of(files));
    let store = open(on_disk(&disk, SyncMode::Never));
    store.insert("default", &["next"]).unwrap();
    let contents = try_recover(disk.image()).unwrap().contents();
    assert!(contents["default"].1.keys().eq(["kept", "next"]));
}

#[test]
fn a_dump_never_makes_half_of_a_transaction_permanent() {
    let (disk, store) = fresh(SyncMode::Never);
    let (old, new) = (keys("old", 600), keys("new", 600));
    store.insert("default", &old).unwrap();
    let [old, new] = [&old, &new].map(|keys| keys.iter().map(String::as_str).collect::<Vec<_>>());
    let mut frames = 0;
    let exchange_midway = || {
        frames += 1;
        if frames == 2 {
            let exchange = store.transact("default", [&[], &[], &old, &new]);
            exchange.wait().unwrap();
        }
    };
    store.compact(exchange_midway).unwrap();
    assert!(frames > 2);
    let found = after_power_cut(&disk).contents();
    assert!(found["default"].1.keys().eq(&new));
}
