//! An order of a stripe's keys that no resize changes.
//!
//! A key's position is h / n with its bits reversed. The low bits, which choose the bucket, then
//! come first, so at every size each bucket is one unbroken range of positions. Growing splits a
//! range and shrinking joins ranges; neither moves a key from one side of a cursor to the other.

use super::Place;

pub(crate) fn position(place: Place) -> u64 {
    place.quotient.reverse_bits()
}

/// One bucket on a walk through a stripe.
pub(crate) struct Step {
    pub bucket: usize,
    /// The walk began inside this bucket, so the keys before its start must be left out.
    pub is_partial: bool,
    /// The position at which the next bucket starts, unless this is the last.
    pub next: Option<u64>,
}

/// The buckets of a stripe that has `k` of them, in order, from the one that holds `start`.
pub(crate) fn walk(start: u64, k: usize) -> impl Iterator<Item = Step> {
    let step = move |position: u64| {
        let quotient = position.reverse_bits();
        Step {
            bucket: quotient as usize & (k - 1),
            is_partial: quotient >= k as u64,
            next: (position | (u64::MAX >> k.ilog2())).checked_add(1),
        }
    };
    std::iter::successors((k > 0).then(|| step(start)), move |last| {
        last.next.map(step)
    })
}
