//! The routes, each file with its descriptions, its handlers and the shapes of its answers.

pub(super) mod batch;
pub(super) mod cluster;
pub(super) mod import;
pub(super) mod keys;
pub(super) mod listing;
pub(super) mod operations;
pub(super) mod sets;
pub(super) mod transact;

use super::operation::Endpoint;

/// Everything that the router serves, which is all but [`keys::OPERATIONS`].
pub(super) fn endpoints() -> Vec<Endpoint> {
    let groups = [
        batch::endpoints(),
        transact::endpoints(),
        listing::endpoints(),
        import::endpoints(),
        sets::endpoints(),
        cluster::endpoints(),
        operations::endpoints(),
    ];
    groups.into_iter().flatten().collect()
}
