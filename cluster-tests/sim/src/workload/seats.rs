//! Making one of the model's calls on a node, and recording what it was told.

use anyhow::{Context, Result, bail};
use judge::model::{Call, Id, Reply, Why};
use judge::principals::Principal;
use seatkeeper::{
    Admission, Ended, Ending, Error, Handle, Login, OnLimit, Paging, Reason, Registry, Session, Status,
};

use super::pending::Pending;

/// Says whether there was an answer.
pub async fn perform(registry: &Registry, node: usize, principal: &Principal, call: Call) -> bool {
    let pending = Pending::begin(node, call, |record| principal.record(record));
    pending.finish(&principal.name, send(registry, principal, call).await)
}

async fn send(registry: &Registry, principal: &Principal, call: Call) -> Result<Reply> {
    let read = Reader(principal);
    let secret = |id| principal.session_id(id);
    let answer = match call {
        Call::Admit { id, limit, evict, replace } => {
            let login = Login::new(&principal.name, secret(id))
                .max_sessions(limit as u32)
                .on_limit(if evict { OnLimit::EvictOldest } else { OnLimit::Reject })
                .replace(replace.map(|id| principal.handle(id)));
            registry.admit(login).await.map(|admission| read.admission(admission))
        }
        Call::Check(id) => registry.check(secret(id)).await.map(|status| read.status(status)),
        Call::Rotate { old, new } => {
            registry.rotate(secret(old), secret(new)).await.map(|status| read.status(status))
        }
        Call::Logout(id) => {
            registry.logout(secret(id)).await.map(|ended| read.ended(ended).map(Reply::Ended))
        }
        Call::Revoke(id) => {
            registry.revoke(principal.handle(id)).await.map(|ended| read.ended(ended).map(Reply::Ended))
        }
        Call::RevokeAll => {
            registry.revoke_all(&principal.name, None).await.map(|ended| read.ended(ended).map(Reply::Ended))
        }
        Call::RevokeEverything => registry.revoke_everything().await.map(|_| Ok(Reply::Ended(Vec::new()))),
        Call::List => {
            let page = registry.sessions(&principal.name, Paging::default()).await;
            page.map(|page| read.sessions(&page.items).map(Reply::Listed))
        }
    };
    match answer {
        Ok(reply) => reply,
        Err(Error::SessionEnded(ending)) => read.ending(&ending),
        Err(Error::SessionIdInUse) => Ok(Reply::InUse),
        Err(other) => Err(other.into()),
    }
}

/// Turns answers into the model's terms. It fails on one that names another principal's session.
struct Reader<'a>(&'a Principal);

impl Reader<'_> {
    fn id(&self, handle: Handle) -> Result<Id> {
        self.0
            .id_of(handle)
            .with_context(|| format!("it names the session {handle}, which is not this principal's"))
    }

    fn sessions(&self, sessions: &[Session]) -> Result<Vec<Id>> {
        sessions.iter().map(|session| self.id(session.handle())).collect()
    }

    fn ended(&self, ended: Ended) -> Result<Vec<Id>> {
        ended.sessions.iter().map(|ending| self.id(ending.handle())).collect()
    }

    fn admission(&self, admission: Admission) -> Result<Reply> {
        match admission {
            Admission::Admitted { session, ended, already_active, .. } => {
                self.id(session.handle())?;
                Ok(if already_active { Reply::Active } else { Reply::Admitted(self.ended(ended)?) })
            }
            Admission::Refused { sessions, .. } => Ok(Reply::Refused(self.sessions(&sessions)?)),
        }
    }

    fn status(&self, status: Status) -> Result<Reply> {
        match status {
            Status::Active(session) => self.id(session.handle()).map(|_| Reply::Active),
            Status::Ended(ending) => self.ending(&ending),
            Status::Unknown => Ok(Reply::Unknown),
        }
    }

    fn ending(&self, ending: &Ending) -> Result<Reply> {
        let why = match ending.reason() {
            Reason::Evicted => Why::Evicted,
            Reason::Replaced => Why::Replaced,
            Reason::LoggedOut => Why::LoggedOut,
            Reason::Revoked => Why::Revoked,
            Reason::Rotated => Why::Rotated,
            other => bail!("the session ended as {other}"),
        };
        Ok(Reply::Gone(why, ending.by().map(|by| self.id(by)).transpose()?))
    }
}
