//! The filter lock: Peterson's own generalisation to N threads.

use crate::slots::{Algorithm, Row, slotted_mutex};
use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::{AtomicU8, fence};
use crate::wait::{Busy, Patience};

slotted_mutex! {
    /// The filter lock: n − 1 waiting rooms, each of which holds one thread back.
    ///
    /// Starvation-free, but a waiter can be passed any number of times. Takes O(n²) steps with n
    /// threads.
    RawFilter(Filter)
}

struct Filter;

/// Cell i holds the level of thread i, and the loser of room i.
#[derive(Default)]
struct Cell {
    level: AtomicU8,
    loser: AtomicU8,
}

/// The level of a thread that has passed every room, even those that later threads will add.
const PAST_ALL_ROOMS: u8 = u8::MAX;

impl Algorithm for Filter {
    type Cell = Cell;

    fn acquire(cells: &Row<Cell>, me: usize, patience: Patience) -> Result<(), Busy> {
        let mut room = 1;
        loop {
            while room < cells.len() {
                pass(cells, me, room, patience).inspect_err(|_| Self::release(cells, me))?;
                room += 1;
            }
            // The textbook's n is fixed, but ours grows. This fence pairs with a newcomer's first:
            // either we see the room that it adds, or it sees us beyond that room.
            cells[me].level.store(PAST_ALL_ROOMS, Release);
            fence(SeqCst);
            if room == cells.len() {
                return Ok(());
            }
        }
    }

    fn release(cells: &Row<Cell>, me: usize) {
        cells[me].level.store(0, Release);
    }

    fn is_held_by(cells: &Row<Cell>, me: usize) -> bool {
        Self::is_in_use(&cells[me])
    }

    fn is_in_use(cell: &Cell) -> bool {
        cell.level.load(Relaxed) != 0
    }
}

/// The orderings are those of Peterson's lock, for the same reasons.
fn pass(cells: &Row<Cell>, me: usize, room: usize, patience: Patience) -> Result<(), Busy> {
    let loser = &cells[room].loser;
    cells[me].level.store(room as u8, Release);
    fence(SeqCst);
    loser.store(me as u8, Release);
    fence(SeqCst);
    patience.until(|| {
        let is_behind = |(_, other): (usize, &Cell)| other.level.load(Acquire) < room as u8;
        loser.load(Acquire) != me as u8 || cells.others(me).all(is_behind)
    })
}
