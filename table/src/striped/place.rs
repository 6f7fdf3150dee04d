//! From a hash to a stripe, a bucket and a tag.

use std::num::{NonZeroU8, NonZeroU64};

/// Divides hashes among n stripes.
#[derive(Clone, Copy)]
pub(crate) enum Striping {
    PowerOfTwo { log_n: u32, mask: u32 },
    Any { n: NonZeroU64 },
}

/// Where a key belongs, at every size of the table.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    /// h mod n.
    pub stripe: usize,
    /// h / n.
    pub quotient: u64,
    /// The top byte of h, which no table is large enough to use for the bucket. Zero marks a free slot.
    pub tag: NonZeroU8,
}

impl Striping {
    pub(super) fn new(n: usize) -> Self {
        let n = NonZeroU64::new(n as u64).expect("a table has at least one stripe");
        if n.is_power_of_two() {
            Self::PowerOfTwo {
                log_n: n.ilog2(),
                mask: (n.get() - 1) as u32,
            }
        } else {
            Self::Any { n }
        }
    }

    #[inline]
    pub(crate) fn place(self, hash: u64) -> Place {
        let (stripe, quotient) = match self {
            Self::PowerOfTwo { log_n, mask } => (hash & u64::from(mask), hash >> log_n),
            Self::Any { n } => {
                std::hint::cold_path();
                (hash % n, hash / n)
            }
        };
        let tag = NonZeroU8::new((hash >> 56) as u8).unwrap_or(NonZeroU8::MIN);
        Place {
            stripe: stripe as usize,
            quotient,
            tag,
        }
    }
}

impl Place {
    /// The bucket within a stripe that has k of them: (h / n) mod k. Out of range if k is 0.
    #[inline]
    pub(crate) fn bucket(self, k: usize) -> usize {
        self.quotient as usize & k.wrapping_sub(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng, rngs::StdRng};

    #[test]
    fn stripe_major_layout_is_h_mod_m_under_lock_h_mod_n() {
        let mut rng = StdRng::seed_from_u64(1);
        for n in [1, 2, 3, 7, 100, 256, 65_535, 65_536] {
            for k in [1, 2, 64, 1 << 20] {
                for hash in [0, u64::MAX, rng.random(), rng.random()] {
                    let place = Striping::new(n).place(hash);
                    assert_eq!(place.stripe as u64, hash % n as u64);
                    assert_eq!(
                        (place.bucket(k) * n + place.stripe) as u64,
                        hash % (k * n) as u64
                    );
                }
            }
        }
    }
}
