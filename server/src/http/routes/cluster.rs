//! Showing and changing the members of a cluster.

use hyper::{Method, StatusCode};
use serde::Deserialize;
use utoipa::ToSchema;

use crate::cluster::{Change, Changed, Cluster, NodeId, parse_address};
use crate::http::body::Media;
use crate::http::body::json::{Json, MAX_SMALL_BYTES};
use crate::http::guard::Need;
use crate::http::operation::{Call, Content, Doc, Endpoint, Gives, Operation};
use crate::http::response::{self, JSON, Response};
use crate::http::{Code, Problem};

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        SHOW.on_serving_thread(|call| Box::pin(show(call, StatusCode::OK))),
        PUT.on_serving_thread(|call| Box::pin(put(call))),
        REMOVE.on_serving_thread(|call| Box::pin(remove(call))),
    ]
}

const SHOW: Operation = Operation {
    method: Method::GET,
    path: "/v1/cluster",
    need: Need::Read,
    params: &[],
    doc: Some(Doc {
        id: "getCluster",
        summary: "Show the leader and the members",
        takes: &[],
        gives: &[Gives(
            200,
            "As this node sees them",
            Content::Json("Cluster"),
        )],
        fails: &[404],
    }),
};

async fn show(call: &mut Call, status: StatusCode) -> Result<Response, Problem> {
    Ok(response::json(status, &cluster(call)?.status().await?))
}

const PUT: Operation = Operation {
    method: Method::PUT,
    path: "/v1/cluster/members/{id}",
    need: Need::Write,
    params: &[],
    doc: Some(Doc {
        id: "putMember",
        summary: "Add a node that was started with --join, or give a member a new address",
        takes: &[Content::Json("Address")],
        gives: &[
            Gives(
                201,
                "The node is new, and votes once it has caught up",
                Content::Json("Cluster"),
            ),
            Gives(200, "It was a member already", Content::Json("Cluster")),
        ],
        fails: &[],
    }),
};

/// Where a node serves the API, as the other nodes reach it.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::http) struct Address {
    #[schema(examples("db4:7410"))]
    address: String,
}

async fn put(call: &mut Call) -> Result<Response, Problem> {
    cluster(call)?;
    let id = member_id(call)?;
    let body = call.upload.whole(MAX_SMALL_BYTES).await?;
    let (media, example) = (Media::of(&call.headers)?, r#"{"address":"db4:7410"}"#);
    let json = Json::new(&body, media, MAX_SMALL_BYTES, example)?;
    let address = parse_address(&json.parse::<Address>()?.address);
    let change = Change::Put(id, address.map_err(|cause| json.invalid(cause))?);
    match cluster(call)?.change(change).await? {
        Changed::Added => show(call, StatusCode::CREATED).await,
        Changed::Refused(reason) => Err(Problem::new(Code::InvalidBody, reason)),
        _ => show(call, StatusCode::OK).await,
    }
}

const REMOVE: Operation = Operation {
    method: Method::DELETE,
    path: "/v1/cluster/members/{id}",
    need: Need::Write,
    params: &[],
    doc: Some(Doc {
        id: "removeMember",
        summary: "Remove a node",
        takes: &[],
        gives: &[Gives(
            200,
            "It is no member any more",
            Content::Json("Removed"),
        )],
        fails: &[],
    }),
};

async fn remove(call: &mut Call) -> Result<Response, Problem> {
    let (cluster, id) = (cluster(call)?, member_id(call)?);
    match cluster.change(Change::Remove(id)).await? {
        Changed::Refused(reason) => Err(Problem::new(Code::InvalidParameter, reason)),
        Changed::NoSuchMember => Err(Problem::new(
            Code::NotFound,
            format!("Node {id} is not a member. /v1/cluster lists those that are."),
        )),
        _ => Ok(response::whole(
            StatusCode::OK,
            JSON,
            "{\"removed\":true}\n",
        )),
    }
}

fn cluster(call: &Call) -> Result<&Cluster, Problem> {
    const SINGLE: &str = "This is a single server. A node of a cluster is started with --node-id.";
    (call.service().cluster()).ok_or_else(|| Problem::new(Code::NotFound, SINGLE))
}

fn member_id(call: &Call) -> Result<NodeId, Problem> {
    let text = call.uri.path().rsplit('/').next().unwrap_or_default();
    text.parse().map_err(|_| {
        let detail = format!("A node's id is a whole number, not {text:?}.");
        Problem::new(Code::InvalidParameter, detail)
    })
}
