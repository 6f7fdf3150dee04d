//! What to ask: which operations, on which keys.

mod keys;
mod shape;

use anyhow::Result;
use rand::distr::Uniform;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rand_distr::Zipf;
use serde::Serialize;

use crate::args::Args;
pub use keys::{KeyBuffer, KeyId, Keys};
pub use shape::{Distribution, Mix};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    Contains,
    Insert,
    Remove,
}

impl Operation {
    pub fn writes(self) -> bool {
        self != Self::Contains
    }

    /// Also the last segment of its batch route.
    pub fn name(self) -> &'static str {
        match self {
            Self::Contains => "contains",
            Self::Insert => "insert",
            Self::Remove => "remove",
        }
    }
}

/// The workload that all runs share.
pub struct Workload {
    pub keys: Keys,
    pub starts_empty: bool,
    mix: Mix,
    pub seed: u64,
    popularity: Popularity,
}

#[derive(Clone, Copy)]
enum Popularity {
    Uniform(Uniform<KeyId>),
    Zipf { ranks: Zipf<f64>, last: KeyId },
}

impl Workload {
    pub fn new(args: &Args) -> Result<Self> {
        let keys = match &args.keys_file {
            Some(path) => Keys::from_file(path)?,
            None => Keys::Numbered(args.keys),
        };
        let popularity = match args.distribution {
            Distribution::Uniform => Popularity::Uniform(Uniform::new(0, keys.count())?),
            Distribution::Zipf(exponent) => Popularity::Zipf {
                ranks: Zipf::new(keys.count().into(), exponent)?,
                last: keys.count() - 1,
            },
        };
        // 32 bits are short to type, and survive JSON readers that use floating point.
        let seed = args.seed.unwrap_or_else(|| rand::random::<u32>().into());
        Ok(Self {
            keys,
            starts_empty: args.empty || args.mix.starts_empty,
            mix: args.mix,
            seed,
            popularity,
        })
    }

    pub fn starts_present(&self, key: KeyId) -> bool {
        !self.starts_empty && key.is_multiple_of(2)
    }

    /// The keys to load before a run.
    pub fn initial_keys(&self) -> impl Iterator<Item = KeyId> + use<> {
        let end = if self.starts_empty {
            0
        } else {
            self.keys.count()
        };
        (0..end).step_by(2)
    }

    /// The same keys, in groups that each fit in a request.
    pub fn initial_batches(&self) -> impl Iterator<Item = Vec<KeyId>> + use<> {
        let (mut keys, size) = (self.initial_keys(), self.keys.bulk_size());
        std::iter::repeat_with(move || keys.by_ref().take(size).collect::<Vec<_>>())
            .take_while(|batch| !batch.is_empty())
    }

    /// The requests of one connection or thread, which depend only on the seed and `client`.
    ///
    /// A warm-up only reads, so a run starts from a known set and `grow` keeps its resizes.
    pub fn requests(&self, client: u16, warm_up: bool) -> Requests {
        let stream = u64::from(client) << 1 | u64::from(warm_up);
        let scrambled_seed: u64 = SmallRng::seed_from_u64(self.seed).random();
        Requests {
            random: SmallRng::seed_from_u64(scrambled_seed ^ stream),
            mix: if warm_up { Mix::READ_ONLY } else { self.mix },
            popularity: self.popularity,
        }
    }
}

/// An endless source of requests.
pub struct Requests {
    random: SmallRng,
    mix: Mix,
    popularity: Popularity,
}

impl Requests {
    #[inline]
    pub fn operation(&mut self) -> Operation {
        self.mix.operation_at(self.random.random_range(0..100))
    }

    /// Draws the next request's keys into `keys`.
    #[inline]
    pub fn fill(&mut self, keys: &mut [KeyId]) {
        for key in keys {
            *key = match self.popularity {
                Popularity::Uniform(ids) => self.random.sample(ids),
                Popularity::Zipf { ranks, last } => {
                    ((self.random.sample(ranks) - 1.0) as KeyId).min(last)
                }
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    fn draw(flags: &str, client: u16) -> Vec<(Operation, KeyId)> {
        let args = Args::parse_from(format!("loadtest --keys 100 {flags}").split(' '));
        let mut requests = Workload::new(&args).unwrap().requests(client, false);
        let mut key = [0];
        let next = |_| {
            requests.fill(&mut key);
            (requests.operation(), key[0])
        };
        (0..20_000).map(next).collect()
    }

    fn percent(drawn: &[(Operation, KeyId)], test: impl Fn(Operation, KeyId) -> bool) -> f64 {
        let count = drawn
            .iter()
            .filter(|&&(operation, key)| test(operation, key))
            .count();
        100.0 * count as f64 / drawn.len() as f64
    }

    #[test]
    fn the_seed_and_the_client_decide_the_requests() {
        assert!(draw("--seed 1", 0) == draw("--seed 1", 0));
        assert!(draw("--seed 1", 0) != draw("--seed 1", 1));
        assert!(draw("--seed 0", 1) != draw("--seed 2", 0));
    }

    #[test]
    fn operations_follow_the_mix() {
        let drawn = draw("--seed 1 --mix grow", 0);
        for (wanted, share) in [
            (Operation::Contains, 10.0),
            (Operation::Insert, 85.0),
            (Operation::Remove, 5.0),
        ] {
            assert!((percent(&drawn, |operation, _| operation == wanted) - share).abs() < 0.8);
        }
        assert!(
            draw("--mix 0/100/0", 0)
                .iter()
                .all(|request| request.0 == Operation::Insert)
        );
    }

    #[test]
    fn keys_follow_the_distribution() {
        // Under Zipf with exponent 1, the first of 100 keys gets 1 / H(100) of the requests.
        for (distribution, first) in [("uniform", 1.0), ("zipf:1", 19.3)] {
            let drawn = draw(&format!("--seed 1 --distribution {distribution}"), 0);
            assert!(
                (percent(&drawn, |_, key| key == 0) - first).abs() < 0.8,
                "{distribution}"
            );
            assert_eq!(drawn.iter().map(|request| request.1).max(), Some(99));
        }
    }
}
