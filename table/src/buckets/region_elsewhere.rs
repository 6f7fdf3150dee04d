//! Only Linux gives huge pages on request, so elsewhere there are no regions.

use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::Arc;

pub(super) struct Region(Piece);

pub(super) enum Piece {}

impl Region {
    pub(super) fn new(_piece_bytes: usize, _pieces: usize) -> Option<Self> {
        None
    }

    pub(super) fn take(self: Arc<Self>, _bytes: usize) -> Option<Piece> {
        match self.0 {}
    }
}

impl Piece {
    pub(super) fn start(&self) -> NonNull<c_void> {
        match *self {}
    }
}
