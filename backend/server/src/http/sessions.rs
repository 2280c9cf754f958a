//! The routes of one session.

use std::sync::Arc;

use axum::Json;
use axum::extract::rejection::PathRejection;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::{Path, State, WebSocketUpgrade};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Done, LockRecord, Node, Op, Role, User};

use super::Refusal;
use super::extract::{Body, Session, SessionSegment};
use crate::session::{Call, Hub};
use crate::store::blocking;

#[derive(Serialize)]
struct Tree {
    seq: u64,
    nodes: Vec<Node>,
}

pub async fn read(
    State(hub): State<Arc<Hub>>,
    Session(name): Session,
) -> Result<Response, Refusal> {
    let (seq, document) =
        hub.read(&name, |replica| (replica.seq(), replica.document().clone())).await?;
    Ok(blocking(move || Ok(Json(Tree { seq, nodes: document.nodes().collect() }).into_response()))
        .await?)
}

#[derive(Serialize)]
pub struct Locks {
    seq: u64,
    locks: Vec<LockRecord>,
}

pub async fn locks(
    State(hub): State<Arc<Hub>>,
    Session(name): Session,
) -> Result<Json<Locks>, Refusal> {
    Ok(Json(hub.read(&name, |replica| Locks { seq: replica.seq(), locks: replica.locks() }).await?))
}

#[derive(Deserialize)]
pub struct Edit {
    ops: Vec<Op>,
    base: Option<u64>,
}

pub async fn edit(
    State(hub): State<Arc<Hub>>,
    Session(name): Session,
    Body(edit): Body<Edit>,
) -> Result<Json<Done>, Refusal> {
    let user =
        User { id: "anonymous".into(), name: "anonymous".into(), role: Role::Admin, priority: 0 };
    Ok(Json(hub.call(&name, Call::Edit { user, ops: edit.ops, base: edit.base }).await?))
}

/// A bad session name is refused after the upgrade, because a browser hides why one failed.
pub async fn socket(
    State(hub): State<Arc<Hub>>,
    segment: Result<Path<SessionSegment>, PathRejection>,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Result<Response, Refusal> {
    let Path(segment) = segment.map_err(|error| BadRequest.because(error.body_text()))?;
    let upgrade = upgrade.map_err(|error| {
        BadRequest.because(format!("this route is a WebSocket: {}", error.body_text()))
    })?;
    Ok(crate::socket::accept(hub, segment.session, upgrade))
}
