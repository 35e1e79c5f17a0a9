//! The formats that there are.

use std::fmt;

/// A set of layouts for files and peer messages. Each holds all of the one before.
///
/// A cluster starts at the oldest and moves on only when every member reads the next. Until then no
/// node writes anything newer, so that any member can go back to an earlier release.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    #[default]
    V1 = 1,
    V2 = 2,
}

impl Format {
    /// The newest that this release reads.
    pub const NEWEST: Self = Self::V2;

    pub fn number(self) -> u32 {
        self as u32
    }

    /// None for a format that this release does not know.
    pub fn numbered(number: u32) -> Option<Self> {
        [Self::V1, Self::V2].into_iter().find(|format| format.number() == number)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number().fmt(f)
    }
}
