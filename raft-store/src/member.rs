//! Who a node is, as the cluster records it.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use crate::format::Format;
use crate::host::random;
use crate::registry::Invalid;

/// The most nodes that one cluster has.
pub const MAX_MEMBERS: usize = 256;

macro_rules! random_id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u64);

        impl $name {
            pub fn random() -> Self {
                Self(random::next_u64())
            }
        }

        impl From<u64> for $name {
            fn from(id: u64) -> Self {
                Self(id)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{:016x}", self.0)
            }
        }

        impl FromStr for $name {
            type Err = std::num::ParseIntError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                u64::from_str_radix(text, 16).map(Self)
            }
        }
    };
}

random_id! {
    /// A Raft identity. It is made with the data directory, so a wiped node is a new one.
    NodeId
}
random_id! {
    /// Made when a cluster is founded, restored or recovered.
    ClusterId
}

macro_rules! checked_text {
    ($(#[$doc:meta])* $name:ident, $check:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(String);

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl TryFrom<String> for $name {
            type Error = Invalid;

            fn try_from(text: String) -> Result<Self, Invalid> {
                $check(&text).map(|()| Self(text))
            }
        }

        impl FromStr for $name {
            type Err = Invalid;

            fn from_str(text: &str) -> Result<Self, Invalid> {
                text.trim().to_owned().try_into()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }
    };
}

checked_text! {
    /// What people call a node. It is safe in a URL path, a header and a terminal.
    NodeName, check_name
}
checked_text! {
    /// What people call a cluster. It is a setting of each node, and is not stored.
    ClusterName, check_name
}
checked_text! {
    /// `host:port`, where the host may be a DNS name.
    Address, check_address
}

const MAX_TEXT_BYTES: usize = 260;

fn is_plain(text: &str, punctuation: &[u8]) -> bool {
    (1..=MAX_TEXT_BYTES).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || punctuation.contains(&byte))
}

fn check_name(text: &str) -> Result<(), Invalid> {
    if is_plain(text, b"-_.:[]") && !matches!(text, "." | "..") {
        return Ok(());
    }
    Err(Invalid::new("must be 1 to 260 ASCII letters, digits or the characters - _ . : [ ]"))
}

fn check_address(text: &str) -> Result<(), Invalid> {
    let named = text.rsplit_once(':').is_some_and(|(host, port)| {
        is_plain(host, b"-_.") && is_plain(port, b"") && port.parse::<u16>().is_ok()
    });
    if is_plain(text, b"-_.:[]") && (named || text.parse::<std::net::SocketAddr>().is_ok()) {
        return Ok(());
    }
    Err(Invalid::new("must be host:port, in the form 127.0.0.1:PORT, [::1]:PORT or n1.internal:PORT"))
}

impl Address {
    /// The host, without the brackets of an IPv6 address.
    pub fn host(&self) -> &str {
        self.0.rsplit_once(':').map_or("", |(host, _)| host.trim_matches(['[', ']']))
    }

    /// Whether it is plain from its text that only this machine can dial it.
    pub fn is_loopback(&self) -> bool {
        self.host() == "localhost"
            || self.host().parse::<IpAddr>().is_ok_and(|ip| ip.to_canonical().is_loopback())
    }
}

impl From<Address> for NodeName {
    fn from(address: Address) -> Self {
        Self(address.0)
    }
}

/// What a node says of itself on every start.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Profile {
    pub name: NodeName,
    pub peer_address: Address,
    pub api_address: Option<Address>,
    pub may_vote: bool,
    /// The number of the newest format that it reads. The cluster's record of it is stale after a rollback.
    pub format: u32,
}

/// An operator's decision on a member's role, which the cluster does not undo.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pin {
    Promoted,
    Demoted,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Member {
    pub profile: Profile,
    pub pin: Option<Pin>,
}

impl From<Profile> for Member {
    fn from(profile: Profile) -> Self {
        Self { profile, pin: None }
    }
}

/// A placeholder, until the node starts and says who it is.
impl Default for Member {
    fn default() -> Self {
        Self::from(Profile {
            name: NodeName("unstarted".into()),
            peer_address: Address("127.0.0.1:0".into()),
            api_address: None,
            may_vote: true,
            format: Format::V1.number(),
        })
    }
}

/// Why an identity may never take part again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Retirement {
    /// By an operator.
    Removed,
    /// By a node with the same name and an empty disk.
    Replaced,
}
