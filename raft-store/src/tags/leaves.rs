//! The stored types that have no table, because they have no fields that could grow.

use std::collections::BTreeSet;
use std::num::NonZeroU64;
use std::time::Duration;

use crate::convert::Convert;
use crate::format::tagged::{Tagged, absent_when, tagged_number, tagged_text};
use crate::format::{DecodeError, Format, Malformed, put_form, take_form};
use crate::lease::KeySet;
use crate::member::{Address, ClusterId, NodeId, NodeName};
use crate::raft::{LogId, Vote};
use crate::registry::{
    Attributes, BacklogId, Date, Device, Generation, Group, Handle, HolderName, Limit, Place, PolicyName,
    PoolName, Principal, SeatNumber, Tag, Tags, Time, Timeout, Ttl, Voters,
};

tagged_number!(Time, Date, SeatNumber, Generation, BacklogId, NodeId, ClusterId);

tagged_text! {
    Principal => Principal::new,
    PolicyName => PolicyName::new,
    Group => Group::new,
    Device => Device::new,
    PoolName => PoolName::new,
    Place => Place::new,
    HolderName => HolderName::new,
    Tag => Tag::new,
    NodeName => |text: &str| NodeName::try_from(text.to_owned()),
    Address => |text: &str| Address::try_from(text.to_owned()),
}

/// For a type that keeps the bytes and the checks that it has in formats 1 and 2.
macro_rules! as_in_older_formats {
    ($($name:ty),+ $(,)?) => {
        $(impl Tagged for $name {
            const DEPTH: usize = 0;

            fn level(&self) -> Format {
                Format::V1
            }

            fn put_tagged(&self, out: &mut Vec<u8>) {
                put_form(&self.to_form(), out);
            }

            fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
                Ok(Self::from_form(take_form(bytes)?)?)
            }
        })+
    };
}

as_in_older_formats!(
    Handle, Limit, Timeout, Attributes, Voters, Ttl, Duration, NonZeroU64, LogId, Vote, KeySet
);

impl Tagged for Tags {
    const DEPTH: usize = BTreeSet::<Tag>::DEPTH;

    fn level(&self) -> Format {
        Format::V1
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        self.as_slice().to_vec().put_tagged(out);
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        Ok(Self::new(Tagged::take_tagged(bytes)?).map_err(|_| Malformed)?)
    }
}

absent_when!(for Tags, Self::default(), |tags: &Self| tags.as_slice().is_empty());
absent_when!(for Attributes, Self::default(), Self::is_empty);
absent_when!(for PolicyName, Self::default(), |name: &Self| name.as_str() == "default");
