//! Where starved scans ask for help, and where writers leave them a view.

use std::ptr;

use crate::link::Link;
use crate::sync::{AtomicPtr, AtomicUsize, Ordering};

type View = Vec<u64>;

/// A list of seats that only grows, to the most scans that ever wanted help at once.
#[derive(Default)]
pub(super) struct Requests {
    /// At least the number of seats that hold a ticket. It only tells writers when to look, so no
    /// view depends on it and it is Relaxed throughout.
    waiting: AtomicUsize,
    /// Relaxed: tickets need only differ.
    tickets: AtomicUsize,
    first: Link<Seat>,
}

#[derive(Default)]
struct Seat {
    /// Null while the seat is free; then the odd ticket of the scan that took it; then the boxed
    /// view that a helper swapped for that ticket. Only the scan makes it null again.
    mail: AtomicPtr<View>,
    next: Link<Seat>,
}

fn is_ticket(mail: *mut View) -> bool {
    mail.addr() % 2 == 1
}

impl Requests {
    /// Whether some scan may want help.
    #[inline]
    pub(super) fn any(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) > 0
    }

    /// Asks for a view that is taken after this call began.
    pub(super) fn post(&self) -> Request<'_> {
        self.waiting.fetch_add(1, Ordering::Relaxed);
        let number = self.tickets.fetch_add(1, Ordering::Relaxed);
        let ticket = ptr::without_provenance_mut((number << 1) | 1);
        let mut seat = self.first.get_or_create();
        // Release pairs with the Acquire in `open`: a helper that sees the ticket scans after
        // everything that this thread did before it asked.
        while seat
            .mail
            .compare_exchange(
                ptr::null_mut(),
                ticket,
                Ordering::Release,
                Ordering::Relaxed,
            )
            .is_err()
        {
            seat = seat.next.get_or_create();
        }
        Request {
            requests: self,
            seat: Some(seat),
        }
    }

    /// Notes the requests that are open now. A view taken afterwards is good for these alone.
    pub(super) fn open(&self) -> Open<'_> {
        let tickets = std::iter::successors(self.first.get(), |seat| seat.next.get())
            // Acquire pairs with the Release in `post`.
            .map(|seat| (seat, seat.mail.load(Ordering::Acquire)))
            .filter(|&(_, mail)| is_ticket(mail))
            .collect();
        Open {
            requests: self,
            tickets,
        }
    }
}

/// A scan's claim on a seat. Dropping it withdraws the request.
pub(super) struct Request<'a> {
    requests: &'a Requests,
    seat: Option<&'a Seat>,
}

impl Request<'_> {
    pub(super) fn is_served(&self) -> bool {
        // Relaxed: `leave` acquires the view.
        self.seat
            .is_some_and(|seat| !is_ticket(seat.mail.load(Ordering::Relaxed)))
    }

    /// The helper's view. Call it only once `is_served`.
    pub(super) fn into_view(mut self) -> View {
        self.leave()
            .expect("a served request holds a view until its scan leaves")
    }

    fn leave(&mut self) -> Option<View> {
        // Acquire pairs with the Release in `serve`.
        let mail = self
            .seat
            .take()?
            .mail
            .swap(ptr::null_mut(), Ordering::Acquire);
        if is_ticket(mail) {
            self.requests.waiting.fetch_sub(1, Ordering::Relaxed);
            return None;
        }
        // SAFETY: the seat was ours, so mail that is no ticket is the box that `serve` gave up,
        // and the swap has made this thread its only owner.
        Some(*unsafe { Box::from_raw(mail) })
    }
}

impl Drop for Request<'_> {
    fn drop(&mut self) {
        self.leave();
    }
}

/// The requests that a helper found before it began to scan.
pub(super) struct Open<'a> {
    requests: &'a Requests,
    tickets: Vec<(&'a Seat, *mut View)>,
}

impl Open<'_> {
    /// Whether each has been served or withdrawn.
    pub(super) fn are_served(&self) -> bool {
        // Relaxed: this only decides when to stop helping.
        self.tickets
            .iter()
            .all(|&(seat, ticket)| seat.mail.load(Ordering::Relaxed) != ticket)
    }

    /// Gives a copy of `view` to each that still waits. A seat that a later scan has taken holds
    /// another ticket, so that scan never gets a view from before it began.
    pub(super) fn serve(&self, view: &[u64]) {
        for &(seat, ticket) in &self.tickets {
            let copy = Box::into_raw(Box::new(view.to_vec()));
            // Release pairs with the Acquire in `leave`.
            match seat
                .mail
                .compare_exchange(ticket, copy, Ordering::Release, Ordering::Relaxed)
            {
                Ok(_) => drop(self.requests.waiting.fetch_sub(1, Ordering::Relaxed)),
                // SAFETY: the box was made just above and never published.
                Err(_) => drop(unsafe { Box::from_raw(copy) }),
            }
        }
    }
}
