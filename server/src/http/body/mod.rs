//! Request bodies: receiving them, telling what they hold, and parsing JSON.

pub(super) mod json;
pub(super) mod key_arrays;
mod key_buffer;
mod media;
pub(super) mod plain_batch;
mod upload;

pub(super) use key_buffer::KeyBuffer;
pub(super) use media::Media;
pub(super) use upload::Upload;

use bytes::Bytes;

use super::Problem;
use super::operation::Call;

/// The most that a batch or a transaction may have, after decompression.
pub(super) const MAX_BYTES: usize = 16 << 20;
/// A body up to this size takes so little time that the serving thread handles it.
const QUICK_BYTES: usize = 96 << 10;
/// The most that parsing and answering add for a byte of text, and for a request in all, apart from
/// copies of the text itself.
const OVERHEAD_PER_BYTE: usize = 24;
const MAX_OVERHEAD: usize = 6 << 20;

/// Receives the whole body and runs `work` on it, in the background if it could take long.
pub(super) async fn process<T, F>(
    call: &mut Call,
    work: impl FnOnce(Bytes) -> F,
) -> Result<T, Problem>
where
    T: Send + 'static,
    F: Future<Output = Result<T, Problem>> + Send + 'static,
{
    let body = call.upload.whole(MAX_BYTES).await?;
    let is_gzip = body.starts_with(b"\x1f\x8b");
    if body.len() <= QUICK_BYTES && !is_gzip {
        return work(body).await;
    }
    // Deflate shrinks nothing more than about a thousandfold.
    let text = if is_gzip {
        MAX_BYTES.min(body.len() * 1032)
    } else {
        body.len()
    };
    let overhead = MAX_OVERHEAD.min(text * OVERHEAD_PER_BYTE);
    call.upload
        .reserve(body.len() + 2 * text + overhead)
        .await?;
    call.app().in_background(work(body)).await?
}
