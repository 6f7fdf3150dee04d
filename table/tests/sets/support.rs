use std::hash::{BuildHasher, Hasher};
use std::sync::atomic::{AtomicBool, Ordering};

use pinstripe_locks::{RawRw, Strategy, StripeLock, Visitor, deadlock::Detect};
use pinstripe_table::packed::{Config, PackedSet};
use pinstripe_table::{Builder, ResizeMode};
use proptest::test_runner::{Config as Cases, RngSeed};

/// The `rw` lock, panicking where it would deadlock.
pub type Watched = Detect<RawRw>;

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub stripes: usize,
    pub resize: ResizeMode,
}

pub fn shapes() -> impl Iterator<Item = Shape> {
    let modes = |stripes| {
        ResizeMode::ALL
            .iter()
            .map(move |&resize| Shape { stripes, resize })
    };
    [1, 3, 256].into_iter().flat_map(modes)
}

impl Shape {
    pub fn builder<L: StripeLock>(self) -> Builder<foldhash::quality::FixedState, L> {
        Builder::new()
            .stripes(self.stripes)
            .resize(self.resize)
            .hasher(Default::default())
            .lock()
    }

    pub fn packed<L: StripeLock>(self) -> PackedSet {
        let Self { stripes, resize } = self;
        PackedSet::with_lock::<L>(Config {
            lock: Strategy::Rw,
            stripes,
            resize,
            seed: [1, 2],
        })
    }
}

/// A test that works on any lock.
pub trait Check: Copy {
    fn run<L: StripeLock>(self, shape: Shape);
}

/// Runs the check in every shape under each of the seven locks, and under the deadlock detector.
pub fn under_every_lock(check: impl Check) {
    struct Run<C>(C, Shape);
    impl<C: Check> Visitor for Run<C> {
        type Output = ();
        fn visit<L: StripeLock>(self) {
            self.0.run::<L>(self.1);
        }
    }
    for shape in shapes() {
        for lock in Strategy::ALL {
            println!("{lock}, {shape:?}");
            lock.visit(Run(check, shape));
        }
        check.run::<Watched>(shape);
    }
}

/// Calls `disturb` again and again on each of `threads` threads, for as long as `observe` runs.
pub fn while_disturbed(threads: u64, disturb: impl Fn(u64, u64) + Sync, observe: impl FnOnce()) {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let (stopped, disturb) = (&AtomicBool::new(false), &disturb);
    std::thread::scope(|scope| {
        let _also_on_panic = Stop(stopped);
        for thread in 0..threads {
            let rounds = (0..).take_while(|_| !stopped.load(Ordering::Relaxed));
            scope.spawn(move || {
                rounds.for_each(|round| disturb(thread, round));
            });
        }
        observe();
    });
}

pub fn seeded(cases: u32) -> Cases {
    Cases {
        cases,
        rng_seed: RngSeed::Fixed(7410),
        failure_persistence: None,
        ..Cases::default()
    }
}

pub fn bytes(key: u64) -> Vec<u8> {
    key.to_string().into_bytes()
}

pub fn slices(keys: &[Vec<u8>]) -> Vec<&[u8]> {
    keys.iter().map(Vec::as_slice).collect()
}

/// Hashes a `u64` to itself, masked: 0 makes every hash the same.
#[derive(Clone, Copy, Debug)]
pub struct Masked(pub u64);

impl BuildHasher for Masked {
    type Hasher = Self;
    fn build_hasher(&self) -> Self {
        *self
    }
}

impl Hasher for Masked {
    fn finish(&self) -> u64 {
        self.0
    }
    fn write(&mut self, _: &[u8]) {
        unreachable!("the keys are u64");
    }
    fn write_u64(&mut self, key: u64) {
        self.0 &= key;
    }
}
