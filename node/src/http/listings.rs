//! The routes that list and count sessions and principals.

use axum::response::{IntoResponse, Response};

use super::access::{Admin, App};
use super::input::Input;
use super::{Answer, Json};
use crate::fields::{Count, Flag, Parsed};
use crate::registry::{Listed, Page, PrincipalFilter, Selection};
use crate::session::Session;
use crate::web::Problem;
use crate::wire::listing::{
    CountQuery, EndingPage, ListQuery, ListedJson, OwnedPageQuery, PrincipalJson, PrincipalPage,
    PrincipalsQuery, SessionCount, SessionPage, paging,
};
use crate::wire::session::EndingJson;

fn selection(CountQuery { principal, pool, tag, holder }: CountQuery) -> Result<Selection, Problem> {
    let named = [
        ("principal", principal.map(Selection::Principal)),
        ("pool", pool.map(Selection::Pool)),
        ("tag", tag.map(Selection::Tag)),
        ("holder", holder.map(Selection::Holder)),
    ];
    let mut given = named.into_iter().filter_map(|(field, selection)| Some((field, selection?)));
    match (given.next(), given.next()) {
        (Some((_, selection)), None) => Ok(selection),
        (Some((first, _)), Some((second, _))) => {
            Err(Problem::in_field(second, format!("cannot be given with `{first}`")))
        }
        (None, _) => {
            Err(Problem::in_field("principal", "is required, unless `pool`, `tag` or `holder` is given"))
        }
    }
}

/// List the sessions of a principal, a pool, a tag or a holder
#[utoipa::path(get, path = "/v1/sessions", operation_id = "list_sessions", tag = "sessions", params(ListQuery), responses(
    (status = 200, description = "In admission order.", body = SessionPage),
))]
pub(super) async fn sessions(
    App(context, level): App,
    Input(query, _): Input<ListQuery>,
) -> Result<Response, Problem> {
    let ListQuery { principal, pool, tag, holder, include_ended, limit, after } = query;
    let include_ended = include_ended.is_some_and(|Parsed(Flag(wanted))| wanted);
    let (registry, paging) = (&context.api.registry, paging(limit, after));
    let listed = |page: Page<Session>| (page.items.into_iter().map(Listed::Active).collect(), page.next);
    let (items, next) = match selection(CountQuery { principal, pool, tag, holder })? {
        Selection::Principal(principal) => {
            let page = registry.list(&principal, include_ended, paging).await?;
            (page.items, page.next)
        }
        _ if include_ended => return Err(Problem::in_field("include_ended", "goes only with `principal`")),
        Selection::Pool(pool) => {
            level.require_admin()?;
            listed(registry.pool_sessions(&pool, paging).await?)
        }
        Selection::Holder(holder) => {
            level.require_admin()?;
            listed(registry.holder_sessions(&holder, paging).await?)
        }
        Selection::Tag(tag) => listed(registry.tagged_sessions(&tag, paging).await?),
    };
    Ok(Json(SessionPage { sessions: items.iter().map(ListedJson::from).collect(), next }).into_response())
}

/// Count the sessions of a principal, a pool, a tag or a holder
#[utoipa::path(get, path = "/v1/sessions/count", operation_id = "count_sessions", tag = "admin", params(CountQuery), responses(
    (status = 200, description = "How many a revocation would end.", body = SessionCount),
))]
pub(super) async fn count(Admin(context): Admin, Input(query, _): Input<CountQuery>) -> Answer<SessionCount> {
    Ok(Json(SessionCount { sessions: context.api.registry.count_sessions(selection(query)?).await? }))
}

/// List a principal's remembered endings
#[utoipa::path(get, path = "/v1/endings", operation_id = "list_endings", tag = "sessions", params(OwnedPageQuery), responses(
    (status = 200, description = "The session that was admitted last comes first.", body = EndingPage),
))]
pub(super) async fn endings(
    App(context, _): App,
    Input(query, _): Input<OwnedPageQuery>,
) -> Result<Response, Problem> {
    let page = context.api.registry.endings(&query.principal, paging(query.limit, query.after)).await?;
    let endings = page.items.iter().map(EndingJson::from).collect();
    Ok(Json(EndingPage { endings, next: page.next }).into_response())
}

/// List the principals that have an active session
#[utoipa::path(get, path = "/v1/principals", operation_id = "list_principals", tag = "admin", params(PrincipalsQuery), responses(
    (status = 200, description = "In byte order.", body = PrincipalPage),
))]
pub(super) async fn principals(
    Admin(context): Admin,
    Input(query, _): Input<PrincipalsQuery>,
) -> Answer<PrincipalPage> {
    let PrincipalsQuery { prefix, like, min_sessions, limit, after } = query;
    let filter = PrincipalFilter {
        prefix: &prefix.unwrap_or_default(),
        like: &like.unwrap_or_default(),
        min_sessions: min_sessions.map_or(1, |Parsed(Count(least))| least.try_into().unwrap_or(usize::MAX)),
    };
    let page = context.api.registry.find_principals(filter, paging(limit, after)).await?;
    Ok(Json(PrincipalPage {
        principals: page.items.into_iter().map(PrincipalJson).collect(),
        next: page.next,
    }))
}
