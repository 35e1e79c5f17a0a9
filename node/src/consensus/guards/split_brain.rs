//! Which cluster may serve when nodes that list each other belong to several.
//!
//! Two clusters would each admit a user up to the limit. So a node that finds a rival goes on only if its
//! own cluster holds a majority of the nodes that it lists, which at most one cluster can.

use std::collections::{BTreeMap, BTreeSet};

use seatkeeper_raft_store::member::{Address, ClusterId, NodeId, NodeName};

/// A node that answered at a listed address.
#[derive(Debug, Clone)]
pub(in crate::consensus) struct ListedNode {
    pub address: Address,
    pub id: NodeId,
    pub name: NodeName,
    pub cluster: Option<ClusterId>,
    pub lists_this_node: bool,
}

/// This node, its listed peers, and what those have lately answered.
pub(in crate::consensus) struct Survey<'a> {
    pub id: NodeId,
    pub address: &'a Address,
    pub cluster: ClusterId,
    pub listed: &'a [Address],
    /// Where its cluster's members are. One that is silent, perhaps restarting, still counts for the cluster.
    pub members: BTreeSet<Address>,
    pub answers: Vec<ListedNode>,
    /// The list stands for at least this many nodes, since one name may stand for several.
    pub least_nodes: usize,
}

impl Survey<'_> {
    /// Whether this node must refuse to serve.
    pub(super) fn must_yield(&self) -> bool {
        self.rivals().next().is_some() && !self.holds_majority()
    }

    pub fn sees_other_cluster(&self) -> bool {
        self.of_other_clusters().next().is_some()
    }

    /// The rivals' names for a message. It is empty if there is no rival.
    pub fn rival_names(&self) -> String {
        let names: BTreeSet<&str> = self.rivals().map(|rival| rival.name.as_str()).collect();
        Vec::from_iter(names).join(", ")
    }

    /// A node of another cluster is a rival only if it lists this one, or has the same list. Otherwise an address that was listed by
    /// mistake, or has passed to another app, would stop a healthy cluster.
    fn rivals(&self) -> impl Iterator<Item = &ListedNode> {
        self.of_other_clusters().filter(|node| node.lists_this_node)
    }

    fn of_other_clusters(&self) -> impl Iterator<Item = &ListedNode> {
        self.answers.iter().filter(|node| node.cluster.is_some_and(|cluster| cluster != self.cluster))
    }

    /// Whether most of the listed nodes belong to this node's cluster. It counts nodes and not addresses, since
    /// one node may answer at several, and it counts this node whether it is listed or not.
    pub fn holds_majority(&self) -> bool {
        let mut is_ours = BTreeMap::from([(self.id, true)]);
        for node in self.answers.iter().filter(|node| node.id != self.id) {
            let ours = match node.cluster {
                Some(cluster) => cluster == self.cluster,
                // An empty node at a member's address is about to take that member's place.
                None => self.members.contains(&node.address),
            };
            is_ours.insert(node.id, ours);
        }
        let is_silent = |address: &&Address| {
            *address != self.address && self.answers.iter().all(|node| node.address != **address)
        };
        let silent = self.listed.iter().filter(is_silent).map(|address| self.members.contains(address));
        let all = Vec::from_iter(is_ours.into_values().chain(silent));
        all.iter().filter(|ours| **ours).count() > all.len().max(self.least_nodes) / 2
    }
}

/// The cluster that an empty node joins: the only one, or the one of most of the listed nodes.
pub(in crate::consensus) fn cluster_to_join(listed: usize, clusters: &[ClusterId]) -> Option<ClusterId> {
    let count = |cluster: &ClusterId| clusters.iter().filter(|other| *other == cluster).count();
    clusters.iter().copied().find(|cluster| count(cluster) == clusters.len() || count(cluster) > listed / 2)
}

/// A listed address that has led to more than one node, as a load balancer's does.
pub(in crate::consensus) fn balanced_address(answers: &[ListedNode]) -> Option<&Address> {
    let is_shared =
        |seen: &&ListedNode| answers.iter().any(|other| other.address == seen.address && other.id != seen.id);
    answers.iter().find(is_shared).map(|seen| &seen.address)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn address(number: usize) -> Address {
        format!("n{number}:1").parse().unwrap()
    }

    /// Node 1 of cluster `a` lists one node for each word: its cluster, or `-` if it is silent and `m` if
    /// it is a silent member; then `!` if it does not list node 1.
    fn serves(others: &str) -> bool {
        let words = Vec::from_iter(others.split(' ').zip(2..));
        let listed = Vec::from_iter((1..=words.len() + 1).map(address));
        let members =
            words.iter().filter(|(word, _)| word.starts_with(['a', 'm'])).map(|(_, at)| address(*at));
        let answering = words.iter().filter(|(word, _)| !word.starts_with(['-', 'm']));
        let answers = Vec::from_iter(answering.map(|(word, at)| ListedNode {
            address: address(*at),
            id: NodeId(*at as u64),
            name: address(*at).into(),
            cluster: Some(ClusterId(word.as_bytes()[0].into())),
            lists_this_node: !word.ends_with('!'),
        }));
        let (cluster, members) = (ClusterId(b'a'.into()), members.collect());
        let survey = Survey {
            id: NodeId(1),
            address: &address(1),
            cluster,
            listed: &listed,
            members,
            answers,
            least_nodes: 1,
        };
        !survey.must_yield()
    }

    #[test]
    fn a_cluster_with_a_rival_serves_only_with_a_majority_of_the_list() {
        assert!(!serves("b c") && !serves("b b") && !serves("b -") && !serves("b") && !serves("a b b"));
        assert!(serves("a b") && serves("a a b b"));
    }

    #[test]
    fn a_member_that_is_restarting_still_counts_for_its_cluster() {
        assert!(serves("m b"));
    }

    #[test]
    fn a_peer_that_is_silent_or_does_not_list_this_node_stops_nobody() {
        assert!(serves("- -") && serves("b! b!") && serves("b! -"));
    }

    #[test]
    fn an_empty_node_joins_the_only_cluster_or_the_majoritys() {
        let [a, b] = [ClusterId(1), ClusterId(2)];
        assert_eq!(cluster_to_join(3, &[a]), Some(a));
        assert_eq!(cluster_to_join(3, &[b, a, a]), Some(a));
        assert_eq!(cluster_to_join(3, &[b, a]), None);
    }
}
