//! The formats that there are.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

macro_rules! formats {
    ($($(#[$attribute:meta])* $name:ident = $number:literal,)+) => {
        /// A level of what files and peer messages can say. Each holds every value of the one before.
        ///
        /// A cluster starts at the oldest, and moves to a newer one only when every member reads it. Until
        /// then no node writes anything newer, so that any member can go back to an earlier release.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Format {
            $($(#[$attribute])* $name = $number,)+
        }

        impl Format {
            /// Every format that this release reads, oldest first.
            pub const ALL: &[Self] = &[$(Self::$name),+];
        }
    };
}

formats! {
    /// Sessions and policies, stored by position.
    #[default]
    V1 = 1,
    /// Adds pools, places, holders, read leases and notes on members.
    V2 = 2,
    /// The tagged encoding, which every later format uses with more tags.
    V3 = 3,
    /// Adds commands that work in bounded steps, a bound on the state's bytes, and batches of invalidations.
    V4 = 4,
    /// Adds usage, the action `allow`, devices, stored pools, named seats, tags, updates and erasure.
    V5 = 5,
}

impl Format {
    /// The newest that this release reads.
    pub const NEWEST: Self = Self::ALL[Self::ALL.len() - 1];

    pub const fn number(self) -> u32 {
        self as u32
    }

    /// None for a format that this release does not know.
    pub fn numbered(number: u32) -> Option<Self> {
        Self::ALL.iter().copied().find(|format| format.number() == number)
    }

    /// The newest format that both this release reads, and a node that reads up to format `number`.
    pub fn shared_with(number: u32) -> Self {
        Self::ALL.iter().copied().rfind(|format| format.number() <= number).unwrap_or(Self::V1)
    }

    /// Whether its values are in the tagged encoding. Those of formats 1 and 2 are stored by position.
    pub fn is_tagged(self) -> bool {
        self >= Self::V3
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number().fmt(f)
    }
}

/// A format that only rises, and that any thread can read without a lock. Its clones share one value.
#[derive(Debug, Clone, Default)]
pub struct SharedFormat(Arc<AtomicU8>);

impl SharedFormat {
    pub fn get(&self) -> Format {
        Format::shared_with(self.0.load(Ordering::Acquire).into())
    }

    pub fn raise(&self, format: Format) {
        self.0.fetch_max(format as u8, Ordering::Release);
    }
}
