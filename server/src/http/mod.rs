//! The HTTP interface: turns requests into calls of the [`Service`], and its answers into responses.
//!
//! Requests for one key are most of the traffic, so [`Session::respond`] answers them itself, without
//! allocating. All others go through the router, which is built from the table in [`routes`].

mod body;
mod budget;
mod guard;
mod lifetime;
mod metrics;
mod names;
mod openapi;
mod operation;
mod problem;
mod query;
mod response;
mod router;
mod routes;

use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::Request;
use hyper::body::Incoming;

pub(crate) use problem::{Code, Problem};

use crate::cluster::Cluster;
use crate::config::{Access, Limits};
use crate::net::Activity;
use crate::service::Service;
use crate::threads::Pool;
use budget::Budget;
use guard::Guard;
use metrics::Metrics;
use response::Response;
use router::Router;
use routes::keys;

/// What all connections share.
pub(crate) struct App {
    service: Arc<Service>,
    guard: Guard,
    router: Router,
    budget: Arc<Budget>,
    bulk: Pool,
    patience: Duration,
    pub metrics: Metrics,
}

impl App {
    pub fn new(
        service: Arc<Service>,
        access: Access,
        tls: bool,
        limits: Limits,
        threads: usize,
    ) -> Result<Self, crate::Error> {
        let (router, route_names) = Router::new(routes::endpoints());
        Ok(Self {
            guard: Guard::new(access, tls, service.clone()),
            service,
            router,
            budget: Budget::new(limits.body_memory),
            bulk: Pool::new(threads)?,
            patience: limits.patience,
            metrics: Metrics::new(route_names, threads),
        })
    }

    /// Runs long work away from the serving threads.
    async fn in_background<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, Problem> {
        self.bulk.run(work).await.ok_or_else(Problem::unexpected)
    }
}

/// What the requests of one connection share.
pub(crate) struct Session {
    app: Arc<App>,
    /// The number of the serving thread.
    thread: usize,
    pub activity: Arc<Activity>,
}

impl Session {
    pub fn new(app: Arc<App>, thread: usize, activity: Arc<Activity>) -> Self {
        Self {
            app,
            thread,
            activity,
        }
    }

    pub fn cluster(&self) -> Option<&Cluster> {
        self.app.service.cluster()
    }

    pub async fn respond(self: &Arc<Self>, request: Request<Incoming>) -> Response {
        let started = Instant::now();
        self.activity.work();
        let method = metrics::MethodLabel::of(request.method());
        let (route, response) = match keys::Path::find(request.uri().path()) {
            Some(path) => (path.route(), keys::respond(self, path, request).await),
            None => Box::pin(self.app.router.respond(self, request)).await,
        };
        let finished = Instant::now();
        self.activity.wait_for_client(finished);
        let (status, took) = (response.status(), finished - started);
        let metrics = &self.app.metrics;
        metrics.record(self.thread, route, method, status, took);
        response
    }
}
