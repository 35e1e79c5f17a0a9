//! Which fields of a login are not taken, because its id is active already.

use seatkeeper_raft_store::registry::{Details, Login};

use super::login_request::LoginRequest;

/// The fields for which a checked login no longer shows whether they were given or left out.
pub(super) struct Given {
    policy: bool,
    attributes: bool,
    counted: bool,
    address: bool,
    roaming: bool,
    tags: bool,
}

impl Given {
    pub fn of(request: &LoginRequest) -> Self {
        Self {
            policy: request.policy.is_some(),
            attributes: request.attributes.is_some(),
            counted: request.counted.is_some(),
            address: request.address.is_some(),
            roaming: request.roaming.is_some(),
            tags: request.tags.is_some(),
        }
    }

    /// The fields that the login gives, and in which the session differs. So a login that is only retried has none.
    pub fn ignored(&self, login: &Login, session: &Details) -> Vec<&'static str> {
        let (asked, kept) = (&login.associations, &session.associations);
        let fields = [
            ("policy", self.policy && login.policy != session.policy),
            ("group", differs(login.group.as_ref(), session.group.as_ref())),
            ("device", differs(login.device.as_ref(), session.device.as_ref())),
            ("attributes", self.attributes && login.attributes != session.attributes),
            ("counted", self.counted && login.counted != session.counted),
            ("pool", differs(asked.pool(), kept.pool())),
            (if self.address { "address" } else { "place" }, differs(asked.place(), kept.place())),
            ("roaming", self.roaming && asked.is_roaming() != kept.is_roaming()),
            ("holder", differs(asked.holder(), kept.holder())),
            ("tags", self.tags && asked.tags() != kept.tags()),
        ];
        fields.into_iter().filter(|(_, is_ignored)| *is_ignored).map(|(name, _)| name).collect()
    }
}

fn differs<T: PartialEq>(given: Option<&T>, kept: Option<&T>) -> bool {
    given.is_some() && given != kept
}
