//! Wrong twins: near misses that look right. A check is worth something only if it catches them.
//!
//! Where a twin has a switch, the other position is the right algorithm, and its test checks that
//! too: so it is the fault that gets caught, and not a slip in copying.

#[cfg_attr(loom, allow(dead_code, reason = "only one of them needs weak memory"))]
pub mod locks;
#[cfg(shuttle)]
pub mod registers;
#[cfg(shuttle)]
pub mod snapshots;
