//! Lamport's bakery lock.

use crate::slots::{Algorithm, Row, slotted_mutex};
use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::{AtomicBool, AtomicU64, fence};
use crate::wait::{Busy, Patience};

slotted_mutex! {
    /// Lamport's bakery lock: take a number above all those in view, and wait for the lower ones.
    ///
    /// First come, first served. Takes O(n) steps with n threads.
    RawBakery(Bakery)
}

struct Bakery;

#[derive(Default)]
struct Customer {
    choosing: AtomicBool,
    /// Zero for none.
    number: AtomicU64,
}

impl Algorithm for Bakery {
    type Cell = Customer;

    fn acquire(customers: &Row<Customer>, me: usize, patience: Patience) -> Result<(), Busy> {
        let mine = &customers[me];
        // Our second fence pairs with another's first: it sees our number, or we see it choosing.
        mine.choosing.store(true, Relaxed);
        fence(SeqCst);
        let in_view = customers.iter().map(|other| other.number.load(Relaxed));
        let number = in_view.max().unwrap_or(0) + 1;
        mine.number.store(number, Release);
        mine.choosing.store(false, Release);
        fence(SeqCst);

        // The first load pairs with the end of the other's doorway, and so shows its number. The
        // second pairs with a store that follows its last critical section.
        let served = customers.others(me).try_for_each(|(id, other)| {
            patience.until(|| !other.choosing.load(Acquire))?;
            patience.until(|| {
                let theirs = other.number.load(Acquire);
                theirs == 0 || (theirs, id) > (number, me)
            })
        });
        served.inspect_err(|_| Self::release(customers, me))
    }

    fn release(customers: &Row<Customer>, me: usize) {
        customers[me].number.store(0, Release);
    }

    fn is_held_by(customers: &Row<Customer>, me: usize) -> bool {
        customers[me].number.load(Relaxed) != 0
    }
}
