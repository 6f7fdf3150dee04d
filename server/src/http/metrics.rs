//! Counting requests, and the text of `/metrics`.
//!
//! Each serving thread has counters of its own, found by index, which a scrape adds up. Every label
//! comes from a fixed list: none is a key, a set's name or anything else that a client chooses.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use hyper::{Method, StatusCode};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use crate::cluster::{MemberStatus, Role, Status};
use crate::store;

const METHODS: [&str; 6] = ["GET", "HEAD", "PUT", "POST", "DELETE", "other"];
/// Every status that the server sends. The last place counts any other.
const STATUSES: [u16; 14] = [
    200, 404, 201, 400, 401, 403, 405, 409, 413, 415, 503, 507, 500, 0,
];
const BOUNDS_MICROS: [u64; 16] = [
    5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000, 100_000, 250_000, 1_000_000,
    10_000_000,
];

/// A path's template, by its place in the router's list.
#[derive(Clone, Copy, Debug)]
pub(super) struct Route(pub usize);

impl Route {
    pub const OTHER: Self = Self(0);
    pub const KEY: Self = Self(1);
    pub const KEY_IN_SET: Self = Self(2);
}

#[derive(Clone, Copy)]
pub(super) struct MethodLabel(usize);

impl MethodLabel {
    pub fn of(method: &Method) -> Self {
        Self(match *method {
            Method::GET => 0,
            Method::HEAD => 1,
            Method::PUT => 2,
            Method::POST => 3,
            Method::DELETE => 4,
            _ => 5,
        })
    }
}

/// The counters stand alone and publish nothing, so all are `Relaxed`.
pub(crate) struct Metrics {
    routes: Vec<String>,
    /// By thread, then by route.
    tallies: Vec<Vec<Tally>>,
    connections: AtomicUsize,
}

#[derive(Default)]
#[repr(align(128))]
struct Tally {
    nanos: AtomicU64,
    buckets: [AtomicU64; BOUNDS_MICROS.len() + 1],
    requests: [[AtomicU64; STATUSES.len()]; METHODS.len()],
}

impl Metrics {
    pub(super) fn new(routes: Vec<String>, threads: usize) -> Self {
        let of_one_thread = |_| routes.iter().map(|_| Tally::default()).collect();
        Self {
            tallies: (0..threads).map(of_one_thread).collect(),
            routes,
            connections: AtomicUsize::new(0),
        }
    }

    pub fn set_connections(&self, open: usize) {
        self.connections.store(open, Relaxed);
    }

    /// Only the serving thread with that number may call this.
    pub(super) fn record(
        &self,
        thread: usize,
        route: Route,
        method: MethodLabel,
        status: StatusCode,
        took: Duration,
    ) {
        // With one writer, a load and a store do the work of a locked add.
        let add =
            |counter: &AtomicU64, n| counter.store(counter.load(Relaxed).wrapping_add(n), Relaxed);
        let (status, nanos) = (status.as_u16(), took.as_nanos() as u64);
        let tally = &self.tallies[thread][route.0];
        let place = STATUSES.iter().position(|&known| known == status);
        let bucket = BOUNDS_MICROS
            .iter()
            .take_while(|&&bound| bound * 1000 < nanos);
        add(
            &tally.requests[method.0][place.unwrap_or(STATUSES.len() - 1)],
            1,
        );
        add(&tally.buckets[bucket.count()], 1);
        add(&tally.nanos, nanos);
        tracing::debug!(
            method = METHODS[method.0],
            route = self.routes[route.0],
            status,
            micros = nanos / 1000,
            "answered"
        );
    }

    fn encode(&self, encoder: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let sum = |route: usize, pick: &dyn Fn(&Tally) -> &AtomicU64| -> u64 {
            let counts = self
                .tallies
                .iter()
                .map(|thread| pick(&thread[route]).load(Relaxed));
            counts.fold(0, u64::wrapping_add)
        };

        let (name, help) = ("pinstripe_http_requests", "Requests answered.");
        let mut requests = encoder.encode_descriptor(name, help, None, MetricType::Counter)?;
        for (r, route) in self.routes.iter().enumerate() {
            for (m, method) in METHODS.into_iter().enumerate() {
                for (s, status) in STATUSES.into_iter().enumerate() {
                    let count = sum(r, &|tally| &tally.requests[m][s]);
                    if count > 0 {
                        let status = &*status.to_string();
                        let labels = [("route", &**route), ("method", method), ("status", status)];
                        ConstCounter::new(count).encode(requests.encode_family(&labels)?)?;
                    }
                }
            }
        }

        let name = "pinstripe_http_request_duration_seconds";
        let help = "Time from a request's head to the start of its answer.";
        let mut durations = encoder.encode_descriptor(name, help, None, MetricType::Histogram)?;
        for (r, route) in self.routes.iter().enumerate() {
            let bounds = BOUNDS_MICROS.iter().map(|&micros| micros as f64 / 1e6);
            let counts = (0..).map(|b| sum(r, &|tally| &tally.buckets[b]));
            let buckets: Vec<_> = bounds.chain([f64::MAX]).zip(counts).collect();
            let count = buckets.iter().map(|(_, count)| count).sum();
            if count > 0 {
                let seconds = sum(r, &|tally| &tally.nanos) as f64 / 1e9;
                durations
                    .encode_family(&[("route", &**route)])?
                    .encode_histogram::<NoLabelSet>(seconds, count, &buckets, None)?;
            }
        }

        let open = self.connections.load(Relaxed) as u64;
        one(
            encoder,
            "http_connections",
            "Open connections.",
            &ConstGauge::new(open),
        )
    }
}

