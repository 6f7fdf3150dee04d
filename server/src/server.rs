//! A running server: what it starts, and the order in which it stops.

use std::net::SocketAddr;
use std::sync::Arc;

use crate::http::App;
use crate::service::{Opening, Service};
use crate::store::Store;
use crate::{Config, Error, cluster, net};

/// A server on threads of its own. It installs no signal handler and no logger.
pub struct Server {
    address: SocketAddr,
    url: String,
    service: Arc<Service>,
    listener: Option<net::Listener>,
}

impl Server {
    /// Blocks until the data is loaded and requests are answered.
    pub fn start(config: Config) -> Result<Self, Error> {
        let (server, opening) = Self::listen(config)?;
        server.service.load(opening)?;
        Ok(server)
    }

    /// Starts to serve. The server is not ready until its service has loaded the data.
    pub(crate) fn listen(config: Config) -> Result<(Self, Opening), Error> {
        let tls = config.tls.as_ref().map(net::tls::acceptor).transpose()?;
        // Before the store, so that a port in use leaves no data directory behind.
        let (socket, address) = net::bind(config.listen)?;
        let url = net::url(address, tls.is_some());
        let opening = match config.cluster {
            Some(node) => {
                Opening::Node(cluster::Opening::new(node, config.store, tls.clone())?.into())
            }
            None => Opening::Single(Store::open(config.store)?),
        };
        let service = Arc::new(Service::new(&opening)?);

        let app = App::new(
            service.clone(),
            config.access,
            tls.is_some(),
            config.limits,
            config.threads,
        )?;
        let listener = net::Listener::start(socket, app, tls, config.threads, config.limits)?;
        let server = Self {
            address,
            url,
            service,
            listener: Some(listener),
        };
        Ok((server, opening))
    }

    /// Such as `http://127.0.0.1:7410`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The address that was bound, with its real port.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Finishes the requests under way for up to 5 s, then syncs the log. Dropping does the same.
    pub fn shutdown(self) {}

    pub(crate) fn service(&self) -> Arc<Service> {
        self.service.clone()
    }

    pub(crate) fn stop(&mut self) -> Result<(), Error> {
        let Some(listener) = self.listener.take() else {
            return Ok(());
        };
        if let Some(cluster) = self.service.cluster() {
            cluster.hand_over();
        }
        listener.stop();
        self.service
            .close()
            .map_err(|error| Error::Failed(error.to_string()))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Err(error) = self.stop() {
            tracing::error!("{error}");
        }
    }
}
