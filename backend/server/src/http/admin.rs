//! The admins' routes: watching sessions, policies, and ending a session, a lock or a
//! client.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_types::{Done, Name, Policy, PolicyPatch};
use tokio_util::task::AbortOnDropHandle;

use super::body;
use super::extract::{Authorized, AuthorizedSession, Path};
use crate::cluster;
use crate::fanout::{Outgoing, Watcher};
use crate::hub::Hub;
use crate::messages::HttpCall;
use crate::refusal::Refusal;

/// Shorter than any proxy's idle timeout.
const KEEP_ALIVE: Duration = Duration::from_secs(15);

pub async fn delete(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
) -> Result<Json<Done>, Refusal> {
    Ok(Json(hub.call(&session.name, HttpCall::Delete { by: session.user.id }).await?))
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

/// Server-sent events. The stream ends when the token expires, or its reader falls too far behind.
pub async fn watch(
    State(hub): State<Arc<Hub>>,
    Authorized(permissions): Authorized,
) -> impl IntoResponse {
    let end = futures_util::future::select(
        Box::pin(permissions.expiry()),
        Box::pin(hub.stopping.clone().cancelled_owned()),
    );
    let (watcher, source): (_, Box<dyn Send>) = match hub.store.cluster_view() {
        Some(cluster_view) => {
            let watcher = Arc::new(Watcher::new(permissions));
            let merging = tokio::spawn(cluster::watch::merge(hub, cluster_view, watcher.clone()));
            (watcher, Box::new(AbortOnDropHandle::new(merging)))
        }
        None => {
            let watching = hub.watch(permissions);
            (watching.watcher.clone(), Box::new(watching))
        }
    };
    // `source` feeds the watcher until it is dropped, so the stream keeps it.
    let messages = stream::unfold((source, watcher), async |(source, watcher)| {
        let chunk = match tokio::time::timeout(KEEP_ALIVE, watcher.outbox.next()).await {
            Ok(Outgoing::Lines(lines)) => {
                let lines = lines.split_inclusive(|byte| *byte == b'\n');
                lines.flat_map(|line| [b"data: ", line, b"\n"]).collect::<Vec<_>>().concat()
            }
            Ok(Outgoing::Close(_)) => return None,
            Ok(Outgoing::Ping | Outgoing::Long(_)) | Err(_) => b":\n\n".to_vec(),
        };
        Some((chunk, (source, watcher)))
    });
    let body =
        stream::iter([b":\n\n".to_vec()]).chain(messages).take_until(end).map(Ok::<_, Infallible>);
    let headers = [
        ("content-type", "text/event-stream"),
        ("cache-control", "no-store"),
        ("x-accel-buffering", "no"),
    ];
    (headers, Body::from_stream(body))
}
