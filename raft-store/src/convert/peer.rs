//! What nodes say to each other.

use super::form::{
    Convert, positional_as_form, positional_by_variant, same_fields, same_number, same_variants,
    stored_as_form,
};
use crate::format::{Malformed, Positional, v1, v2};
use crate::lease::{Grant, Incarnation, Invalidation, Key, KeySet};
use crate::peer::{
    Append, Call, ClockReading, Control, Declined, Greeting, Health, HighWaterMark, Reply, Request, Response,
    SnapshotOffer,
};

stored_as_form!(Call, SnapshotOffer);
positional_as_form!(Declined, HighWaterMark);

same_number!(Call => v1::Call);

positional_by_variant!(Request {
    v2 { SyncLog, Lease(process), ReturnLease(process), Invalidate(process, invalidation) }
    v1 {
        Hello,
        Accept(config),
        Join(id, profile),
        Append(append),
        Vote { vote, last, pre_vote, leadership_transfer },
        TransferLeader { from, to, last },
        Propose(proposal),
        ReadIndex,
        Clock,
        Health,
        Control(control),
    }
});

same_fields!(Append => v1::Append<'a> { vote; previous, entries, committed });

same_variants!(Control => v1::Control<'a> {
    Join(id, profile), Leave(id), Remove(id), Promote(id), Demote(id), Lead(id),
});

positional_by_variant!(Reply {
    v2 { Lease(grant), ClockGuess(time) }
    v1 {
        Done,
        Hello(greeting),
        Conflict,
        OwnVote(vote),
        Voted { vote, last, granted },
        ReadIndex { index, time },
        Clock(reading),
        Health(members),
    }
});

same_variants!(Declined => v1::Declined<'a> { Unavailable(why), Refused(why), Retired(why) });

same_fields!(Greeting => v1::Greeting<'a> { id, profile, may_found; cluster });

same_variants!(ClockReading => v1::ClockReading { Running { time, unix_ms }, Estimate(time) });

same_fields!(HighWaterMark => v2::HighWaterMark { ; serial, acknowledged });

same_fields!(Health => v1::Health { reachable; lag });

same_fields!(Incarnation => v2::Incarnation { start, process });

same_fields!(Invalidation => v2::Invalidation { origin, serial, stamp, keys });

same_fields!(Grant => v2::Grant { index; pending });

impl Convert for KeySet {
    type Form<'a> = Option<Vec<u32>>;

    fn to_form(&self) -> Self::Form<'_> {
        match self {
            Self::Named(keys) => Some(keys.iter().map(|key| key.0).collect()),
            Self::Everything => None,
        }
    }

    fn from_form(keys: Self::Form<'_>) -> Result<Self, Malformed> {
        Ok(keys.map_or(Self::Everything, |keys| Self::named(keys.into_iter().map(Key).collect())))
    }
}

/// As postcard writes a `Result`: 0 and the reply, or 1 and why there is none.
impl Positional for Response {
    fn put_positional(&self, out: &mut Vec<u8>) {
        out.push(self.is_err().into());
        match self {
            Ok(reply) => reply.put_positional(out),
            Err(declined) => declined.put_positional(out),
        }
    }

    fn take_positional(bytes: &mut &[u8]) -> Result<Self, Malformed> {
        match bytes.split_off_first() {
            Some(0) => Reply::take_positional(bytes).map(Ok),
            Some(1) => Declined::take_positional(bytes).map(Err),
            _ => Err(Malformed),
        }
    }
}

impl Convert for SnapshotOffer {
    type Form<'a> = v1::Vote;

    fn to_form(&self) -> v1::Vote {
        self.0.to_form()
    }

    fn from_form(vote: v1::Vote) -> Result<Self, Malformed> {
        Convert::from_form(vote).map(Self)
    }
}
