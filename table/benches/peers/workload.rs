//! The keys, and what is done with them.

use std::hash::Hash;
use std::sync::Arc;

use rand::{SeedableRng, rngs::StdRng};
use rand_distr::{Distribution, Zipf};

/// A type of key. Keys are numbered, and the even ones are present at the start.
pub trait Key: Hash + Ord + Clone + Send + Sync + 'static {
    /// Overwrites `self`, so that a look-up allocates nothing.
    fn set_to(&mut self, number: u64);

    fn new(number: u64) -> Self;
}

impl Key for u64 {
    #[inline]
    fn set_to(&mut self, number: u64) {
        *self = number;
    }

    fn new(number: u64) -> Self {
        number
    }
}

/// Sixteen bytes.
impl Key for String {
    #[inline]
    fn set_to(&mut self, number: u64) {
        self.clear();
        self.push_str("order-no");
        self.extend((0..8).map(|digit| char::from(b'a' + ((number >> (4 * digit)) & 15) as u8)));
    }

    fn new(number: u64) -> Self {
        let mut key = Self::with_capacity(16);
        key.set_to(number);
        key
    }
}

#[derive(Clone)]
pub struct Workload {
    pub keys: u64,
    /// The rest is half inserts and half removes, so half the keys stay present.
    pub read_percent: u64,
    pub threads: usize,
    /// Key numbers drawn beforehand, for a distribution that is too slow to draw from while timing.
    pub drawn: Option<Arc<[u32]>>,
}

pub enum Operation {
    Contains,
    Insert,
    Remove,
}

const DRAWN: usize = 1 << 20;

impl Workload {
    /// On every core.
    pub fn uniform(keys: u64, read_percent: u64) -> Self {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            keys,
            read_percent,
            threads,
            drawn: None,
        }
    }

    pub fn zipf(self) -> Self {
        let ranks = Zipf::new(self.keys as f64, 0.99).expect("a valid exponent");
        let drawn = ranks
            .sample_iter(StdRng::seed_from_u64(1))
            .map(|rank| rank as u32 - 1);
        Self {
            drawn: Some(drawn.take(DRAWN).collect()),
            ..self
        }
    }

    /// The next operation and key number of the thread whose generator is `state`.
    #[inline]
    pub fn next(&self, state: &mut u64) -> (Operation, u64) {
        // A Weyl sequence through one wide multiplication: random enough, in about a nanosecond.
        *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let product = u128::from(*state) * u128::from(*state ^ 0xd1b5_4a32_d192_ed03);
        let random = (product >> 64) as u64 ^ product as u64;
        let number = match &self.drawn {
            // Multiplying by the inverse of the step walks through the draws in order.
            Some(drawn) => drawn[state.wrapping_mul(0xf1de_83e1_9937_733d) as usize % DRAWN].into(),
            None => ((random >> 32) * self.keys) >> 32,
        };
        let operation = match ((random & 0xffff) * 100) >> 16 {
            percent if percent < self.read_percent => Operation::Contains,
            _ if random & 1 << 16 == 0 => Operation::Insert,
            _ => Operation::Remove,
        };
        (operation, number)
    }
}
