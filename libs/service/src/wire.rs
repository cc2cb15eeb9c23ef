//! Conversions between the protocol's types and the engine's.

use samecluster_engine::{Authority, Verdict};
use samecluster_proto::v1;

pub fn verdict_to_wire(verdict: Verdict) -> i32 {
    let wire = match verdict {
        Verdict::Same => v1::Verdict::Same,
        Verdict::Different => v1::Verdict::Different,
        Verdict::Unsure => v1::Verdict::Unsure,
    };
    wire.into()
}

/// `None` for a verdict that is unset, or that this version does not know.
pub fn verdict_from_wire(wire: i32) -> Option<Verdict> {
    match v1::Verdict::try_from(wire).ok()? {
        v1::Verdict::Same => Some(Verdict::Same),
        v1::Verdict::Different => Some(Verdict::Different),
        v1::Verdict::Unsure => Some(Verdict::Unsure),
        v1::Verdict::Unspecified => None,
    }
}

pub fn authority_to_wire(authority: Authority) -> i32 {
    let wire = match authority {
        Authority::Fallible => v1::Authority::Fallible,
        Authority::Label => v1::Authority::Label,
        Authority::Trusted => v1::Authority::Trusted,
        Authority::Escalated => v1::Authority::Escalated,
        Authority::Edit => v1::Authority::Edit,
    };
    wire.into()
}

/// `None` for an authority that is unset, or that this version does not know.
pub fn authority_from_wire(wire: i32) -> Option<Authority> {
    Authority::ALL.into_iter().find(|&authority| authority_to_wire(authority) == wire)
}
