//! One method on one path. The router, the guards and the OpenAPI document all read this
//! description, so they cannot disagree.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use hyper::{HeaderMap, Method};

use super::body::Upload;
use super::guard::Need;
use super::query::{Param, Query};
use super::response::Response;
use super::{App, Problem, Session};
use crate::service::Service;

/// At the start of a path, this stands for both `/v1` and `/v1/sets/{set}`.
const ANY_SET: &str = "{S}";

#[derive(Clone)]
pub(super) struct Operation {
    pub method: Method,
    pub path: &'static str,
    pub need: Need,
    pub params: &'static [Param],
    /// `None` keeps it out of the OpenAPI document.
    pub doc: Option<Doc>,
}

#[derive(Clone, Copy)]
pub(super) struct Doc {
    /// The name that generated clients give it.
    pub id: &'static str,
    pub summary: &'static str,
    pub takes: &'static [Content],
    pub gives: &'static [Gives],
    /// The statuses of its errors, beyond those of the guards, the parameters and the body.
    pub fails: &'static [u16],
}

/// A status, what it means, and the body that comes with it.
pub(super) struct Gives(pub u16, pub &'static str, pub Content);

#[derive(Clone, Copy)]
pub(super) enum Content {
    /// By the name of its schema.
    Json(&'static str),
    OptionalJson(&'static str),
    /// By its media type. It may be empty.
    Text(&'static str),
}

impl Operation {
    pub fn paths(&self) -> Vec<String> {
        match self.path.strip_prefix(ANY_SET) {
            Some(rest) => vec![format!("/v1{rest}"), format!("/v1/sets/{{set}}{rest}")],
            None => vec![self.path.to_owned()],
        }
    }

    pub fn on_serving_thread(self, handler: Handler) -> Endpoint {
        Endpoint {
            operation: self,
            handler,
            in_background: false,
        }
    }

    /// For a handler whose work grows with the sets, the stripes or the page.
    pub fn in_background(self, handler: Handler) -> Endpoint {
        Endpoint {
            in_background: true,
            ..self.on_serving_thread(handler)
        }
    }
}

pub(super) type Handler = for<'a> fn(&'a mut Call) -> BoxFuture<'a, Result<Response, Problem>>;

pub(super) struct Endpoint {
    pub operation: Operation,
    pub handler: Handler,
    pub in_background: bool,
}

/// A request that has passed the guards, with its set's name and its parameters checked.
pub(super) struct Call {
    pub session: Arc<Session>,
    pub uri: hyper::Uri,
    pub headers: HeaderMap,
    /// The set that the path names, or the default one.
    pub set: String,
    pub query: Query,
    pub upload: Upload,
}

impl Call {
    pub fn app(&self) -> &App {
        &self.session.app
    }

    pub fn service(&self) -> &Service {
        &self.session.app.service
    }
}
