//! The cluster's flags, checked against each other and against the rest.

use super::{Access, Flags, Token, usage};
use crate::Error;
use crate::cluster::Settings;
use crate::store::SyncMode;

/// The default in `docker-compose.cluster.yml`, which will do while the API is open too.
const PUBLIC_TOKEN: &[u8] = b"not-a-secret";

/// `None` for a single server.
pub(super) fn settings(flags: &Flags, access: &Access) -> Result<Option<Settings>, Error> {
    let Some(id) = flags.node_id else {
        if flags.peers.is_some() || flags.join || flags.cluster_token.is_some() {
            return usage("--peers, --join and --cluster-token need --node-id as well");
        }
        return Ok(None);
    };
    let founders = match (&flags.peers, flags.join) {
        (Some(peers), false) if peers.contains_key(&id) => peers.clone(),
        (Some(_), false) => {
            return usage(format!(
                "--peers does not name node {id}; list every founder there, or add this node to a \
                 running cluster with --join in place of --peers"
            ));
        }
        (None, true) => Default::default(),
        _ => {
            return usage(
                "give a node either --peers, to found a cluster, or --join, to be added to one",
            );
        }
    };
    let Some(token) = &flags.cluster_token else {
        return usage(
            "a node needs --cluster-token, the same on all; `openssl rand -hex 32` makes a good one",
        );
    };
    let token = Token::new(token, "--cluster-token")?;
    if access.read_token.as_ref() == Some(&token) {
        return usage("--read-token must differ from --cluster-token, or its holders could write");
    }
    if access.token.is_some() && token.secret() == PUBLIC_TOKEN {
        return usage(
            "this --cluster-token is public, and would let anybody past --token; set \
             PINSTRIPE_CLUSTER_TOKEN to a secret, such as `openssl rand -hex 32` makes",
        );
    }
    if flags.in_memory || flags.sync != SyncMode::Always {
        return usage(
            "a node must remember its votes and what it acknowledged; leave out --in-memory, and \
             any --sync but `always`",
        );
    }
    Ok(Some(Settings {
        id,
        founders,
        token,
    }))
}
