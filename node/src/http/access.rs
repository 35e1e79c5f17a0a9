//! Who may make a call. If tokens are set, they decide. Otherwise anyone may, except a browser that acts for
//! another site.

use std::net::IpAddr;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, header};

use super::{Context, Exposure, Shared};
use crate::audit::audited;
use crate::error::Error;
use crate::net::{SecretHash, Secrets};
use crate::web::Problem;
use crate::wire::problem::Code;

pub(super) const TOKEN: HeaderName = HeaderName::from_static("x-seatkeeper-token");
const FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum AccessLevel {
    App,
    /// No token is set.
    Open,
    Admin,
}

impl AccessLevel {
    /// Writes a call on sessions to the audit log if the admin made it. Apps make such calls all day, and would flood it.
    pub(super) fn audited<T>(
        self,
        change: impl FnOnce() -> String,
        result: Result<T, Error>,
    ) -> Result<T, Error> {
        match (self, &result) {
            (Self::App | Self::Open, _) | (Self::Admin, Err(Error::Invalid { .. })) => result,
            (Self::Admin, _) => audited(change(), result),
        }
    }

    pub(super) fn require_admin(self) -> Result<(), Problem> {
        match self {
            Self::App => Err(Problem::new(
                Code::Forbidden,
                "this call needs the admin token, and that is the app token",
            )),
            Self::Open | Self::Admin => Ok(()),
        }
    }
}

fn bearer(headers: &HeaderMap) -> Option<&[u8]> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.as_bytes().split_at_checked(7)?;
    scheme.eq_ignore_ascii_case(b"bearer ").then(|| token.trim_ascii())
}

pub(super) fn offered_token(headers: &HeaderMap) -> Option<&[u8]> {
    headers.get(TOKEN).map(HeaderValue::as_bytes).or_else(|| bearer(headers))
}

impl Context {
    /// The access that a token gives, or `None` if it gives none. The caller picks the header to take it
    /// from, because on `/v1/auth` the `Authorization` header belongs to the proxied site.
    pub(super) fn access_level(&self, offered: Option<&[u8]>) -> Option<AccessLevel> {
        let tokens = &self.api.tokens;
        let offered = offered.map(SecretHash::of);
        let is = |tokens: &Option<Secrets>| {
            tokens.as_ref().zip(offered).is_some_and(|(tokens, offered)| tokens.accepts(offered))
        };
        // Both are compared before either decides, so that the time taken does not tell which one matched.
        let (is_admin, is_app) = (is(&tokens.admin), is(&tokens.app));
        if is_admin {
            return Some(AccessLevel::Admin);
        }
        if is_app {
            return Some(AccessLevel::App);
        }
        (!tokens.are_set()).then_some(AccessLevel::Open)
    }

    fn authenticate(&self, request: &Parts) -> Result<AccessLevel, Problem> {
        if !self.api.tokens.are_set() {
            self.refuse_cross_site(request, false)?;
            return Ok(AccessLevel::Open);
        }
        self.access_level(offered_token(&request.headers)).ok_or_else(|| {
            let detail =
                "this call needs a valid token, as `Authorization: Bearer …` or in `X-Seatkeeper-Token`";
            Problem::new(Code::Unauthorized, detail)
        })
    }

    /// Refuses a browser that acts for another site, directly or by DNS rebinding. Without this, any page
    /// that an operator visits could call a node on loopback that has no token.
    fn refuse_cross_site(&self, request: &Parts, may_be_linked: bool) -> Result<(), Problem> {
        let headers = &request.headers;
        let host = headers.get(header::HOST).map(HeaderValue::as_bytes);
        let host = host.or_else(|| request.uri.authority().map(|authority| authority.as_str().as_bytes()));
        let rebound = match (&self.exposure, host) {
            (Exposure::OwnPort(own), Some(host)) => !is_local(host, own),
            _ => false,
        };
        let origin = headers.get(header::ORIGIN).map(HeaderValue::as_bytes);
        let foreign = match headers.get(FETCH_SITE).map(HeaderValue::as_bytes) {
            // An app's proxy may rewrite `Host`, so that it differs from `Origin` in an honest request. A
            // nested router therefore trusts the browser's `Sec-Fetch-Site`.
            Some(b"same-origin") if matches!(self.exposure, Exposure::Nested) => false,
            Some(b"cross-site" | b"same-site") if !(may_be_linked && request.method == Method::GET) => true,
            _ => origin.is_some_and(|origin| {
                let authority = origin.strip_prefix(b"http://").or_else(|| origin.strip_prefix(b"https://"));
                !authority.zip(host).is_some_and(|(authority, host)| authority.eq_ignore_ascii_case(host))
            }),
        };
        if rebound || foreign {
            let detail =
                "the request's `Host` or `Origin` is another site's. Set a token to serve other names";
            return Err(Problem::new(Code::Forbidden, detail));
        }
        Ok(())
    }
}

fn is_local(host: &[u8], own: &str) -> bool {
    if host.strip_prefix(b"127.0.0.1:").is_some_and(|port| port.iter().all(u8::is_ascii_digit)) {
        return true;
    }
    Authority::try_from(host).is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.parse::<IpAddr>().is_ok_and(|ip| ip.to_canonical().is_loopback())
            || [own, "localhost"].iter().any(|local| name.eq_ignore_ascii_case(local))
    })
}

/// The caller of a route that needs no token.
pub(super) struct Anyone(pub Shared);

/// A caller with either token.
pub(super) struct App(pub Shared, pub AccessLevel);

/// A caller with the admin token.
pub(super) struct Admin(pub Shared);

impl FromRequestParts<Shared> for Anyone {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, context: &Shared) -> Result<Self, Problem> {
        if !context.api.tokens.are_set() {
            context.refuse_cross_site(request, true)?;
        }
        Ok(Self(context.clone()))
    }
}

impl FromRequestParts<Shared> for App {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, context: &Shared) -> Result<Self, Problem> {
        context.authenticate(request).map(|level| Self(context.clone(), level))
    }
}

impl FromRequestParts<Shared> for Admin {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, context: &Shared) -> Result<Self, Problem> {
        context.authenticate(request)?.require_admin()?;
        Ok(Self(context.clone()))
    }
}
