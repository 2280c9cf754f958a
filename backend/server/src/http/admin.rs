//! The admins' routes: finding locks, policies, and ending a session, a lock or a client.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_types::{Done, Name, Policy, PolicyPatch};

use super::body;
use super::extract::{Authorized, AuthorizedSession, NoQuery, Path, Query, page_size};
use crate::cluster;
use crate::hub::Hub;
use crate::messages::{HttpCall, LockSearch, SessionLock};
use crate::refusal::Refusal;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LocksQuery {
    /// A user's id. By default, everyone's locks are listed.
    user: Option<Name>,
    /// The most to return.
    #[schemars(range(min = 1))]
    limit: Option<usize>,
    /// The `next` of the page before.
    #[serde(alias = "next", alias = "cursor")]
    after: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct SessionLocks {
    /// Granted and awaited, by session, client and id.
    locks: Vec<SessionLock>,
    next: Option<String>,
}

pub async fn find_locks(
    State(hub): State<Arc<Hub>>,
    Authorized(permissions): Authorized,
    Query(LocksQuery { user, limit, after }): Query<LocksQuery>,
) -> Result<Json<SessionLocks>, Refusal> {
    let sessions = permissions.session_patterns().to_vec();
    let search = LockSearch { sessions, user, after, size: page_size(limit)? };
    let (locks, next) = cluster::locks::search(&hub, search).await?.finish();
    Ok(Json(SessionLocks { locks, next }))
}

#[derive(Deserialize)]
pub struct LockPath {
    client: Name,
    id: u64,
}

pub async fn break_lock(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Path(lock): Path<LockPath>,
) -> Result<Json<Done>, Refusal> {
    let call = HttpCall::BreakLock { client: lock.client, id: lock.id, by: session.user.id };
    Ok(Json(hub.call(&session.name, call).await?))
}

#[derive(Deserialize)]
pub struct ClientPath {
    client: Name,
}

pub async fn dismiss(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Path(segment): Path<ClientPath>,
) -> Result<Json<Done>, Refusal> {
    Ok(Json(
        hub.call(&session.name, HttpCall::Dismiss { client: segment.client, by: session.user.id })
            .await?,
    ))
}

#[derive(Serialize, JsonSchema)]
pub struct PolicyInForce {
    seq: u64,
    policy: Policy,
    /// The parts that an admin set. The rest follow the configuration.
    overrides: PolicyPatch,
}

pub async fn policy(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
) -> Result<Json<PolicyInForce>, Refusal> {
    let seen = hub.read(&session.name, |replica| PolicyInForce {
        seq: replica.seq(),
        policy: replica.policy().clone(),
        overrides: replica.overrides().clone(),
    });
    Ok(Json(seen.await?))
}

pub async fn set_policy(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    body: Body,
) -> Result<Json<PolicyInForce>, Refusal> {
    let (overrides, _held) = body::json(&hub, &session.name, body).await?;
    hub.call(&session.name, HttpCall::SetPolicy { overrides, by: session.user.id.clone() }).await?;
    policy(State(hub), session).await
}

pub async fn change_policy(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    body: Body,
) -> Result<Json<PolicyInForce>, Refusal> {
    let (change, _held) = body::json(&hub, &session.name, body).await?;
    hub.call(&session.name, HttpCall::ChangePolicy { change, by: session.user.id.clone() }).await?;
    policy(State(hub), session).await
}
