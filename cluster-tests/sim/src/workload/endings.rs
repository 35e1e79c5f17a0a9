//! Every way in which a session can end, and how a client brings each about.
//!
//! A lease must be invalidated for each of them, so there is a [`Way`] for every reason that an ending can have, and
//! for every command that can give that reason.

use std::time::Duration;

use seatkeeper::{Error, Handle, Login, OnLimit, Pool, Reason, Registry, Update};

/// The shortest timeout that the product takes.
const SHORT_TIMEOUT: Duration = Duration::from_secs(1);
/// The shortest time for which a holder can be made.
const SHORT_TTL: Duration = Duration::from_secs(2);
const LONG_TTL: Duration = Duration::from_secs(3_600);

macro_rules! ways {
    ($($way:ident => $reason:ident),+ $(,)?) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Way { $($way),+ }

        impl Way {
            pub const ALL: &[Self] = &[$(Self::$way),+];

            pub fn reason(self) -> Reason {
                match self { $(Self::$way => Reason::$reason),+ }
            }
        }
    };
}

ways! {
    Logout => LoggedOut,
    Rotate => Rotated,
    EvictAtSessionLimit => Evicted,
    EvictAtPlaceLimit => Evicted,
    EvictByUpdate => Evicted,
    ReplaceByHandle => Replaced,
    ReplaceOnDevice => Replaced,
    Revoke => Revoked,
    RevokeByFormerHandle => Revoked,
    RevokePrincipal => Revoked,
    RevokePool => Revoked,
    RevokeTag => Revoked,
    ReleaseDevice => Revoked,
    ReleaseSeat => Revoked,
    Erase => Revoked,
    RevokeEverything => Revoked,
    DeleteHolder => HolderGone,
    LapseHolder => HolderGone,
    IdleTimeout => IdleTimeout,
    MaxLifetime => MaxLifetime,
    ShortenLifetime => MaxLifetime,
}

/// A session that is admitted in order to end in one way. Its principal is used for nothing else.
#[derive(Debug, Clone, Copy)]
pub struct Subject {
    pub id: u64,
    pub way: Way,
}

impl Subject {
    pub fn secret(self) -> [u8; 8] {
        self.id.to_le_bytes()
    }

    /// Whether it ends with no further call.
    pub fn ends_by_itself(self) -> bool {
        matches!(self.way, Way::LapseHolder | Way::IdleTimeout | Way::MaxLifetime)
    }

    /// How long after its admission [`end`](Self::end) can end it.
    pub fn least_age(self) -> Duration {
        if self.way == Way::ShortenLifetime { SHORT_TIMEOUT.mul_f64(1.1) } else { Duration::ZERO }
    }

    /// Says whether it was admitted. It may not be if everything is revoked meanwhile.
    pub async fn admit(self, registry: &Registry) -> Result<bool, Error> {
        let (name, login) = (self.name(), self.login(self.secret()));
        let login = match self.way {
            Way::Logout
            | Way::Rotate
            | Way::EvictAtSessionLimit
            | Way::ReplaceByHandle
            | Way::Revoke
            | Way::RevokePrincipal
            | Way::Erase
            | Way::RevokeEverything
            | Way::ShortenLifetime => login,
            Way::EvictAtPlaceLimit => login.place("home"),
            Way::EvictByUpdate => {
                admit(registry, self.login(self.other_secret()).place("home").max_places(1)).await?;
                login.place("home")
            }
            Way::RevokeTag => login.tag(name),
            Way::ReplaceOnDevice | Way::ReleaseDevice => login.device("phone"),
            Way::RevokeByFormerHandle => {
                admit(registry, self.login(self.other_secret())).await?;
                return Ok(registry.rotate(self.other_secret(), self.secret()).await?.is_active());
            }
            Way::RevokePool | Way::ReleaseSeat => login.pool(Pool::new(name).max_sessions(1)),
            Way::DeleteHolder => login.holder(registry.put_holder(&name, LONG_TTL).await?.name),
            Way::LapseHolder => login.holder(registry.put_holder(&name, SHORT_TTL).await?.name),
            Way::IdleTimeout => login.idle_timeout(SHORT_TIMEOUT),
            Way::MaxLifetime => login.max_lifetime(SHORT_TIMEOUT),
        };
        admit(registry, login).await?;
        Ok(true)
    }

    /// Makes the call that ends it, and says whether it has ended for certain.
    pub async fn end(self, registry: &Registry) -> Result<bool, Error> {
        let (name, successor) = (self.name(), self.login(self.other_secret()));
        match self.way {
            Way::Logout => drop(registry.logout(self.secret()).await?),
            Way::Rotate => drop(registry.rotate(self.secret(), self.other_secret()).await?),
            Way::EvictAtSessionLimit => admit(registry, successor.max_sessions(1)).await?,
            Way::EvictAtPlaceLimit => admit(registry, successor.place("work").max_places(1)).await?,
            Way::ReplaceByHandle => admit(registry, successor.replace([Handle::of(self.secret())])).await?,
            Way::ReplaceOnDevice => admit(registry, successor.device("phone")).await?,
            Way::Revoke => drop(registry.revoke(Handle::of(self.secret())).await?),
            Way::RevokeByFormerHandle => drop(registry.revoke(Handle::of(self.other_secret())).await?),
            Way::RevokePrincipal => drop(registry.revoke_all(&name, None).await?),
            Way::RevokePool => drop(registry.revoke_pool(&name).await?),
            Way::EvictByUpdate => {
                drop(registry.update(Update::new(self.other_secret()).place("work")).await?)
            }
            Way::RevokeTag => drop(registry.revoke_tagged(&name).await?),
            Way::ReleaseDevice => drop(registry.release_device(&name, "phone").await?),
            Way::ReleaseSeat => drop(registry.release_seat(&name, &name).await?),
            Way::Erase => drop(registry.erase(&name).await?),
            Way::DeleteHolder => drop(registry.delete_holder(&name).await?),
            Way::ShortenLifetime => {
                let again = registry.admit(self.login(self.secret()).max_lifetime(SHORT_TIMEOUT)).await;
                // Cluster time can fall behind true time in an outage, so the session may still be too young.
                return Ok(matches!(again, Err(Error::SessionEnded(_))));
            }
            // Revoking everything touches every history, so the workload makes that call and records it.
            Way::RevokeEverything | Way::LapseHolder | Way::IdleTimeout | Way::MaxLifetime => {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The name of its principal, and of its pool, holder or tag if it has one.
    fn name(self) -> String {
        format!("s{}", self.id)
    }

    /// The id of the session that comes before or after it.
    fn other_secret(self) -> [u8; 8] {
        (!self.id).to_le_bytes()
    }

    fn login(self, secret: [u8; 8]) -> Login {
        Login::new(self.name(), secret).max_sessions(2).on_limit(OnLimit::EvictOldest)
    }
}

async fn admit(registry: &Registry, login: Login) -> Result<(), Error> {
    assert!(registry.admit(login).await?.is_admitted(), "a login that may evict is never refused");
    Ok(())
}
