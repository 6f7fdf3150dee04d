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
        let withdraw = |_: &Busy| Self::release(customers, me);
        for (id, other) in customers.others(me) {
            let has_chosen = move || !other.choosing.load(Acquire);
            let is_behind = move || {
                let theirs = other.number.load(Acquire);
                theirs == 0 || (theirs, id) > (number, me)
            };
            patience.until(has_chosen).inspect_err(withdraw)?;
            patience.until(is_behind).inspect_err(withdraw)?;
        }
        Ok(())
    }

    fn release(customers: &Row<Customer>, me: usize) {
        customers[me].number.store(0, Release);
    }

    fn is_held_by(customers: &Row<Customer>, me: usize) -> bool {
        customers[me].number.load(Relaxed) != 0
    }

    fn is_in_use(customer: &Customer) -> bool {
        customer.choosing.load(Relaxed) || customer.number.load(Relaxed) != 0
    }
}
