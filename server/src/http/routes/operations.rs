//! The routes for whoever runs the server: probes, metrics, the API's description and the console.

use std::sync::LazyLock;

use hyper::header::{CONTENT_SECURITY_POLICY, HeaderValue, REFERRER_POLICY};
use hyper::{Method, StatusCode};

use crate::console;
use crate::http::guard::Need;
use crate::http::operation::{Call, Content, Doc, Endpoint, Gives, Operation};
use crate::http::response::{self, JSON, Response};
use crate::http::{Problem, metrics, openapi};

pub(super) fn endpoints() -> Vec<Endpoint> {
    let mut endpoints = vec![
        HEALTH.on_serving_thread(|_| Box::pin(health())),
        READY.on_serving_thread(|call| Box::pin(ready(call))),
        METRICS.in_background(|call| Box::pin(scrape(call))),
        OPENAPI.in_background(|_| Box::pin(describe())),
    ];
    endpoints.extend(console::ASSETS.iter().map(|asset| {
        let operation = Operation {
            path: asset.path,
            doc: CONSOLE.doc.filter(|_| asset.path == CONSOLE.path),
            ..CONSOLE
        };
        operation.on_serving_thread(|call| Box::pin(console_file(call)))
    }));
    endpoints
}

const fn page(
    path: &'static str,
    need: Need,
    id: &'static str,
    summary: &'static str,
    gives: &'static [Gives],
    fails: &'static [u16],
) -> Operation {
    Operation {
        method: Method::GET,
        path,
        need,
        params: &[],
        doc: Some(Doc {
            id,
            summary,
            takes: &[],
            gives,
            fails,
        }),
    }
}

const HEALTH: Operation = page(
    "/healthz",
    Need::Nothing,
    "getHealth",
    "Ask whether the process serves",
    &[Gives(200, "It does", Content::Json("Healthy"))],
    &[],
);

async fn health() -> Result<Response, Problem> {
    Ok(response::whole(
        StatusCode::OK,
        JSON,
        "{\"healthy\":true}\n",
    ))
}

const READY: Operation = page(
    "/readyz",
    Need::Nothing,
    "getReadiness",
    "Ask whether the server can answer about keys",
    &[Gives(200, "It can", Content::Json("Ready"))],
    &[503],
);

async fn ready(call: &mut Call) -> Result<Response, Problem> {
    call.service().ready().await?;
    Ok(response::whole(StatusCode::OK, JSON, "{\"ready\":true}\n"))
}

const METRICS: Operation = page(
    "/metrics",
    Need::Read,
    "getMetrics",
    "Show the metrics",
    &[Gives(
        200,
        "Prometheus's text format",
        Content::Text("text/plain"),
    )],
    &[],
);

async fn scrape(call: &mut Call) -> Result<Response, Problem> {
    const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";
    let cluster = match call.service().cluster() {
        Some(cluster) => cluster.status().await.ok(),
        None => None,
    };
    let page = metrics::render(call.session.app.clone(), cluster);
    let page = page.map_err(|_| Problem::unexpected())?;
    Ok(response::whole(StatusCode::OK, PROMETHEUS, page))
}

const OPENAPI: Operation = page(
    "/openapi.json",
    Need::Nothing,
    "getOpenApi",
    "Show this document",
    &[Gives(200, "OpenAPI 3.1", Content::Json("Document"))],
    &[],
);

async fn describe() -> Result<Response, Problem> {
    static DOCUMENT: LazyLock<Vec<u8>> = LazyLock::new(|| response::to_line(&openapi::document()));
    Ok(response::whole(StatusCode::OK, JSON, DOCUMENT.as_slice()))
}

const CONSOLE: Operation = page(
    "/",
    Need::Nothing,
    "getConsole",
    "Show the console",
    &[Gives(
        200,
        "A page for a browser",
        Content::Text("text/html"),
    )],
    &[],
);

async fn console_file(call: &mut Call) -> Result<Response, Problem> {
    let asset = console::ASSETS
        .iter()
        .find(|asset| asset.path == call.uri.path());
    let asset = asset.ok_or_else(Problem::unexpected)?;
    let mut response = response::whole(StatusCode::OK, asset.content_type, asset.body);
    let policy = HeaderValue::from_static(console::CONTENT_SECURITY_POLICY);
    let headers = response.headers_mut();
    headers.insert(CONTENT_SECURITY_POLICY, policy);
    // Not `no-referrer`, under which a browser may send the page's own writes with `Origin: null`.
    headers.insert(REFERRER_POLICY, HeaderValue::from_static("same-origin"));
    Ok(response)
}
