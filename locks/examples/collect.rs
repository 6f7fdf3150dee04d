//! Reading registers one after another can show a state that never was. A snapshot cannot.
//!
//! ```console
//! $ cargo run -p pinstripe-locks --example collect
//! ```
//!
//! A shop counts each order, and then its delivery, so there are never more deliveries than orders.
//! An auditor reads the two counts, slowly.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use pinstripe_locks::registers::{Mrsw, Reader, Relayed, TripleBuffer, Writer};
use pinstripe_locks::snapshot::{Scanner, Snapshot, Updater, WaitFree};

type Register = Relayed<TripleBuffer>;

/// A register whose reads dawdle, so that updates slip in between them.
struct Slow<R>(R);

impl<T, R: Mrsw<T>> Mrsw<T> for Slow<R> {
    type Writer = R::Writer;
    type Reader = Slow<R::Reader>;

    fn create(initial: T, readers: usize) -> (Self::Writer, Vec<Self::Reader>) {
        let (writer, readers) = R::create(initial, readers);
        (writer, readers.into_iter().map(Slow).collect())
    }
}

impl<T, R: Reader<T>> Reader<T> for Slow<R> {
    fn read(&mut self) -> T {
        thread::sleep(Duration::from_micros(100));
        self.0.read()
    }
}

/// Runs `audit` while another thread calls `sell` with 1, 2, 3, …
fn during_trade<T>(mut sell: impl FnMut(u64) + Send, audit: impl FnOnce() -> T) -> T {
    let closed = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            (1..)
                .take_while(|_| !closed.load(Ordering::Relaxed))
                .for_each(&mut sell)
        });
        let findings = audit();
        closed.store(true, Ordering::Relaxed);
        findings
    })
}

fn is_possible([orders, deliveries]: [u64; 2]) -> bool {
    orders == deliveries || orders == deliveries + 1
}

/// Collects until the answer is impossible, which seldom takes more than a try or two.
fn plain_collect() -> Option<[u64; 2]> {
    let (mut orders, mut order_readers) = Slow::<Register>::create(0, 1);
    let (mut deliveries, mut delivery_readers) = Slow::<Register>::create(0, 1);
    let sell = |count| {
        orders.write(count);
        deliveries.write(count);
    };
    let collect = |_| [order_readers[0].read(), delivery_readers[0].read()];
    during_trade(sell, || {
        (0..100_000).map(collect).find(|&seen| !is_possible(seen))
    })
}

const SCANS: usize = 200;

fn snapshots() -> Vec<[u64; 2]> {
    let (mut updaters, mut scanners) = WaitFree::<Slow<Register>>::create(0, 2, 1);
    let sell = |count| {
        updaters
            .iter_mut()
            .for_each(|updater| updater.update(count))
    };
    let scan = |_| scanners[0].scan().try_into().expect("two registers");
    during_trade(sell, || (0..SCANS).map(scan).collect())
}

fn main() {
    match plain_collect() {
        Some([orders, deliveries]) => {
            println!(
                "A plain collect saw {orders} orders and {deliveries} deliveries: impossible."
            );
        }
        None => println!("The plain collect was lucky every time."),
    }
    let views = snapshots();
    let impossible = views.iter().filter(|&&view| !is_possible(view)).count();
    let [orders, deliveries] = views[SCANS - 1];
    println!("Of {SCANS} snapshots, {impossible} were impossible.");
    println!("The last saw {orders} orders and {deliveries} deliveries.");
}

#[test]
fn only_the_plain_collect_sees_the_impossible() {
    assert!(plain_collect().is_some());
    assert!(snapshots().into_iter().all(is_possible));
}
