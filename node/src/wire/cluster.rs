//! The cluster's status and membership.
//!
//! The status is the public [`ClusterStatus`](crate::cluster::ClusterStatus), and a new field goes there.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[cfg(feature = "cli")]
use super::open::Open;
#[cfg(feature = "cli")]
use crate::cluster::{ClusterStatus, Member};
#[cfg(feature = "cli")]
use crate::role::Role;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LeaderRequest {
    /// The voter that is to lead.
    pub name: String,
}

/// A status as it is read from a node of any release.
///
/// The public [`Role`] cannot hold a role that is yet to be invented. So the members and their roles are
/// taken out here, and the public types read all the other fields.
#[cfg(feature = "cli")]
#[derive(Deserialize)]
pub(crate) struct OpenStatus {
    pub members: Vec<OpenMember>,
    /// Its own `members` is left empty.
    #[serde(flatten)]
    pub rest: ClusterStatus,
}

#[cfg(feature = "cli")]
#[derive(Deserialize)]
pub(crate) struct OpenMember {
    pub role: Open<Role>,
    /// Its own `role` is left at the default.
    #[serde(flatten)]
    pub rest: Member,
}
