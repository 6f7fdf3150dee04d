//! The bakery lock in its flag form.

use crate::slots::{Algorithm, Row, slotted_mutex};
use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::{AtomicBool, AtomicU64, fence};
use crate::wait::{Busy, Patience};

slotted_mutex! {
    /// The bakery lock with one flag that stays up from the doorway to the release.
    ///
    /// First come, first served. Takes O(n) steps with n threads. Numbers are never reset, but a
    /// call raises the highest by at most one: at a call each nanosecond, 64 bits last 584 years.
    RawFlagBakery(FlagBakery)
}

struct FlagBakery;

#[derive(Default)]
struct Customer {
    wants: AtomicBool,
    number: AtomicU64,
}

impl Algorithm for FlagBakery {
    type Cell = Customer;

    fn acquire(customers: &Row<Customer>, me: usize, patience: Patience) -> Result<(), Busy> {
        let mine = &customers[me];
        // Our second fence pairs with another's first: it sees our number, or we see its flag.
        mine.wants.store(true, Relaxed);
        fence(SeqCst);
        let in_view = customers.iter().map(|other| other.number.load(Relaxed));
        let number = in_view.max().unwrap_or(0) + 1;
        mine.number.store(number, Release);
        fence(SeqCst);

        // Either load may be what lets us by, so each pairs with a Release that follows the
        // other's last critical section.
        let withdraw = |_: &Busy| Self::release(customers, me);
        for (id, other) in customers.others(me) {
            let is_behind = move || {
                !other.wants.load(Acquire) || (other.number.load(Acquire), id) > (number, me)
            };
            patience.until(is_behind).inspect_err(withdraw)?;
        }
        Ok(())
    }

    fn release(customers: &Row<Customer>, me: usize) {
        customers[me].wants.store(false, Release);
    }

    fn is_held_by(customers: &Row<Customer>, me: usize) -> bool {
        Self::is_in_use(&customers[me])
    }

    fn is_in_use(customer: &Customer) -> bool {
        customer.wants.load(Relaxed)
    }
}
