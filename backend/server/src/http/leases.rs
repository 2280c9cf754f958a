//! Leases, and `verify`.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_engine::{LeaseAction, LeaseCall, Verification};
use tenure_types::ErrorCode::{Missing, NotHeld};
use tenure_types::{
    Done, Error, LEASE_PREFIX, LeaseEnd, LeaseStatus, LeaseTerms, LockRequest, Name, Scope, User,
    Wait,
};
use tokio::time::timeout;

use super::body;
use super::extract::{AuthorizedSession, NoQuery, Path, Query};
use super::sessions::{digest, idempotency_key};
use crate::hub::Hub;
use crate::messages::{HttpCall, unavailable};
use crate::refusal::Refusal;

/// A wait has no end, so it must not keep its body's share of the memory that all sessions have. By
/// this time the request is in the queue, where `client_bytes` bounds it.
const BODY_COUNTED_FOR: Duration = Duration::from_secs(1);

/// A node's id, or a path with no empty segment.
const TARGET: &str = "^(?:[^/]|/$|(?:/[^/]+)+$)";

#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewLease {
    /// Node ids, or paths that start with `/`.
    #[schemars(length(min = 1), inner(pattern(TARGET)))]
    pub targets: Vec<Name>,
    /// By default, `X`.
    #[schemars(length(min = 1))]
    pub mode: Option<Name>,
    pub scope: Option<Scope>,
    /// The answer comes when the wait ends. A caller that hangs up leaves the queue.
    pub wait: Option<Wait>,
    pub preempt: Option<bool>,
    /// What others are shown beside the user's name.
    pub note: Option<Name>,
    /// How long the lease lasts from its grant, and from each renewal. By default, 30,000.
    #[schemars(range(min = 1, max = 3_600_000))]
    pub ttl_ms: Option<u64>,
    /// Whether its edits stand only if it is released.
    pub atomic: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
pub struct GrantedLease {
    pub lease: Name,
    pub fence: u64,
    /// When it ends unless it is renewed, in Unix milliseconds by the server's clock.
    pub expires: u64,
}

#[derive(Deserialize)]
pub struct LeasePath {
    lease: Name,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReleaseQuery {
    /// Undoes the edits of an atomic lease.
    #[serde(default)]
    rollback: bool,
}

#[derive(Serialize, JsonSchema)]
pub struct Released {
    /// The lease has ended by this `seq`.
    pub seq: u64,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Verify {
    /// A node id or a path: the lock's target, or one below it.
    #[schemars(pattern(TARGET))]
    target: Name,
    fence: u64,
    /// The id of the user whose lock it must be.
    user: Option<Name>,
    /// How long other owners are kept out, counted from when the call was sent. By default, 5,000.
    #[schemars(range(max = 10_000))]
    hold_ms: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
pub struct Verified {
    /// The id of the user whose lock it is.
    user: Name,
}

pub async fn take_lease(
    State(hub): State<Arc<Hub>>,
    AuthorizedSession { name, user }: AuthorizedSession,
    _: Query<NoQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<GrantedLease>, Refusal> {
    let (wanted, held) = body::json(&hub, &name, body).await?;
    let key = idempotency_key(&user, &headers);
    let mut taking = pin!(take(&hub, &name, user, wanted, key));
    if !held.is_empty()
        && let Ok(outcome) = timeout(BODY_COUNTED_FOR, &mut taking).await
    {
        return Ok(Json(outcome?));
    }
    drop(held);
    Ok(Json(taking.await?))
}

pub async fn renew_lease(
    State(hub): State<Arc<Hub>>,
    AuthorizedSession { name, user }: AuthorizedSession,
    Path(LeasePath { lease }): Path<LeasePath>,
    _: Query<NoQuery>,
) -> Result<Json<LeaseStatus>, Refusal> {
    Ok(Json(renew(&hub, &name, user, lease).await?))
}

pub async fn release_lease(
    State(hub): State<Arc<Hub>>,
    AuthorizedSession { name, user }: AuthorizedSession,
    Path(LeasePath { lease }): Path<LeasePath>,
    Query(ReleaseQuery { rollback }): Query<ReleaseQuery>,
) -> Result<Json<Released>, Refusal> {
    Ok(Json(release(&hub, &name, user, lease, rollback).await?))
}

pub async fn verify_lock(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    body: Body,
) -> Result<Json<Verified>, Refusal> {
    let (Verify { target, fence, user, hold_ms }, _held) =
        body::json(&hub, &session.name, body).await?;
    let action = LeaseAction::Verify(Verification { target, fence, user, hold_ms });
    let done = call(&hub, &session.name, session.user, action).await;
    let user = done.map_err(|error| not_held_if_missing(error, None))?.user;
    Ok(Json(Verified { user: user.ok_or_else(unavailable)? }))
}

/// Dropping the future ends its wait. The lease's id is made from the `idempotency_key`, if there is
/// one, so a repeat names the same lease.
pub async fn take(
    hub: &Arc<Hub>,
    session: &Name,
    user: User,
    wanted: NewLease,
    idempotency_key: Option<Name>,
) -> Result<GrantedLease, Error> {
    let request = idempotency_key.as_ref().map(|_| digest(&wanted));
    let NewLease { targets, mode, scope, wait, preempt, note, ttl_ms: idle_ms, atomic } = wanted;
    let terms = LeaseTerms { atomic: atomic.unwrap_or(false), request };
    let id = idempotency_key.unwrap_or_else(|| hex::encode(hub.environment.random_id()).into());
    let lease = Name::from(format!("{LEASE_PREFIX}{id}"));
    let request =
        LockRequest { targets, mode, scope, wait, preempt, note, idle_ms, ..Default::default() };
    let action = LeaseAction::Take { lease: lease.clone(), request, terms };
    let status = call(hub, session, user, action).await?.lease.ok_or_else(unavailable)?;
    Ok(GrantedLease { lease, fence: status.fence, expires: status.expires })
}

pub async fn renew(
    hub: &Arc<Hub>,
    session: &Name,
    user: User,
    lease: Name,
) -> Result<LeaseStatus, Error> {
    let done = call(hub, session, user, LeaseAction::Renew { lease }).await;
    let done = done.map_err(|error| not_held_if_missing(error, Some(LeaseEnd::Unknown)))?;
    Ok(*done.lease.ok_or_else(unavailable)?)
}

pub async fn release(
    hub: &Arc<Hub>,
    session: &Name,
    user: User,
    lease: Name,
    rollback: bool,
) -> Result<Released, Error> {
    let done = call(hub, session, user, LeaseAction::Release { lease, rollback }).await;
    let done = done.map_err(|error| not_held_if_missing(error, Some(LeaseEnd::Unknown)))?;
    Ok(Released { seq: done.seq.ok_or_else(unavailable)? })
}

async fn call(
    hub: &Arc<Hub>,
    session: &Name,
    user: User,
    action: LeaseAction,
) -> Result<Done, Error> {
    hub.call(session, HttpCall::Lease(LeaseCall { call: 0, user, action })).await
}

/// A session that does not exist holds no lock, and callers should need only one test for a lost one.
fn not_held_if_missing(error: Error, reason: Option<LeaseEnd>) -> Error {
    match error.code {
        Missing => Error { reason, ..NotHeld.because(error.message) },
        _ => error,
    }
}