fn one(
    encoder: &mut DescriptorEncoder<'_>,
    name: &str,
    help: &str,
    metric: &dyn EncodeMetric,
) -> fmt::Result {
    let name = format!("pinstripe_{name}");
    metric.encode(encoder.encode_descriptor(&name, help, None, metric.metric_type())?)
}

fn encode_store(store: &store::Metrics, encoder: &mut DescriptorEncoder<'_>) -> fmt::Result {
    let (gauge, counter) = (ConstGauge::<u64>::new, ConstCounter::<u64>::new);
    let mut add = |name, help, metric: &dyn EncodeMetric| one(encoder, name, help, metric);
    add("sets", "Sets.", &gauge(store.sets))?;
    add("keys", "Keys in all sets.", &gauge(store.keys))?;
    add(
        "memory_bytes",
        "Memory that the sets hold.",
        &gauge(store.memory_bytes),
    )?;
    add(
        "keys_inserted",
        "Keys inserted or loaded.",
        &counter(store.inserted),
    )?;
    add("keys_removed", "Keys removed.", &counter(store.removed))?;
    add(
        "keys_expired",
        "Keys that expired.",
        &counter(store.expired),
    )?;
    add(
        "resizes",
        "Times that a set grew or shrank.",
        &counter(store.resizes),
    )?;
    let Some(log) = &store.log else {
        return Ok(());
    };
    add(
        "log_written_bytes",
        "Bytes written to the log.",
        &counter(log.written_bytes),
    )?;
    add(
        "log_disk_bytes",
        "Size of the data directory.",
        &gauge(log.disk_bytes),
    )?;
    add(
        "log_compactions",
        "Compactions finished.",
        &counter(log.compactions),
    )?;
    add(
        "log_write_seconds",
        "Time of a write to the log.",
        &log.write_seconds,
    )?;
    add(
        "log_sync_seconds",
        "Time of a sync of the log.",
        &log.sync_seconds,
    )?;
    add(
        "log_compaction_seconds",
        "Time of a compaction.",
        &log.compaction_seconds,
    )
}

fn encode_cluster(status: &Status, encoder: &mut DescriptorEncoder<'_>) -> fmt::Result {
    let leads = status.leader == Some(status.node);
    let has_leader = status.leader.is_some();
    for (name, help, value) in [
        (
            "has_leader",
            "1 if a leader has a majority.",
            has_leader.into(),
        ),
        ("is_leader", "1 if that is this node.", leads.into()),
        ("term", "Grows with each election.", status.term),
        (
            "applied_entries",
            "Log entries applied here.",
            status.applied,
        ),
        (
            "disk_bytes",
            "Size of the log and the snapshot.",
            status.disk_bytes,
        ),
    ] {
        let gauge = ConstGauge::<u64>::new(value);
        one(encoder, &format!("cluster_{name}"), help, &gauge)?;
    }
    let mut by_member = |name, help, value: &dyn Fn(&MemberStatus) -> Option<u64>| {
        let name = format!("pinstripe_cluster_member_{name}");
        let mut family = encoder.encode_descriptor(&name, help, None, MetricType::Gauge)?;
        for member in &status.members {
            if let Some(value) = value(member) {
                ConstGauge::new(value).encode(family.encode_family(&[("member", member.id)])?)?;
            }
        }
        Ok(())
    };
    by_member("leads", "1 for the leader.", &|member| {
        Some((status.leader == Some(member.id)).into())
    })?;
    by_member("votes", "1 for a voter, 0 for a learner.", &|member| {
        Some((member.role == Role::Voter).into())
    })?;
    by_member("behind_entries", "Committed entries it lacks.", &|member| {
        member.behind
    })
}

struct Scrape(std::sync::Arc<super::App>, Option<Status>);

impl fmt::Debug for Scrape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Scrape")
    }
}

impl Collector for Scrape {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        self.0.metrics.encode(&mut encoder)?;
        if let Some(status) = &self.1 {
            encode_cluster(status, &mut encoder)?;
        }
        let store = self.0.service.metrics();
        store.map_or(Ok(()), |store| encode_store(&store, &mut encoder))
    }
}

/// Prometheus's classic text format, which every scraper reads.
pub(super) fn render(
    app: std::sync::Arc<super::App>,
    cluster: Option<Status>,
) -> Result<String, fmt::Error> {
    let mut registry = Registry::default();
    registry.register_collector(Box::new(Scrape(app, cluster)));
    let mut page = String::new();
    text::encode_registry(&mut page, &registry)?;
    // The library writes OpenMetrics, which differs in leaving `_total` out of a counter's comments.
    let types = page.lines().filter_map(|line| line.strip_prefix("# TYPE "));
    let counters = types.filter_map(|line| line.strip_suffix(" counter"));
    Ok(counters.fold(page.clone(), |page, name| {
        page.replace(&format!(" {name} "), &format!(" {name}_total "))
    }))
}
