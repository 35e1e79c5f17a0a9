//! When empty nodes may found a cluster.
//!
//! Founding beside an existing cluster would give every user a second set of seats. So three things must hold.
//!
//! 1. The founders are enough that no other group could found too. Either they are all the listed nodes, or with
//!    `bootstrap_expect` they are at least that many. Two such groups share a node as long as fewer than twice
//!    that many nodes are started, and a node agrees to one founding at a time.
//! 2. No node that they know of has a cluster.
//! 3. That has been so for a quiet period. The members of a cluster keep calling the addresses of those who have
//!    gone, so founders that have lost their disks hear from the members that are left within that time.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use seatkeeper_raft_store::identity::BootstrapConfig;
use seatkeeper_raft_store::member::{Address, NodeId};
use seatkeeper_raft_store::peer::{Declined, Greeting};
use tokio::time::Instant;

use super::identity::{Hello, Proposal};
use super::split_brain::{ListedNode, balanced_address};

/// A member of any release dials an address that refuses it at least every 2.2 s. It is also long enough to see a
/// load balancer lead to several nodes.
const QUIET_PERIOD: Duration = Duration::from_millis(2_500);
/// An address that does not answer may be that of a member which is restarting, so it is given this long. It may
/// also never answer, and `bootstrap_expect` promises to found without it.
const QUIET_PERIOD_BESIDE_SILENCE: Duration = Duration::from_secs(10);

/// What greeting every address of one listed name has found.
pub(in crate::consensus) struct NameLook {
    pub name: Address,
    pub answers: Vec<(SocketAddr, Hello)>,
    /// Each address comes with why it did not answer. There is none if the name could not be resolved.
    pub failures: Vec<(Option<SocketAddr>, String)>,
}

/// What one look at every listed name has found.
pub(in crate::consensus) struct Look {
    pub names: Vec<NameLook>,
}

/// A node may have an address in each of IPv4 and IPv6, so addresses are counted in the family that has more.
fn count_nodes(sockets: impl Iterator<Item = SocketAddr>) -> usize {
    let (v4, v6): (Vec<_>, Vec<_>) = sockets.partition(SocketAddr::is_ipv4);
    v4.len().max(v6.len())
}

impl NameLook {
    /// How many nodes the name may stand for. A node that advertises this very name has it to itself, whatever
    /// else it resolves to. That is not believed of the only listed name, which all might advertise by mistake.
    fn size(&self, is_only_name: bool) -> usize {
        let is_advertised =
            self.answers.iter().any(|(_, hello)| hello.greeting.profile.peer_address == self.name);
        if self.name.host() == "localhost" || (is_advertised && !is_only_name) {
            return 1;
        }
        let silent = self.failures.iter().filter_map(|(socket, _)| *socket);
        count_nodes(self.answers.iter().map(|(socket, _)| *socket).chain(silent)).max(1)
    }

    /// The addresses that may hide a node, each with why it did not answer.
    fn silence(&self, is_only_name: bool) -> Vec<String> {
        let (name, size) = (&self.name, self.size(is_only_name));
        if count_nodes(self.answers.iter().map(|(socket, _)| *socket)) >= size {
            return Vec::new();
        }
        let describe = |(socket, why): &(Option<SocketAddr>, String)| match socket {
            Some(socket) if self.answers.len() + self.failures.len() > 1 => {
                format!("{name} at {socket} ({why})")
            }
            Some(_) | None => format!("{name} ({why})"),
        };
        self.failures.iter().map(describe).collect()
    }
}

impl Look {
    pub fn hellos(&self) -> impl Iterator<Item = &Hello> {
        self.names.iter().flat_map(|name| &name.answers).map(|(_, hello)| hello)
    }

    /// The nodes that have answered, each once.
    pub fn nodes(&self) -> Vec<Greeting> {
        distinct(self.hellos().map(|hello| &hello.greeting))
    }

    /// The list stands for at least this many nodes, by its largest name.
    pub fn least_nodes(&self) -> usize {
        self.names.iter().map(|name| name.size(self.names.len() == 1)).max().unwrap_or(0)
    }

    /// The addresses that may hide a node, for a message. None if there is none.
    pub fn silence(&self) -> Option<String> {
        let silent = Vec::from_iter(self.names.iter().flat_map(|name| name.silence(self.names.len() == 1)));
        (!silent.is_empty()).then(|| silent.join(", "))
    }
}

fn distinct<'a>(greetings: impl Iterator<Item = &'a Greeting>) -> Vec<Greeting> {
    let by_id: BTreeMap<NodeId, &Greeting> = greetings.map(|greeting| (greeting.id, greeting)).collect();
    by_id.into_values().cloned().collect()
}

/// Without `bootstrap_expect` each name must be one node, or nodes that saw different parts of a name would each
/// take theirs for the whole list. And each must answer, since a silent one may have a cluster already.
pub(in crate::consensus) fn listed_founders(
    own: &Greeting,
    look: &Look,
    recent: &[ListedNode],
) -> Result<Vec<Greeting>, Declined> {
    const CURE: &str = "List each founder's own address in `peers`, or give `bootstrap_expect`";
    if look.names.is_empty() {
        return Ok(vec![own.clone()]);
    }
    if let Some(address) = balanced_address(recent) {
        return Err(Declined::refused(format!(
            "{address} leads to more than one node, so no cluster is founded through it. {CURE}"
        )));
    }
    match look.silence() {
        Some(silent) if look.least_nodes() > 1 => Err(Declined::refused(format!(
            "waiting for {silent}. If one name stands for several nodes: {CURE}"
        ))),
        Some(silent) => Err(Declined::unavailable(format!("waiting for {silent}"))),
        None => Ok(look.nodes()),
    }
}

