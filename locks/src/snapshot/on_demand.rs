//! The wait-free snapshot in which updates help only while a scan asks them to.

use super::collect::Collect;
use super::counter::{Counter, Counters, Reading};
use super::requests::Requests;
use crate::wait;

/// Double collects that a scan tries alone. Asking makes every writer scan, so it is a last resort.
const TRIES_ALONE: usize = if cfg!(any(loom, shuttle)) { 1 } else { 2 };

/// An atomic snapshot over [`Counter`]s whose updates cost one load and one store, unless a scan is
/// being starved.
///
/// A scan that fails a few double collects posts a request. A writer that finds requests scans
/// before it updates, and hands its view to the scans that had asked before it began, so the view
/// lies within each of them. While a request is open, each writer therefore changes something at
/// most once more, and a scan ends within O(N²) reads.
///
/// Scans and updates are wait-free, except that they wait out the few stores of an
/// [`add_together`](Self::add_together) that is under way.
///
/// ```
/// use pinstripe_locks::snapshot::{Counter, OnDemand};
///
/// let counters = [Counter::new(0), Counter::new(0)];
/// let snapshot = OnDemand::default();
/// snapshot.add(&counters[..], &counters[1], 5);
/// assert_eq!(snapshot.scan(&counters[..]), [0, 5]);
/// ```
#[derive(Default)]
pub struct OnDemand {
    requests: Requests,
}

impl OnDemand {
    /// Returns the value of each of `all`. Linearizes between the two passes that agreed, whether
    /// this thread made them or a helper did.
    pub fn scan<A: Counters + ?Sized>(&self, all: &A) -> Vec<u64> {
        let mut scan = Scan::start(all);
        if (0..TRIES_ALONE).any(|_| scan.is_clean()) {
            return scan.into_view();
        }
        let request = self.requests.post();
        loop {
            if scan.is_clean() {
                return scan.into_view();
            }
            if request.is_served() {
                return request.into_view();
            }
        }
    }

    /// Adds to `counter`, which is one of `all` and has the caller as its only writer. Linearizes at
    /// the store.
    #[inline]
    pub fn add<A: Counters + ?Sized>(&self, all: &A, counter: &Counter, amount: u64) {
        if self.requests.any() {
            self.help(all);
        }
        counter.add(amount);
    }

    /// Adds to several distinct counters of `all`, so that a scan sees every change or none.
    /// Linearizes once all of them are marked.
    pub fn add_together<A: Counters + ?Sized>(&self, all: &A, changes: &[(&Counter, u64)]) {
        if self.requests.any() {
            self.help(all);
        }
        // A counter that did not change would look to a waiting scan as if it were still marked.
        let changes = changes.iter().filter(|(_, amount)| *amount > 0);
        for (counter, _) in changes.clone() {
            counter.mark();
        }
        for (counter, amount) in changes {
            counter.add(*amount);
        }
    }

    /// Scans until the requests that are open now have been served, by this thread or another.
    #[cold]
    #[inline(never)]
    fn help<A: Counters + ?Sized>(&self, all: &A) {
        let open = self.requests.open();
        if open.are_served() {
            return;
        }
        let mut scan = Scan::start(all);
        while !open.are_served() {
            if scan.is_clean() {
                return open.serve(&scan.into_view());
            }
        }
    }
}

impl std::fmt::Debug for OnDemand {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("OnDemand").finish_non_exhaustive()
    }
}

/// A double collect over counters.
struct Scan<'a, A: ?Sized> {
    all: &'a A,
    collect: Collect<Reading>,
}

impl<'a, A: Counters + ?Sized> Scan<'a, A> {
    fn start(all: &'a A) -> Self {
        let collect = Collect::first(all.counters().map(read_patiently));
        Self { all, collect }
    }

    /// Makes one more pass, and says whether it agrees with the one before.
    fn is_clean(&mut self) -> bool {
        let reads = self.all.counters().map(read_patiently);
        self.collect
            .again(reads, |_, before, now| before == now && !now.is_marked())
    }

    fn into_view(self) -> Vec<u64> {
        let readings = self.collect.into_latest();
        readings.into_iter().map(Reading::value).collect()
    }
}

/// Reads a counter, waiting out the update of several that it finds under way. It may then find the
/// mark of the next one. Waiting for that too could go on for ever, so it spoils the pass instead,
/// which leads the scan to ask for help.
#[inline]
fn read_patiently(counter: &Counter) -> Reading {
    let first = counter.read();
    let mut reading = first;
    if first.is_marked() {
        wait::until(|| {
            reading = counter.read();
            reading != first
        });
    }
    reading
}
