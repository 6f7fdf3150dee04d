//! Why a call failed, and so whether it may be made again.

use crate::cluster::wire::{wire_enum, wire_struct};

#[derive(Clone, Debug, thiserror::Error)]
#[error("{reason}")]
pub(in crate::cluster) struct Failure {
    pub kind: Kind,
    pub reason: String,
}

/// Only after [`Kind::Lost`] can the call have had an effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::cluster) enum Kind {
    /// Nothing listens at the address.
    Absent,
    /// The node cannot do it now: it does not lead, say, or does not answer a greeting.
    Busy,
    /// The two nodes are set up differently, and either may be the one at fault.
    Mismatch,
    /// The cluster will not have this node, or this change.
    Rejected,
    /// The call was sent, and its outcome is not known.
    Lost,
    /// Another node is at the address. The caller's list of members may only be out of date.
    Misdirected,
}

wire_struct!(Failure { kind, reason });
wire_enum!(Kind { 0 => Absent, 1 => Busy, 2 => Mismatch, 3 => Rejected, 4 => Lost, 5 => Misdirected });

impl Kind {
    pub fn because(self, reason: impl ToString) -> Failure {
        Failure {
            kind: self,
            reason: reason.to_string(),
        }
    }
}

impl Failure {
    /// Whether it will last until somebody acts.
    pub fn is_refusal(&self) -> bool {
        matches!(
            self.kind,
            Kind::Mismatch | Kind::Rejected | Kind::Misdirected
        )
    }
}
