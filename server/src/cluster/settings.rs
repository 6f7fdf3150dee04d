//! What the cluster's flags say.

use std::collections::BTreeMap;

use hyper::http::uri::Authority;

use super::NodeId;
use crate::config::Token;

/// Addresses by node.
pub(crate) type Founders = BTreeMap<NodeId, String>;

#[derive(Debug)]
pub(crate) struct Settings {
    pub id: NodeId,
    /// Empty with `--join`. Once the cluster has formed, its own list of members counts instead.
    pub founders: Founders,
    pub token: Token,
}

/// Reads `--peers`.
pub(crate) fn parse_founders(text: &str) -> Result<Founders, String> {
    let mut founders = Founders::new();
    for item in text.split(',').map(str::trim).filter(|it| !it.is_empty()) {
        let parts = item.split_once('=');
        let Some((Ok(id), address)) = parts.map(|(id, rest)| (id.trim().parse(), rest)) else {
            return Err(format!("{item:?} is not ID=HOST:PORT, such as 1=a:7410"));
        };
        let address = parse_address(address.trim())?;
        if founders.values().any(|other| *other == address) {
            return Err(format!("two nodes have the address {address}"));
        }
        if founders.insert(id, address).is_some() {
            return Err(format!("two nodes have the id {id}"));
        }
    }
    Ok(founders)
}

/// Checks the address of a node.
pub(crate) fn parse_address(text: &str) -> Result<String, String> {
    let is_whole = |parsed: Authority| {
        !parsed.host().is_empty() && parsed.port_u16().is_some_and(|port| port > 0)
    };
    if text.len() <= 260 && !text.contains('@') && text.parse().is_ok_and(is_whole) {
        return Ok(text.to_ascii_lowercase());
    }
    Err(format!(
        "{text:?} is not a node's address: give a host and a port, such as db1:7410, with no http://"
    ))
}
