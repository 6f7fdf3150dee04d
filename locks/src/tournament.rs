//! Peterson's lock for N threads: a tournament of two-thread locks.
//!
//! Any binary tree makes a correct tournament. This one is lopsided, so that a slot's path does not
//! depend on how many slots there are, and the low slots, which are handed out first, have the
//! short paths. Slots form brackets of 4, 8, 16, … Each bracket is a balanced tree, whose winner
//! meets the winner of all larger brackets in the bracket's final:
//!
//! ```text
//!            final
//!           /     \
//!   slots 0-3     final
//!                /     \
//!       slots 4-11     final
//!                     /     \
//!           slots 12-27      …
//! ```

use crate::peterson::{Peterson, Side};
use crate::slots::{Algorithm, Row, slotted_mutex};
use crate::wait::{Busy, Patience};

slotted_mutex! {
    /// A tournament of [`Peterson`] locks, won from the thread's leaf up and released from the
    /// root down.
    ///
    /// Starvation-free, with no bound on waiting. Takes O(log n) steps with n threads.
    RawPeterson(Tournament)
}

struct Tournament;

impl Algorithm for Tournament {
    type Cell = Peterson;

    fn cells_needed(me: usize) -> usize {
        match_at(me, 0).0 + 1
    }

    fn acquire(matches: &Row<Peterson>, me: usize, patience: Patience) -> Result<(), Busy> {
        for round in 0..rounds(me) {
            let (index, side) = match_at(me, round);
            matches[index]
                .acquire(side, patience)
                .inspect_err(|_| withdraw(matches, me, round + 1))?;
        }
        Ok(())
    }

    fn release(matches: &Row<Peterson>, me: usize) {
        withdraw(matches, me, rounds(me));
    }

    fn is_held_by(matches: &Row<Peterson>, me: usize) -> bool {
        let (leaf, side) = match_at(me, 0);
        matches[leaf].is_wanted_by(side)
    }

    fn is_in_use(lock: &Peterson) -> bool {
        lock.is_wanted_by(Side::Left) || lock.is_wanted_by(Side::Right)
    }
}

/// Leaves the first `played` matches, last first: a rival let through lower down would play our
/// side of the matches above.
fn withdraw(matches: &Row<Peterson>, me: usize, played: u32) {
    for round in (0..played).rev() {
        let (index, side) = match_at(me, round);
        matches[index].unlock(side);
    }
}

const FIRST_HEIGHT: u32 = 2;
const FIRST_BRACKET: usize = 1 << FIRST_HEIGHT;

/// The matches inside the slot's bracket, then its final and that of each smaller bracket.
fn rounds(slot: usize) -> u32 {
    let height = (slot + FIRST_BRACKET).ilog2();
    height + (height - FIRST_HEIGHT + 1)
}

/// Where `slot` plays in `round`. A bracket's cells hold its final, then its tree in heap order.
fn match_at(slot: usize, round: u32) -> (usize, Side) {
    let final_of = |height: u32| (1 << height) - FIRST_BRACKET;
    let leaf = slot + FIRST_BRACKET;
    let height = leaf.ilog2();
    if round < height {
        let child = leaf >> round;
        let side = [Side::Left, Side::Right][child % 2];
        (final_of(height) + child / 2, side)
    } else if round == height {
        (final_of(height), Side::Left)
    } else {
        (final_of(height - (round - height)), Side::Right)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path_from_root(slot: usize) -> Vec<(usize, Side)> {
        (0..rounds(slot)).rev().map(|r| match_at(slot, r)).collect()
    }

    #[test]
    fn any_two_slots_meet_on_opposite_sides_and_share_no_match_below() {
        for a in 0..128 {
            let ours = path_from_root(a);
            assert!(ours.iter().all(|m| m.0 < Tournament::cells_needed(a)));
            for theirs in (0..a).map(path_from_root) {
                let meet = ours.iter().zip(&theirs).position(|(x, y)| x != y).unwrap();
                assert_eq!(ours[meet].0, theirs[meet].0);
                let shared = |x: &(usize, Side)| theirs.iter().any(|y| x.0 == y.0);
                assert!(!ours[meet + 1..].iter().any(shared));
            }
        }
    }
}
