//! Which nodes the leader lets join.

use std::time::Duration;

use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::member::{Address, NodeId, Profile};
use seatkeeper_raft_store::peer::Declined;

pub(in crate::consensus) fn require_format(joiner: &Profile, format: Format) -> Result<(), Declined> {
    if joiner.format >= format.number() {
        return Ok(());
    }
    Err(Declined::refused(format!(
        "the cluster has moved to format {format}, which this release cannot read; run the release that the \
         cluster runs"
    )))
}

/// `found` is who answered at the joiner's address.
pub(in crate::consensus) fn require_reachable(
    joiner: NodeId,
    address: &Address,
    found: Result<NodeId, String>,
) -> Result<(), Declined> {
    match found {
        Ok(id) if id == joiner => Ok(()),
        Ok(_) => Err(Declined::refused(format!("another node answers at {address}; check `advertise`"))),
        Err(why) => {
            Err(Declined::refused(format!("the leader cannot reach {address} ({why}); check `advertise`")))
        }
    }
}

/// Whether an empty node may take the place of the member whose name it has, which retires that for good.
///
/// At the member's own address it may at once, since the member cannot be running there too. From anywhere
/// else it may be a stray, and the member may only be restarting.
pub(in crate::consensus) fn require_gone(
    member: &Profile,
    joiner: &Profile,
    silence: Option<Duration>,
    restart_grace: Duration,
) -> Result<(), Declined> {
    let Profile { name, peer_address, .. } = member;
    match silence {
        None => Err(Declined::refused(format!(
            "a running member is named {name}; stop it, or choose another name"
        ))),
        Some(silence) if silence < restart_grace && *peer_address != joiner.peer_address => {
            Err(Declined::refused(format!(
                "the member {name} at {peer_address} may be restarting. This node takes its place once it has been \
                 silent for {restart_grace:?}; if that is not meant, stop this node or choose another name"
            )))
        }
        Some(_) => Ok(()),
    }
}
