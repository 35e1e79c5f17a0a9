//! What nodes say to each other.

use super::form::{Convert, same_fields, same_number, same_variants, stored_as_form, stored_by_variant};
use crate::format::{Malformed, v1, v2};
use crate::peer::{
    Append, Call, ClockReading, Control, Declined, Greeting, Health, Reply, Request, Response, SnapshotOffer,
    Testimony,
};

stored_as_form!(Call, Response, SnapshotOffer, Testimony);

same_number!(Call => v1::Call);

stored_by_variant!(Request {
    v2 { SyncLog }
    v1 {
        Hello,
        Accept(charter),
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

same_fields!(Append => v1::Append<'a> { vote, previous, entries, committed });

same_variants!(Control => v1::Control<'a> {
    Join(id, profile), Leave(id), Remove(id), Promote(id), Demote(id), Lead(id),
});

same_variants!(Reply => v1::Reply<'a> {
    Done,
    Hello(greeting),
    Conflict,
    OwnVote(vote),
    Voted { vote, last, granted },
    ReadIndex { index, time },
    Clock(reading),
    Health(members),
});

same_variants!(Declined => v1::Declined<'a> { Unavailable(why), Refused(why), Retired(why) });

same_fields!(Greeting => v1::Greeting<'a> { id, profile, cluster, may_found });

same_variants!(ClockReading => v1::ClockReading { Running { time, unix_ms }, Estimate(time) });

same_fields!(Testimony => v2::Testimony { serial, acknowledged });

same_fields!(Health => v1::Health { reachable, lag });

impl Convert for Response {
    type Form<'a> = Result<v1::Reply<'a>, v1::Declined<'a>>;

    fn to_form(&self) -> Self::Form<'_> {
        self.as_ref().map(Reply::to_form).map_err(Declined::to_form)
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        match form {
            Ok(reply) => Reply::from_form(reply).map(Ok),
            Err(declined) => Declined::from_form(declined).map(Err),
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
