//! Who founds a cluster with whom, and who may agree to that. Pure functions.

use std::collections::{BTreeMap, BTreeSet};

use seatkeeper_raft_store::identity::{Affiliation, BootstrapConfig};
use seatkeeper_raft_store::member::{NodeId, NodeName, Profile};
use seatkeeper_raft_store::peer::{Declined, Greeting};
use seatkeeper_raft_store::registry::Settings;

/// A bootstrap configuration's members and voters.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Draft {
    pub members: BTreeMap<NodeId, Profile>,
    pub voters: BTreeSet<NodeId>,
}

/// What `own` proposes, given that these nodes may found a cluster. Only the founder with the lowest
/// name proposes anything, so that nodes with the same list never race.
pub(super) fn draft<'a>(own: NodeId, listed: impl Iterator<Item = &'a Greeting>) -> Result<Draft, Declined> {
    let founders = listed.filter(|greeting| greeting.may_found);
    let members: BTreeMap<_, _> = founders.map(|founder| (founder.id, founder.profile.clone())).collect();
    let mut by_name = Vec::from_iter(members.iter().map(|(id, profile)| (&profile.name, *id)));
    by_name.sort();
    if let Some(namesakes) = by_name.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err(Declined::refused(format!(
            "two listed nodes are named {}; give each its own name",
            namesakes[0].0
        )));
    }
    let Some((proposer, proposer_id)) = by_name.first().filter(|_| members.contains_key(&own)) else {
        return Err(Declined::unavailable("waiting for the listed nodes to found a cluster"));
    };
    if *proposer_id != own {
        return Err(Declined::unavailable(format!("waiting for {proposer} to found the cluster")));
    }
    // The number of voters is rounded down to an odd one, since one more would tolerate no more failures.
    let odd = (by_name.len().min(Settings::default().voters.get().into()) - 1) | 1;
    let voters = by_name.iter().take(odd).map(|(_, id)| *id).collect();
    Ok(Draft { members, voters })
}

/// The affiliation of a founder after it is offered a bootstrap configuration.
///
/// A founder is bound to the first proposer that it agreed with. That proposer may replace its own
/// configuration, since it alone decides when one takes effect. Another proposer's could take effect beside
/// it, and make a second cluster.
pub(super) fn accept(
    name: &NodeName,
    affiliation: &Affiliation,
    config: BootstrapConfig,
) -> Result<Affiliation, Declined> {
    match affiliation {
        Affiliation::Accepted(earlier) if earlier.proposer != config.proposer => {
            Err(Declined::refused(format!(
                "{name} has agreed to found a cluster with {}, and is free once that node says that it has given up. If \
                 it is gone for good, empty the data directory of {name}, which holds no session yet",
                earlier.proposer
            )))
        }
        Affiliation::Empty | Affiliation::Accepted(_) => Ok(Affiliation::Accepted(config)),
        Affiliation::Founded(_) | Affiliation::Joined(_) | Affiliation::Retired(..) => {
            Err(Declined::refused(format!("{name} belongs to a cluster")))
        }
    }
}