/// With `bootstrap_expect`, every node that this one sees is a founder, once they are enough. Those that have only
/// called count too, so that two nodes see each other as soon as one of them finds the other's address.
pub(in crate::consensus) fn expected_founders(
    expected: usize,
    own: &Greeting,
    look: &Look,
    unlisted: &[Hello],
) -> Result<Vec<Greeting>, Declined> {
    let seen = look.hellos().chain(unlisted).map(|hello| &hello.greeting).chain([own]);
    let founders = distinct(seen.filter(|greeting| greeting.may_found));
    if founders.len() >= expected {
        return Ok(founders);
    }
    let silent = look.silence().map(|silent| format!(", and waiting for {silent}")).unwrap_or_default();
    Err(Declined::unavailable(format!("seeing {} of the {expected} expected nodes{silent}", founders.len())))
}

/// For how long there have been enough founders, and no sign of a cluster.
#[derive(Default)]
pub(in crate::consensus) struct QuietPeriod {
    since: Option<Instant>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::consensus) enum Quiet {
    LongEnough,
    NotYet,
}

impl QuietPeriod {
    pub fn restart(&mut self) {
        self.since = None;
    }

    /// Fails with what to tell the operator, if the wait is a long one.
    pub fn wait_out(&mut self, look: &Look, own: &Address) -> Result<Quiet, Declined> {
        let lasted = self.since.get_or_insert_with(Instant::now).elapsed();
        // A node with no peers on loopback is a developer's or a test's, and must be ready at once.
        if look.names.is_empty() && own.is_loopback() {
            return Ok(Quiet::LongEnough);
        }
        match look.silence() {
            Some(silent) if lasted < QUIET_PERIOD_BESIDE_SILENCE => Err(Declined::unavailable(format!(
                "waiting up to {QUIET_PERIOD_BESIDE_SILENCE:?} for {silent}, which may have a cluster"
            ))),
            None if lasted < QUIET_PERIOD => Ok(Quiet::NotYet),
            Some(_) | None => Ok(Quiet::LongEnough),
        }
    }
}

/// Whether a founding that this node has agreed to can never take effect, so that it may agree to another. Only the
/// proposer makes one take effect, and it never returns to one that it has given up.
///
/// The nodes must have been greeted after the agreement.
pub(in crate::consensus) fn is_abandoned(config: &BootstrapConfig, hellos: &[&Hello]) -> bool {
    let at = |address: &Address| hellos.iter().find(|hello| hello.greeting.profile.peer_address == *address);
    let proposer = config.members.iter().find(|(_, founder)| founder.name == config.proposer);
    let Some((id, hello)) = proposer.and_then(|(id, founder)| Some((*id, at(&founder.peer_address)?))) else {
        return false;
    };
    if hello.greeting.id == id {
        return match hello.proposal {
            Proposal::Unknown => false,
            Proposal::None => true,
            Proposal::Of(cluster) => cluster != config.cluster,
        };
    }
    // The proposer has lost its disk. It may have told a founder that the cluster exists, so each must deny that.
    let has_no_cluster =
        |address: &Address| at(address).is_some_and(|hello| hello.greeting.cluster.is_none());
    config.members.values().all(|founder| has_no_cluster(&founder.peer_address))
}

#[cfg(test)]
mod tests {
    use seatkeeper_raft_store::member::{Member, Profile};

    use super::*;

    /// One name, whose addresses that start with `+` answer as a node that advertises `advertised`.
    fn look(name: &str, advertised: &str, addresses: &[&str]) -> NameLook {
        let mut look = NameLook { name: name.parse().unwrap(), answers: Vec::new(), failures: Vec::new() };
        for address in addresses {
            let socket = format!("{}:1", address.trim_start_matches('+')).parse().unwrap();
            if !address.starts_with('+') {
                look.failures.push((Some(socket), "refused".into()));
                continue;
            }
            let profile = Profile { peer_address: advertised.parse().unwrap(), ..Member::default().profile };
            let greeting = Greeting { id: NodeId(1), profile, cluster: None, may_found: true };
            let (process, proposal, contacts) = (None, Proposal::None, Vec::new());
            look.answers.push((
                socket,
                Hello { greeting, process, lists_this_node: true, lists_itself: None, proposal, contacts },
            ));
        }
        look
    }

    #[test]
    fn a_silent_address_may_hide_a_node_unless_the_name_is_that_of_one_which_answers() {
        let hides = |name, advertised, addresses: &[&str], is_only_name| {
            !look(name, advertised, addresses).silence(is_only_name).is_empty()
        };
        assert!(!hides("localhost:1", "127.0.0.1:1", &["[::1]", "[fe80::1]", "+127.0.0.1"], true));
        assert!(!hides("dual:1", "10.0.0.1:1", &["[fd00::1]", "+10.0.0.1"], true));
        assert!(!hides("n1:1", "n1:1", &["+10.0.0.1", "10.1.0.1"], false));
        assert!(hides("all:1", "all:1", &["+10.0.0.1", "10.0.0.2"], true));
        assert!(hides("all:1", "n1:1", &["+10.0.0.1", "10.0.0.2"], false));
        assert!(hides("all:1", "n1:1", &["+10.0.0.1", "[fd00::1]", "[fd00::2]"], true));
        assert!(hides("localhost:1", "", &["[::1]", "127.0.0.1"], true));
    }
}
