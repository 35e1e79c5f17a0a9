//! Session limits for apps that log in with [axum-login](::axum_login).
//!
//! Call [`login`] and [`logout`] in place of those of `AuthSession`, and put [`layer`] inside the
//! `AuthManagerLayer`. The principal is the user's id as text. The crate's `axum-login` example is a
//! whole app.
//!
//! When a user's password changes, axum-login deletes their sessions before any layer can see them, and their
//! seats would stay taken. So each seat keeps a fingerprint of the credentials that it was taken under, and
//! [`login`] first revokes the user's seats that have another.

use std::marker::PhantomData;

use ::axum_login::{AuthSession, AuthUser, AuthnBackend};
use ::tower_sessions::Session;
use axum::http::request::Parts;
use futures_util::future::{BoxFuture, FutureExt};
use sha2::{Digest, Sha256};

pub use super::tower_sessions::Error;
use super::{Seat, SeatLayer, SeatRejection, Source, tower_sessions as seats};
use crate::registry::{Admission, Login, Paging, Registry};
use crate::session::Ended;
use crate::web::Denial;

const FINGERPRINT: &str = "seatkeeper.credentials";

/// Operators can read attributes, so the fingerprint keeps only the 32 bits that it takes to see a change.
fn fingerprint_of(user: &impl AuthUser) -> String {
    let digest = Sha256::new().chain_update(user.id().to_string()).chain_update(user.session_auth_hash());
    hex::encode(&digest.finalize()[..4])
}

async fn revoke_outdated(registry: &Registry, principal: &str, fingerprint: &str) -> Result<(), Error> {
    // Outdated seats are the oldest and are listed first, so one page has them all unless there are over
    // 1,000.
    let seats = registry.sessions(principal, Paging::default().limit(1_000)).await?.items;
    for seat in
        seats.iter().filter(|seat| seat.attribute(FINGERPRINT).is_some_and(|taken| taken != fingerprint))
    {
        registry.revoke(seat.handle()).await?;
    }
    Ok(())
}

fn failed<B: AuthnBackend>(error: ::axum_login::Error<B>) -> Error {
    match error {
        ::axum_login::Error::Session(error) => error.into(),
        backend => Error::Store(backend.to_string().into()),
    }
}

/// Admits an authenticated user, and logs them in only if they got a seat. `describe` adds a policy, a
/// device and so on.
pub async fn login<B: AuthnBackend>(
    registry: &Registry,
    auth: &AuthSession<B>,
    session: &Session,
    user: &B::User,
    describe: impl FnOnce(Login) -> Login,
) -> Result<Admission, Error> {
    let (principal, sign_in) = (user.id().to_string(), async { auth.login(user).await.map_err(failed) });
    let fingerprint = fingerprint_of(user);
    revoke_outdated(registry, &principal, &fingerprint).await?;
    let describe = |login| describe(login).attribute_if_it_fits(FINGERPRINT, fingerprint);
    seats::admit_then(registry, session, principal, describe, sign_in).await
}

/// Frees the seat, and then logs the user out.
pub async fn logout<B: AuthnBackend>(
    registry: &Registry,
    auth: &AuthSession<B>,
    session: &Session,
) -> Result<Ended, Error> {
    let ended = seats::logout(registry, session).await?;
    auth.logout().await.map_err(failed)?;
    Ok(ended)
}

/// A layer that checks the seat of a logged-in user, and logs out one whose seat has ended, is missing
/// or is somebody else's. Anonymous requests pass, for `login_required!` to deal with.
pub fn layer<B: AuthnBackend + 'static>(registry: Registry) -> SeatLayer {
    SeatLayer::new(registry, OfUser::<B>(PhantomData))
}

struct OfUser<B>(PhantomData<fn() -> B>);

impl<B: AuthnBackend + 'static> Source for OfUser<B> {
    fn seat<'a>(
        &'a self,
        layer: &'a SeatLayer,
        request: &'a Parts,
    ) -> BoxFuture<'a, Result<Seat, SeatRejection>> {
        async {
            let missing =
                || SeatRejection::Broken("Seatkeeper's layer must be inside the `AuthManagerLayer`".into());
            let auth = request.extensions.get::<AuthSession<B>>().ok_or_else(missing)?;
            let user = auth.user().await.ok_or(Denial::Missing)?.id().to_string();
            let denial = match seats::check_seat(layer, seats::session_of(request)?).await? {
                Ok(seat) if seat.principal() == user => return Ok(seat),
                Err(Denial::Unavailable) => return Err(Denial::Unavailable.into()),
                Ok(_) | Err(Denial::Missing) => Denial::Unknown,
                Err(denial) => denial,
            };
            auth.logout().await.map_err(failed)?;
            Err(denial.into())
        }
        .boxed()
    }

    fn lets_anonymous_pass(&self) -> bool {
        true
    }
}
