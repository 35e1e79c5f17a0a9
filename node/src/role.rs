//! Whether a node has a vote.

use std::str::FromStr;

use seatkeeper_raft_store::registry::{Invalid, parse_keyword};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A node's part in decisions. Either kind holds all state and serves every call.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// It counts toward the majority. As a setting: it may be given a vote.
    #[default]
    Voter,
    /// It has no vote. As a setting: it never gets one.
    Learner,
}

impl FromStr for Role {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        parse_keyword(text, &[("voter", Self::Voter), ("learner", Self::Learner)])
    }
}
