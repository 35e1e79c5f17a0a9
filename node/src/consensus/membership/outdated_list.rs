//! Warning that the setting `peers` is out of date or wrong, while this node still serves.
//!
//! A member does not need its list. But once it has been away for long, or has lost its disk, the list is how it
//! finds the cluster, and by then it is too late to notice.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::member::Address;
use tokio::time::Instant;

use crate::consensus::guards::split_brain::Survey;
use crate::warnings::{WarningKind, Warnings};

/// A listed node that restarts is back within this time.
const WARN_AFTER: Duration = Duration::from_secs(10);

pub(super) struct OutdatedList {
    warnings: Arc<Warnings>,
    since: Option<Instant>,
}

impl OutdatedList {
    pub fn new(warnings: Arc<Warnings>) -> Self {
        Self { warnings, since: None }
    }

    /// A node with no quorum cannot tell who belongs, and has worse to report.
    pub fn check(&mut self, survey: &Survey<'_>, has_quorum: bool) {
        let warning = warning(survey).filter(|_| has_quorum);
        self.since = warning.as_ref().map(|_| self.since.unwrap_or_else(Instant::now));
        let lasting = warning.filter(|_| self.since.is_some_and(|since| since.elapsed() >= WARN_AFTER));
        self.warnings.set(WarningKind::PeersOutdated, "peers", lasting);
    }
}

fn warning(survey: &Survey<'_>) -> Option<String> {
    if leads_only_to_this_node(survey) {
        let warning = "every address in `peers` leads to this node, so it is a cluster by itself and shares no limit \
                       with other nodes. Correct those addresses, or the DNS records of their names";
        return Some(warning.into());
    }
    Some(format!(
        "`peers` is out of date: {}. A node that has been away, or is empty, finds the cluster through that list. \
         List running members, as `seatkeeper members` shows them, and restart node by node",
        trouble(survey)?
    ))
}

/// Whoever lists several addresses expects several nodes. The split-brain detector cannot help here, since this node
/// never meets the others.
fn leads_only_to_this_node(survey: &Survey<'_>) -> bool {
    let has_answered = |name: &Address| survey.answers.iter().any(|node| node.address == *name);
    survey.listed.len() > 1
        && !has_other_members(survey)
        && survey.listed.iter().all(has_answered)
        && survey.answers.iter().all(|node| node.id == survey.id)
}

fn has_other_members(survey: &Survey<'_>) -> bool {
    survey.members.iter().any(|member| member != survey.address)
}

fn trouble(survey: &Survey<'_>) -> Option<String> {
    let ours = || survey.answers.iter().filter(|node| node.cluster == Some(survey.cluster));
    if has_other_members(survey) && ours().all(|node| node.id == survey.id) {
        let listed = Vec::from_iter(survey.listed.iter().map(Address::as_str)).join(", ");
        return Some(format!("no other member answers at {listed}"));
    }
    let has_left =
        |name: &&Address| !survey.members.contains(name) && ours().all(|node| node.address != **name);
    let left = Vec::from_iter(survey.listed.iter().filter(has_left).map(Address::as_str));
    (!left.is_empty()).then(|| format!("there is no member at {}", left.join(", ")))
}
