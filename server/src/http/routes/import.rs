//! Adding a list of any length while it streams in.
//!
//! It runs on the serving thread in slices of some tens of microseconds, between which other
//! requests run. A background thread would share its core in the kernel's slices of milliseconds.

use hyper::{Method, StatusCode};
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::body::{KeyBuffer, Media, Upload};
use crate::http::guard::Need;
use crate::http::operation::{Call, Content, Doc, Endpoint, Gives, Operation};
use crate::http::query::Param;
use crate::http::response::{self, Response};
use crate::http::{Code, Problem};
use crate::list::{self, Format, Progress, Reader};
use crate::service::Import;
use crate::store::Millis;

pub(in crate::http) const PATH: &str = "{S}/import";

const SLICE_BYTES: usize = 4 << 10;
const SLICE_KEYS: usize = 256;

pub(super) fn endpoints() -> Vec<Endpoint> {
    let import = |method, id| Operation {
        method,
        path: PATH,
        need: Need::Write,
        params: &[Param::Ttl, Param::Comment],
        doc: Some(Doc {
            id,
            summary: "Add a list of any length, or an export",
            takes: &[Content::Text("text/plain"), Content::Text(response::NDJSON)],
            gives: &[Gives(
                200,
                "Every key is in the set",
                Content::Json("Imported"),
            )],
            fails: &[507],
        }),
    };
    [
        import(Method::POST, "importKeys"),
        import(Method::PUT, "uploadKeys"),
    ]
    .map(|operation| operation.on_serving_thread(|call| Box::pin(serve(call))))
    .into()
}

#[derive(Serialize, ToSchema)]
pub(in crate::http) struct Imported {
    /// Keys in the list.
    read: u64,
    /// Those that were new.
    inserted: u64,
}

async fn serve(call: &mut Call) -> Result<Response, Problem> {
    let mut import = Import::new(&call.session.app.service, &call.set, call.query.ttl);
    let comment = call.query.comment.take();
    let streamed = match Media::of(&call.headers) {
        Ok(media) => stream(&mut call.upload, media, comment, &mut import).await,
        Err(problem) => Err(problem),
    };
    // Doubt about what was stored matters more than whatever stopped the reading.
    let outcome = import.finish().await.map_err(Problem::from).and(streamed);
    let (read, inserted) = (import.read, import.inserted);
    match outcome {
        Ok(()) => Ok(response::json(StatusCode::OK, &Imported { read, inserted })),
        Err(problem) => Err(problem.after_importing(read, inserted)),
    }
}

async fn stream(
    upload: &mut Upload,
    media: Media,
    comment: Option<String>,
    import: &mut Import<'_>,
) -> Result<(), Problem> {
    let Some(options) = media.list_options(comment, None) else {
        return Err(json_is_no_list());
    };
    let mut reader = Reader::new(options);
    let mut slice = Slice {
        has_deadlines: media.is(Format::Ndjson),
        ..Slice::default()
    };
    while let Some(chunk) = upload.next().await? {
        for mut bytes in chunk.chunks(SLICE_BYTES) {
            loop {
                let fed = reader.feed(&mut bytes, |key| slice.push(key));
                slice.apply(import).await?;
                if fed? == Progress::Done {
                    break;
                }
            }
        }
    }
    let finished = reader.finish(|key| slice.push(key));
    slice.apply(import).await?;
    Ok(finished?)
}

#[derive(Default)]
struct Slice {
    keys: KeyBuffer,
    has_deadlines: bool,
    deadlines: Vec<Option<Millis>>,
}

impl Slice {
    fn push(&mut self, key: list::Key<'_>) {
        self.keys.push(key.text);
        if self.has_deadlines {
            self.deadlines.push(key.expires_at);
        }
    }

    /// Yields at least once, since a gzip bomb of blank lines takes time and gives no keys.
    async fn apply(&mut self, import: &mut Import<'_>) -> Result<(), Problem> {
        let mut deadlines = self.deadlines.chunks(SLICE_KEYS);
        if self.keys.len() == 0 {
            tokio::task::yield_now().await;
        }
        for keys in self.keys.keys().chunks(SLICE_KEYS) {
            import
                .add(keys, deadlines.next().unwrap_or_default())
                .await?;
            tokio::task::yield_now().await;
        }
        self.keys.clear();
        self.deadlines.clear();
        Ok(())
    }
}

fn json_is_no_list() -> Problem {
    Problem::new(
        Code::UnsupportedMediaType,
        "Import takes a list as text/plain, or an export's lines with 'Content-Type: \
         application/x-ndjson'. Send {\"keys\":[…]} to insert instead.",
    )
}
