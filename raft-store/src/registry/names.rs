//! Users' text, checked against its bounds once, when it is made or decoded.

use std::borrow::{Borrow, Cow};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use smol_str::SmolStr;

/// Why a value was refused, worded to follow the name of its field: "must not be empty".
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(Cow<'static, str>);

impl Invalid {
    #[doc(hidden)]
    pub fn new(why: impl Into<Cow<'static, str>>) -> Self {
        Self(why.into())
    }
}

macro_rules! bounded_text {
    ($(#[$doc:meta])* $name:ident, $max_bytes:literal) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(SmolStr);

        impl $name {
            pub fn new(text: &str) -> Result<Self, Invalid> {
                match text.len() {
                    0 => Err(Invalid::new("must not be empty")),
                    1..=$max_bytes => Ok(Self(SmolStr::new(text))),
                    bytes => Err(Invalid::new(format!("is {bytes} bytes long; the limit is {}", $max_bytes))),
                }
            }

            /// A lower bound for a range. It is not a valid name, so it must never be stored.
            #[allow(dead_code, reason = "only some kinds of name begin a range")]
            pub(super) fn before_all() -> Self {
                Self(SmolStr::default())
            }

            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }
    };
}

bounded_text! {
    /// Whose sessions are counted. Compared byte for byte.
    Principal, 512
}
bounded_text! {
    /// The name of a policy.
    PolicyName, 128
}
bounded_text! {
    /// A class of a principal's sessions with a limit of its own.
    Group, 128
}
bounded_text! {
    /// The app's name for one browser or device.
    Device, 128
}
bounded_text! {
    /// The name of a limit that many principals share.
    PoolName, 128
}
bounded_text! {
    /// The app's name for a household, a network or a machine.
    Place, 128
}
bounded_text! {
    /// The name of a process whose sessions end with it.
    HolderName, 128
}

bounded_text! {
    /// The app's name for some sessions, of any principals, that it may want to find or revoke together.
    Tag, 128
}

impl PoolName {
    /// Makes the lower bound of a listing. The text need not be a valid name, so it must never be stored.
    pub(super) fn as_bound(text: &str) -> Self {
        Self(SmolStr::new(text))
    }
}

impl Principal {
    /// Makes the lower bound of a listing, which must never be stored. Empty text gives `None`, which is
    /// before every principal.
    pub(super) fn as_bound(text: &str) -> Option<Self> {
        (!text.is_empty()).then(|| Self(SmolStr::new(text)))
    }
}

impl PolicyName {
    /// The least name after this one, as the bound of a range. It may be too long, so it must never be stored.
    pub(super) fn next_possible(&self) -> Self {
        Self(smol_str::format_smolstr!("{}\0", self.0))
    }
}

impl Default for PolicyName {
    fn default() -> Self {
        Self(SmolStr::new_inline("default"))
    }
}

/// The app's notes on a session, sorted by key.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Attributes(Box<[(Box<str>, Box<str>)]>);

impl Attributes {
    const MAX_COUNT: usize = 16;
    const MAX_BYTES: usize = 2048;

    pub fn new(pairs: BTreeMap<String, String>) -> Result<Self, Invalid> {
        let bytes: usize = pairs.iter().map(|(key, value)| key.len() + value.len()).sum();
        if pairs.len() > Self::MAX_COUNT {
            return Err(Invalid::new(format!(
                "has {} entries; the limit is {}",
                pairs.len(),
                Self::MAX_COUNT
            )));
        }
        if bytes > Self::MAX_BYTES {
            return Err(Invalid::new(format!("is {bytes} bytes long; the limit is {}", Self::MAX_BYTES)));
        }
        Ok(Self(pairs.into_iter().map(|(key, value)| (key.into(), value.into())).collect()))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (&**key, &**value))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl fmt::Debug for Attributes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// A session's tags, sorted and distinct.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Tags(Box<[Tag]>);

impl Tags {
    const MAX_COUNT: usize = 8;

    pub fn new(tags: BTreeSet<Tag>) -> Result<Self, Invalid> {
        if tags.len() > Self::MAX_COUNT {
            return Err(Invalid::new(format!(
                "has {} entries; the limit is {}",
                tags.len(),
                Self::MAX_COUNT
            )));
        }
        Ok(Self(tags.into_iter().collect()))
    }

    pub fn as_slice(&self) -> &[Tag] {
        &self.0
    }
}
