//! Finds a request's endpoint, and does what every endpoint needs before and after its handler.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::Request;
use axum::routing::{MethodFilter, MethodRouter};
use hyper::Method;
use hyper::body::Incoming;
use hyper::header::{ALLOW, HeaderValue};
use hyper::http::request::Parts;
use tower_service::Service as _;

use super::body::Upload;
use super::budget::{self, PIECE_BYTES};
use super::guard::Need;
use super::metrics::Route;
use super::operation::{Call, Endpoint};
use super::query::Query;
use super::response::{Body, Response};
use super::routes::{import, keys};
use super::{Code, Problem, Session, names};
use crate::store::DEFAULT_SET;

pub(super) struct Router(axum::Router);

/// What the router found for a request.
#[derive(Clone)]
enum Found {
    Endpoint(Arc<Endpoint>),
    /// The path is known, and takes these.
    OtherMethods(HeaderValue),
    Nothing,
}

impl Router {
    /// Also gives the name of each [`Route`].
    pub fn new(endpoints: Vec<Endpoint>) -> (Self, Vec<String>) {
        let mut by_path = BTreeMap::<String, Vec<Arc<Endpoint>>>::new();
        for endpoint in endpoints.into_iter().map(Arc::new) {
            for path in endpoint.operation.paths() {
                by_path.entry(path).or_default().push(endpoint.clone());
            }
        }
        let mut names = vec!["other".to_owned()];
        names.extend(keys::GET.paths());
        let mut router = axum::Router::new().fallback(|r| serve(Route::OTHER, Found::Nothing, r));
        for (path, endpoints) in by_path {
            router = router.route(&path, methods(Route(names.len()), endpoints));
            names.push(path);
        }
        // This builds the services now, not for each request.
        (Self(router.with_state(())), names)
    }

    pub async fn respond(
        &self,
        session: &Arc<Session>,
        mut request: hyper::Request<Incoming>,
    ) -> (Route, Response) {
        request.extensions_mut().insert(session.clone());
        let Ok(response) = self.0.clone().call(request).await;
        let route = response.extensions().get().copied();
        (route.unwrap_or(Route::OTHER), response.map(Body::Streamed))
    }
}

fn methods(route: Route, endpoints: Vec<Arc<Endpoint>>) -> MethodRouter {
    let mut router = MethodRouter::new();
    let mut allowed = Vec::new();
    for endpoint in endpoints {
        let method = endpoint.operation.method.clone();
        allowed.push(if method == Method::GET {
            "GET, HEAD".to_owned()
        } else {
            method.to_string()
        });
        let filter = MethodFilter::try_from(method).expect("the table has standard methods only");
        router = router.on(filter, move |r| serve(route, Found::Endpoint(endpoint), r));
    }
    let allowed = HeaderValue::try_from(allowed.join(", ")).expect("methods are plain words");
    router.fallback(move |r| serve(route, Found::OtherMethods(allowed), r))
}

async fn serve(route: Route, found: Found, request: Request) -> axum::response::Response {
    let (mut head, body) = request.into_parts();
    let mut response = match head.extensions.remove::<Arc<Session>>() {
        Some(session) => {
            let mut upload = Upload::new(session.clone(), &head.headers, body);
            match admit(&session, found, &head) {
                Ok(admitted) => run(admitted, session, head, upload).await,
                Err(mut refusal) => {
                    upload.settle(&mut refusal).await;
                    *refusal
                }
            }
        }
        None => Problem::unexpected().into_response(),
    };
    response.extensions_mut().insert(route);
    response.map(Into::into)
}

struct Admitted {
    endpoint: Arc<Endpoint>,
    set: String,
    query: Query,
}

/// The guards come first, so that a stranger learns nothing, not even which paths exist.
fn admit(session: &Session, found: Found, head: &Parts) -> Result<Admitted, Box<Response>> {
    let (need, is_import) = match &found {
        Found::Endpoint(found) => (found.operation.need, found.operation.path == import::PATH),
        _ => (Need::Read, false),
    };
    let refuse = |problem: Problem| match is_import {
        true => Box::new(problem.after_importing(0, 0).into_response()),
        false => Box::new(problem.into_response()),
    };
    let guard = &session.app.guard;
    guard.check(&head.headers, need).map_err(refuse)?;
    let endpoint = match found {
        Found::Nothing => return Err(refuse(not_found(head.uri.path()))),
        Found::OtherMethods(allowed) => return Err(wrong_method(&head.method, allowed).into()),
        Found::Endpoint(endpoint) => endpoint,
    };
    Ok(Admitted {
        set: set_name(head.uri.path()).map_err(refuse)?,
        query: Query::parse(head.uri.query(), endpoint.operation.params).map_err(refuse)?,
        endpoint,
    })
}

fn set_name(path: &str) -> Result<String, Problem> {
    match path
        .strip_prefix("/v1/sets/")
        .and_then(|rest| rest.split('/').next())
    {
        Some(escaped) => Ok(names::set_in_path(escaped)?.into_owned()),
        None => Ok(DEFAULT_SET.to_owned()),
    }
}

async fn run(admitted: Admitted, session: Arc<Session>, head: Parts, upload: Upload) -> Response {
    let Admitted {
        endpoint,
        set,
        query,
    } = admitted;
    let mut call = Call {
        session: session.clone(),
        uri: head.uri,
        headers: head.headers,
        set,
        query,
        upload,
    };
    let in_background = endpoint.in_background;
    let work = async move {
        let answer = (endpoint.handler)(&mut call).await;
        let answer = answer.and_then(|response| pay_for(response, &mut call, &endpoint));
        let mut response = answer.unwrap_or_else(Problem::into_response);
        call.upload.settle(&mut response).await;
        response
    };
    if !in_background {
        return work.await;
    }
    let response = session.app.in_background(work).await;
    response.unwrap_or_else(Problem::into_response)
}

/// A large answer counts against the budget until its client has taken it.
fn pay_for(
    mut response: Response,
    call: &mut Call,
    endpoint: &Endpoint,
) -> Result<Response, Problem> {
    let answer = match response.body_mut() {
        Body::Whole(answer) if answer.len() > PIECE_BYTES => std::mem::take(answer),
        _ => return Ok(response),
    };
    let mut lease = std::mem::take(&mut call.upload.lease);
    let budget = &call.app().budget;
    // A write has happened by now, so its answer goes out whatever it costs.
    if !budget.try_cover(&mut lease, answer.len()) && endpoint.operation.need == Need::Read {
        return Err(budget::exhausted());
    }
    *response.body_mut() = Body::Streamed(budget.send(answer, lease));
    Ok(response)
}

pub(super) fn wrong_method(method: &Method, allowed: HeaderValue) -> Response {
    let names = allowed.to_str().unwrap_or_default();
    let hint = match (method, names) {
        (&Method::PUT, "POST") => " With curl -T, add -X POST.",
        _ => "",
    };
    let detail = format!("This path does not take {method}. Use {names}.{hint}");
    let mut response = Problem::new(Code::MethodNotAllowed, detail).into_response();
    response.headers_mut().insert(ALLOW, allowed);
    response
}

fn not_found(path: &str) -> Problem {
    let hint = if path.ends_with('/') || path.contains("/import/") {
        "Leave out the slash after the route's name; curl -T adds its file's name to such a URL."
    } else {
        "A key is at /v1/keys/{key} or /v1/sets/{set}/keys/{key}, with its slashes written as %2F."
    };
    let detail = format!("There is no such path. {hint} /openapi.json lists every route.");
    Problem::new(Code::NotFound, detail)
}
