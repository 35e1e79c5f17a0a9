//! Cluster-wide limits on concurrent sessions, with no database to run.
//!
//! Each of your app's processes embeds a [`Node`]. The nodes replicate who holds which session with
//! Raft, so a limit of three is three across all of them, and it survives restarts.
//!
//! ```
//! use seatkeeper::{Admission, Login, Node, Reason, Status};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let node = Node::temporary().await?; // In production: Node::builder()…start()
//! let registry = node.registry();
//!
//! // The default policy allows one session, and the newer login wins.
//! registry.admit(Login::new("alice", "the laptop's secret")).await?;
//! let second = registry.admit(Login::new("alice", "the phone's secret")).await?;
//! assert!(matches!(second, Admission::Admitted { ended, .. } if ended.count == 1));
//!
//! let laptop = registry.check("the laptop's secret").await?;
//! assert!(matches!(laptop, Status::Ended(ending) if ending.reason() == Reason::Evicted));
//! # node.shutdown().await?; Ok(()) }
//! ```
//!
//! - [`Node`] and its [`Builder`] start and stop a node.
//! - [`Registry`] has every call on sessions, policies, pools and holders.
//! - [`SeatLayer`] checks each request's session, and hands handlers a [`Seat`].
//! - [`Cluster`] shows and changes the membership, and takes backups.
//!
//! # Cargo features
//!
//! | feature | adds |
//! |---|---|
//! | `cli` (default) | The `seatkeeper` binary. An app sets `default-features = false` |
//! | `tower-sessions` | The module `tower_sessions`, for apps that keep their sessions there |
//! | `axum-login` | The module `axum_login`, for apps that log in with it |

#![warn(missing_docs)]

mod audit;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod cluster;
mod config;
mod consensus;
mod error;
mod fields;
mod http;
mod layer;
mod metrics;
mod names;
mod net;
mod node;
mod registry;
mod role;
mod session;
mod warnings;
mod web;
mod wire;

pub use cluster::{Backup, Certificate, Cluster, ClusterStatus, Member};
pub use config::Builder;
pub use error::{Error, NodeError};
#[cfg(feature = "axum-login")]
pub use layer::axum_login;
#[cfg(feature = "tower-sessions")]
pub use layer::tower_sessions;
pub use layer::{Seat, SeatLayer, SeatService};
pub use node::Node;
pub use registry::{
    Admission, Check, Consistency, Event, EventId, Events, Holder, HolderCount, HolderGuard, KnownDevice,
    Listed, Login, Override, Page, Paging, Policy, Pool, PoolCount, PoolPrincipal, PrincipalCount,
    RefusedLogin, Registry, SeatEnd, SeatWatch, Settings, SettingsChange, Status, StoredPool, Subscription,
    Update, Usage, UsageDay, WhenUnavailable,
};
pub use role::Role;
pub use seatkeeper_raft_store::registry::{
    Exceeded, Handle, Invalid as ParseError, Limit, LimitKind, OnLimit, OnPoolLimit, Reason, Timeout,
};
pub use session::{Ended, Ending, Session};
pub use web::Denial;
