//! The calls that end a session: logout, revocation, erasure and rotation.

use seatkeeper_raft_store::registry::{Command, Handle, Lookup, Outcome, Tag};

use super::{Registry, Status, handle_of, principal_of, unexpected};
use crate::audit::audited;
use crate::consensus::in_time;
use crate::error::{Error, InField};
use crate::session::Ended;

impl Registry {
    /// Ends a session at its user's wish, and frees its seat. An unknown id is recorded as ended, so
    /// that a login still on its way leaves nothing behind. It can be sent again safely.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// registry.logout("secret").await?;
    /// assert!(!registry.check("secret").await?.is_active());
    /// # Ok(()) }
    /// ```
    pub async fn logout(&self, session_id: impl AsRef<[u8]>) -> Result<Ended, Error> {
        self.logout_handle(handle_of(session_id.as_ref(), "session_id")?).await
    }

    pub(crate) async fn logout_handle(&self, handle: Handle) -> Result<Ended, Error> {
        self.end(Command::Logout(handle)).await
    }

    /// Ends the session that a handle names, following any rotations.
    ///
    /// It ends anybody's session. If a user supplied the handle, call [`revoke_own`](Self::revoke_own).
    ///
    /// ```
    /// use seatkeeper::Paging;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// for session in registry.sessions("alice", Paging::default()).await?.items {
    ///     assert_eq!(registry.revoke(session.handle()).await?.count, 1);
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn revoke(&self, handle: Handle) -> Result<Ended, Error> {
        self.end(Command::Revoke(handle)).await
    }

    /// Like [`revoke`](Self::revoke), for a handle that a user supplied. None, and nothing ends, unless the session is
    /// that principal's.
    ///
    /// ```
    /// use seatkeeper::Handle;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// assert!(registry.revoke_own("mallory", Handle::of("secret")).await?.is_none());
    /// assert!(registry.revoke_own("alice", Handle::of("secret")).await?.is_some());
    /// # Ok(()) }
    /// ```
    pub async fn revoke_own(&self, principal: &str, handle: Handle) -> Result<Option<Ended>, Error> {
        let principal = principal_of(principal)?;
        in_time(async {
            self.node().barrier().await?;
            // A handle never changes its owner, so the read and the write need not be one step.
            let is_own = match self.node().state().registry.lookup(handle) {
                Lookup::Active { session, .. } => session.principal == principal,
                Lookup::Ended(ending) => ending.owner.as_ref().is_some_and(|(owner, _)| *owner == principal),
                Lookup::Unknown => false,
            };
            if !is_own {
                return Ok(None);
            }
            self.revoke(handle).await.map(Some)
        })
        .await
    }

    /// Ends all of a principal's sessions but the one named in `except`.
    ///
    /// ```
    /// use seatkeeper::Handle;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// // Signs her out everywhere else.
    /// registry.revoke_all("alice", Some(Handle::of("secret"))).await?;
    /// assert!(registry.check("secret").await?.is_active());
    /// # Ok(()) }
    /// ```
    pub async fn revoke_all(&self, principal: &str, except: Option<Handle>) -> Result<Ended, Error> {
        self.end(Command::RevokeAll { principal: principal_of(principal)?, except }).await
    }

    /// Ends every session that has a tag, whichever principal's it is, as
    /// [`revoke_everything`](Self::revoke_everything) does those of the cluster.
    ///
    /// ```
    /// use seatkeeper::Login;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// assert!(registry.admit(Login::new("alice", "secret").tag("key:42")).await?.is_admitted());
    /// assert_eq!(registry.revoke_tagged("key:42").await?.count, 1);
    /// # Ok(()) }
    /// ```
    pub async fn revoke_tagged(&self, tag: &str) -> Result<Ended, Error> {
        self.end(Command::RevokeTag(Tag::new(tag).in_field("tag")?)).await
    }

    /// Ends every session of the cluster, however many. Logins and checks go on meanwhile.
    ///
    /// Once it returns, none of them passes a check or counts against a limit. Their endings and events may
    /// follow later, so the result lists none. Its count may include dead sessions whose endings were yet to
    /// be recorded.
    pub async fn revoke_everything(&self) -> Result<Ended, Error> {
        audited("revoke every session".into(), self.end(Command::RevokeEverything).await)
    }

    /// Erases a principal: its sessions, override, devices, named seats and events. Its ids stay ended, with no name.
    ///
    /// No later backup holds anything of it, nor, within ten minutes, any file of a running node. It cannot reach
    /// earlier backups, stopped nodes, logs, or a pool, policy or holder that is named after it.
    ///
    /// ```
    /// use seatkeeper::Status;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// registry.erase("alice").await?;
    /// assert!(matches!(registry.check("secret").await?, Status::Ended(ending) if ending.principal().is_none()));
    /// # Ok(()) }
    /// ```
    pub async fn erase(&self, principal: &str) -> Result<Ended, Error> {
        let erased = self.end(Command::Erase(principal_of(principal)?)).await;
        // This is the same digest as a handle is of an id, so it can be checked with `sha256sum`.
        audited(format!("erase the principal whose SHA-256 begins {}", Handle::of(principal)), erased)
    }

    /// Gives an active session a new id, and keeps its seat, age and details. It can be sent again safely.
    ///
    /// Returns the session under its new id, or why the old id is not active. A new id that has been
    /// used is [`Error::SessionIdInUse`] or [`Error::SessionEnded`].
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// assert!(registry.rotate("secret", "new secret").await?.is_active());
    /// assert!(!registry.check("secret").await?.is_active());
    /// # Ok(()) }
    /// ```
    pub async fn rotate(
        &self,
        session_id: impl AsRef<[u8]>,
        new_session_id: impl AsRef<[u8]>,
    ) -> Result<Status, Error> {
        let old = handle_of(session_id.as_ref(), "session_id")?;
        let new = handle_of(new_session_id.as_ref(), "new_session_id")?;
        if old == new {
            return Err(Error::invalid("new_session_id", "must differ from `session_id`"));
        }
        match self.write(Command::Rotate { old, new }).await? {
            (Outcome::IdInUse, _) => Err(Error::SessionIdInUse),
            (Outcome::EndedBefore(ending), offset) if ending.handle == new => {
                Err(Error::SessionEnded(offset.ending(ending)))
            }
            written => Status::of(written),
        }
    }

    pub(super) async fn end(&self, command: Command) -> Result<Ended, Error> {
        match self.write(command).await? {
            (Outcome::Ended(ended), offset) => Ok(offset.ended(ended)),
            (other, _) => unexpected(&other),
        }
    }
}
