//! The server that a run starts for itself when there is no `--url`.

use anyhow::{Context, Result, anyhow};
use pinstripe::{Config, Server};
use tempfile::TempDir;

use super::Endpoint;
use crate::targets::Plan;

/// Dropping it stops the server, and then removes its data.
pub struct OwnServer {
    pub endpoint: Endpoint,
    _server: Server,
    _data: Option<TempDir>,
}

impl OwnServer {
    pub fn start(plan: &Plan<'_>) -> Result<Self> {
        let mut flags = vec![
            "--listen=127.0.0.1:0".to_owned(),
            format!("--threads={}", plan.threads),
        ];
        let mut data = None;
        if let Some(mode) = &plan.args.sync {
            let directory = TempDir::with_prefix("pinstripe-loadtest-")
                .context("cannot create a data directory")?;
            flags.extend([
                format!("--sync={mode}"),
                format!("--data-dir={}", directory.path().display()),
            ]);
            data = Some(directory);
        } else {
            flags.push("--in-memory".to_owned());
        }
        let server = Server::start(Config::from_args(flags)?).context("cannot start a server")?;
        let endpoint = server.url().parse().map_err(|error| anyhow!("{error}"))?;
        Ok(Self {
            endpoint,
            _server: server,
            _data: data,
        })
    }
}
