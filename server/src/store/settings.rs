//! The settings of a set: those that its creator named, and those in effect.

use pinstripe_locks::Strategy;
use pinstripe_table::{DEFAULT_STRIPES, ResizeMode};

use super::Millis;

/// How a set's table is built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The lock of each stripe.
    pub lock: Strategy,
    /// The number of stripes.
    pub stripes: usize,
    /// How the table is resized.
    pub resize: ResizeMode,
}

impl Default for Layout {
    fn default() -> Self {
        Self {
            lock: Strategy::default(),
            stripes: DEFAULT_STRIPES,
            resize: ResizeMode::default(),
        }
    }
}

/// What a set's creator named. The rest follows the server's [`Layout`], at every start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// The lock of each stripe.
    pub lock: Option<Strategy>,
    /// The number of stripes.
    pub stripes: Option<usize>,
    /// How the table is resized.
    pub resize: Option<ResizeMode>,
    /// The lifetime of keys that are given none.
    pub ttl: Option<Millis>,
}

/// The settings in effect for a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SetInfo {
    /// How its table is built.
    pub layout: Layout,
    /// The lifetime of keys that are given none.
    pub ttl: Option<Millis>,
}

impl Settings {
    pub(super) fn layout_or(self, fallback: Layout) -> Layout {
        Layout {
            lock: self.lock.unwrap_or(fallback.lock),
            stripes: self.stripes.unwrap_or(fallback.stripes),
            resize: self.resize.unwrap_or(fallback.resize),
        }
    }

    /// Names everything that was left to `fallback`.
    pub(super) fn pinned(self, fallback: Layout) -> Self {
        let layout = self.layout_or(fallback);
        Self {
            lock: Some(layout.lock),
            stripes: Some(layout.stripes),
            resize: Some(layout.resize),
            ttl: self.ttl,
        }
    }

    /// Whether every setting that is named here is in effect in `info`.
    pub(super) fn agree_with(self, info: SetInfo) -> bool {
        self.layout_or(info.layout) == info.layout && self.ttl.or(info.ttl) == info.ttl
    }
}
