//! A listing's cursor as text: a place in the table, and the set in which it means something.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use pinstripe_table::packed::Cursor;

/// The store's incarnation, and the set's id.
type Owner = [u64; 2];

pub(super) fn encode(cursor: &Cursor, owner: Owner) -> String {
    let mut bytes = owner.map(u64::to_le_bytes).concat();
    bytes.extend(cursor.to_bytes());
    // A cursor that was mangled on its way would otherwise skip or repeat keys unnoticed.
    bytes.extend(crc32c::crc32c(&bytes).to_le_bytes());
    URL_SAFE_NO_PAD.encode(bytes)
}

pub(super) fn decode(text: &str, owner: Owner) -> Option<Cursor> {
    let bytes = URL_SAFE_NO_PAD.decode(text).ok()?;
    let (body, checksum) = bytes.split_last_chunk()?;
    if crc32c::crc32c(body) != u32::from_le_bytes(*checksum) {
        return None;
    }
    Cursor::from_bytes(body.strip_prefix(owner.map(u64::to_le_bytes).as_flattened())?)
}
