//! The `http` target: a server or a cluster, driven through a scratch set.

mod connection;
mod driver;
mod endpoint;
mod failure;
mod own_server;
mod protocol;
mod response;
mod scratch;
mod timer;
mod tls;

use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::runtime::Runtime;
use tokio_rustls::TlsConnector;

use super::{Measurement, Plan};
use crate::{history, interrupt};
use connection::Connection;
pub use endpoint::Endpoint;
use own_server::OwnServer;
use protocol::Encoder;
use scratch::Scratch;

/// The pause after a failed request.
const RETRY_PAUSE: Duration = Duration::from_millis(50);

/// Where the requests of a run go.
struct Site<'a> {
    plan: &'a Plan<'a>,
    endpoints: &'a [Endpoint],
    tls: Option<TlsConnector>,
    set: String,
}

impl<'a> Site<'a> {
    /// The means to talk to a server. Successive indexes take the servers in turn.
    fn link(&self, index: usize) -> (Connection, Encoder<'a>) {
        let Plan { args, workload, .. } = *self.plan;
        let endpoint = &self.endpoints[index % self.endpoints.len()];
        let connection = Connection::new(endpoint, self.tls.as_ref(), args.timeout);
        (
            connection,
            Encoder::new(endpoint, args.token(), &self.set, &workload.keys),
        )
    }
}

pub fn run(plan: &Plan<'_>) -> Result<Option<Measurement>> {
    let args = plan.args;
    allow_many_sockets();
    plan.progress.stage("connecting");
    let server = args
        .url
        .is_empty()
        .then(|| OwnServer::start(plan))
        .transpose()?;
    let uses_tls = args.url.iter().any(Endpoint::is_secure);
    let site = Site {
        plan,
        endpoints: server
            .as_ref()
            .map_or(&args.url, |server| std::slice::from_ref(&server.endpoint)),
        tls: uses_tls
            .then(|| tls::connector(args.ca_cert.as_deref()))
            .transpose()?,
        // Not drawn from --seed, since two load tests must never share a set.
        set: format!("loadtest-{:016x}", rand::random::<u64>()),
    };

    let mut scratch = Scratch::new(&site)?;
    let outcome = scratch.create().and_then(|()| measure(&site, &mut scratch));
    plan.progress.stage("cleaning up");
    let Err(failure) = scratch.delete() else {
        return outcome;
    };
    let leftover = format!("the scratch set {} may be left behind", site.set);
    let reason = scratch.describe(&failure);
    match outcome {
        Ok(Some(mut measurement)) => {
            measurement.mishaps.push(format!("{leftover}: {reason}"));
            Ok(Some(measurement))
        }
        Ok(None) => anyhow::bail!("{leftover}: {reason}"),
        Err(error) => anyhow::bail!("{error:#} ({leftover})"),
    }
}

fn measure(site: &Site<'_>, scratch: &mut Scratch<'_>) -> Result<Option<Measurement>> {
    let plan = site.plan;
    plan.progress.stage("loading");
    let stragglers = scratch.load()?;
    if interrupt::requested() {
        return Ok(None);
    }

    let resizes_before = scratch.resizes();
    scratch.disconnect();
    let (clock, threads) = driver::drive(site)?;
    let mut measurement = Measurement::of(threads);
    // After errors the server may have restarted, and its counts with it.
    if measurement.total.errors.is_empty() {
        measurement.resizes =
            resizes_before.and_then(|before| scratch.resizes()?.checked_sub(before));
    }

    if plan.args.verify {
        plan.progress.stage("verifying");
        let mut events = std::mem::take(&mut measurement.total.history);
        events.extend(stragglers);
        let read_back = scratch.read_back(&mut events, clock);
        if let Err(failure) = &read_back {
            measurement.mishaps.push(format!(
                "the keys could not be read back: {}",
                scratch.describe(failure)
            ));
        }
        measurement.verdict = Some(history::verify(events, read_back.is_ok(), plan.workload));
        scratch.disconnect();
    }
    Ok(Some(measurement))
}

fn runtime() -> Result<Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .context("cannot start a client thread")
}

/// The usual soft limit is 1,024 files. If it cannot be raised, connections fail and say why.
fn allow_many_sockets() {
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(
        Resource::Nofile,
        Rlimit {
            current: limit.maximum,
            ..limit
        },
    );
}
