//! The routes that revoke a user's tokens, list such revocations and lift them.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenure_types::ErrorCode::{BadRequest, Conflict, Missing, TooLarge};
use tenure_types::{Error, Name};

use super::body;
use super::extract::{Authorized, NoQuery, Path, Query, page_size};
use super::sessions::idempotency_key;
use crate::clock::wall_ms;
use crate::cluster;
use crate::hub::Hub;
use crate::messages::unavailable;
use crate::refusal::Refusal;
use crate::store::revocations::{NewRow, UserRevocation};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRevocation {
    /// The `sub` of the user's tokens.
    #[schemars(length(min = 1))]
    user: Name,
}

#[derive(Serialize, JsonSchema)]
pub struct Revocation {
    user: Name,
    /// Unix milliseconds. A token of the user's is refused unless its `iat` is later.
    time: u64,
    /// The admin's id.
    by: Name,
}

impl From<UserRevocation> for Revocation {
    fn from(UserRevocation { user, time, by, .. }: UserRevocation) -> Self {
        Self { user, time, by }
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RevocationsQuery {
    /// Keeps only this user's.
    user: Option<Name>,
    /// The most to return.
    #[schemars(range(min = 1))]
    limit: Option<usize>,
    /// The `next` of the page before.
    #[serde(alias = "next", alias = "cursor")]
    after: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Revocations {
    /// By `user`.
    revocations: Vec<Revocation>,
    next: Option<Name>,
}

#[derive(Deserialize)]
pub struct UserPath {
    user: Name,
}

pub async fn revoke_user(
    State(hub): State<Arc<Hub>>,
    Authorized(admin): Authorized,
    _: Query<NoQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Revocation>, Refusal> {
    admin.require_all_sessions()?;
    // No session has the empty name, so this takes from none's share.
    let (NewRevocation { user }, _) = body::json(&hub, &"".into(), body).await?;
    check_user(&user, hub.limits().name_bytes)?;
    let key = idempotency_key(&admin.user, &headers);
    hub.store.revocations().refresh().await?;
    let revocation = match key.as_ref().and_then(|key| hub.revocations().with_key(key)) {
        Some(first) if first.user != user => {
            let message = "this Idempotency-Key was used for another request";
            return Err(Conflict.because(message).into());
        }
        Some(first) => {
            cluster::revocations::spread(&hub).await;
            first
        }
        None => {
            let earlier = hub.revocations().of(&user).map_or(0, |it| it.revocation.time);
            let (time, by) = (wall_ms().max(earlier), admin.user.id);
            let revocation = UserRevocation { user, time, by, key, lifted: false };
            store(&hub, &revocation).await?;
            tracing::info!(user = &*revocation.user, by = &*revocation.by, "user revoked");
            revocation
        }
    };
    wait_for_next_second(revocation.time).await;
    Ok(Json(revocation.into()))
}

pub async fn list_revocations(
    State(hub): State<Arc<Hub>>,
    Authorized(admin): Authorized,
    Query(RevocationsQuery { user, limit, after }): Query<RevocationsQuery>,
) -> Result<Json<Revocations>, Refusal> {
    admin.require_all_sessions()?;
    let limit = page_size(limit)?;
    hub.store.revocations().refresh().await?;
    let page = match user {
        Some(user) => Vec::from_iter(hub.revocations().of(&user).map(|it| it.revocation)),
        None => hub.revocations().page(&after.unwrap_or_default(), limit + 1),
    };
    let next = (page.len() > limit).then(|| page[limit - 1].user.clone());
    let revocations = page.into_iter().take(limit).map(Revocation::from).collect();
    Ok(Json(Revocations { revocations, next }))
}

pub async fn lift_revocation(
    State(hub): State<Arc<Hub>>,
    Authorized(admin): Authorized,
    Path(UserPath { user }): Path<UserPath>,
    _: Query<NoQuery>,
) -> Result<Json<Value>, Refusal> {
    admin.require_all_sessions()?;
    hub.store.revocations().refresh().await?;
    let found = hub.revocations().of(&user);
    let found = found.ok_or_else(|| Missing.because(format!("user {user:?} is not revoked")))?;
    store(&hub, &UserRevocation { lifted: true, ..found.revocation }).await?;
    tracing::info!(user = &*user, by = &*admin.user.id, "revocation lifted");
    Ok(Json(json!({})))
}

fn check_user(user: &str, most_bytes: usize) -> Result<(), Error> {
    if user.is_empty() {
        return Err(BadRequest.because("`user` is empty"));
    }
    if user.len() > most_bytes {
        return Err(TooLarge.because(format!("`user` passes the limit of {most_bytes} bytes")));
    }
    Ok(())
}

/// Returns once every server is bound. A caller that hangs up must not leave the change stored but
/// unknown to this server, so it is a task of its own.
async fn store(hub: &Arc<Hub>, revocation: &UserRevocation) -> Result<(), Error> {
    let (hub, row) = (hub.clone(), NewRow::new(revocation, wall_ms())?);
    let storing = tokio::spawn(async move {
        // A write that fails may have been stored all the same.
        let put = hub.store.revocations().put(row).await;
        put.and(hub.store.revocations().refresh().await)?;
        cluster::revocations::spread(&hub).await;
        Ok(())
    });
    storing.await.map_err(|_| unavailable())?
}

/// An `iat` is usually in whole seconds, so no token from the second of `time` can be told from an older
/// one. After this wait a new token passes.
async fn wait_for_next_second(time: u64) {
    let left = (time - time % 1000 + 1000).saturating_sub(wall_ms());
    tokio::time::sleep(Duration::from_millis(left.min(1000))).await;
}
