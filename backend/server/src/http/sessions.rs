//! Reading and writing one session.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::response::Response;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use tenure_engine::document::Selection;
use tenure_engine::{ExternalChange, ExternalEdit};
use tenure_types::{
    Comment, Done, LockRecord, Name, Node, NodeSource, Op, ROOT, Scope, Suggestion, User,
};

use super::annotations::{Visible, transfer};
use super::body;
use super::extract::{AuthorizedSession, PageQuery, Path, Query, SessionPath, page_size};
use super::history;
use crate::hub::Hub;
use crate::messages::{HttpCall, long};
use crate::refusal::Refusal;
use crate::threads::make_way;

/// Sorting more is heavy.
const MANY_LOCKS: usize = 2000;

#[derive(Deserialize, JsonSchema)]
pub struct ReadQuery {
    /// A past `seq`.
    at: Option<u64>,
    /// Whether to give the comments and suggestions too.
    #[serde(default)]
    annotations: bool,
}

#[derive(JsonSchema)]
#[schemars(rename = "Tree")]
#[expect(dead_code, reason = "it describes a response that is written in parts")]
pub struct DocumentAtSeq {
    seq: u64,
    /// In document order.
    nodes: Vec<Node>,
    /// With `annotations=true`, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    comments: Option<Vec<Comment>>,
    /// With `annotations=true`, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    suggestions: Option<Vec<Suggestion>>,
}

pub async fn read(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<ReadQuery>,
) -> Result<Response, Refusal> {
    let mut held = hub.budgets.responses.holder(&session.name);
    let (seq, document, annotations) = match query {
        ReadQuery { at: None, annotations: true } => {
            let now = Visible::read(&hub, &session.name, &session.user).await?;
            (now.seq, now.document.clone(), Some(now))
        }
        ReadQuery { at, annotations } => {
            let (seq, document) = history::document(&hub, &session, at, &mut held).await?;
            let past = match annotations {
                true => transfer::past(&hub, &session, seq, &mut held).await?,
                false => None,
            };
            (seq, document, past)
        }
    };
    let nodes = Selection::new(&document, &ROOT.into(), Scope::Subtree).json_parts();
    let mut fields = vec![("nodes", nodes)];
    fields.extend(annotations.iter().flat_map(transfer::exported_fields));
    drop((document, annotations));
    Ok(body::respond(long::object(&json!({ "seq": seq }), fields), Some(held)).await)
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a response that is written in parts")]
pub struct Locks {
    seq: u64,
    /// All of them, in queue order; or a page, by client and id.
    locks: Vec<LockRecord>,
    next: Option<String>,
}

pub async fn locks(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(page): Query<PageQuery>,
) -> Result<Response, Refusal> {
    let (seq, mut locks) =
        hub.read(&session.name, |replica| (replica.seq(), replica.shared_locks())).await?;
    make_way(locks.len() > MANY_LOCKS).await;
    let mut next = None;
    if page.limit.is_some() || page.after.is_some() {
        let (key, size) = (
            |lock: &Arc<LockRecord>| format!("{}.{:016}", lock.client, lock.id),
            page_size(page.limit)?,
        );
        locks.retain(|lock| page.after.as_ref().is_none_or(|after| key(lock) > *after));
        locks.sort_by_cached_key(key);
        next = (locks.len() > size).then(|| key(&locks[size - 1]));
        locks.truncate(size);
    }
    let page =
        long::object(&json!({ "seq": seq, "next": next }), [("locks", long::list_of(locks))]);
    Ok(body::respond(page, None).await)
}

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Edit {
    #[schemars(length(min = 1))]
    ops: Vec<Op>,
    /// The `seq` that the author last read. If others have since changed the same nodes, it is `stale`.
    base: Option<u64>,
    /// A lease of the caller's. The edit is `not_held` unless that is still held.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    lease: Option<Name>,
}

pub async fn edit(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Done>, Refusal> {
    let AuthorizedSession { name, user } = session;
    let (edit, held): (Edit, _) = body::json(&hub, &name, body).await?;
    let idempotency = idempotency_key(&user, &headers).map(|key| (key, digest(&edit)));
    let edit = ExternalEdit {
        call: 0,
        user,
        work: ExternalChange::Ops(edit.ops),
        base: edit.base,
        idempotency,
        lease: edit.lease,
    };
    Ok(Json(body::call(&hub, &name, HttpCall::Edit(edit), held, None).await?))
}

/// The request's `Idempotency-Key`, made this user's own.
pub fn idempotency_key(user: &User, headers: &HeaderMap) -> Option<Name> {
    let key = headers.get("idempotency-key").filter(|key| !key.is_empty())?;
    Some(digest(&(&user.id, key.as_bytes())))
}

pub fn digest(value: &impl Serialize) -> Name {
    hex::encode(&Sha256::digest(serde_json::to_vec(value).unwrap_or_default())[..16]).into()
}

/// A bad session name is refused after the upgrade, because a browser hides why an upgrade failed.
pub async fn socket(
    State(hub): State<Arc<Hub>>,
    Path(segment): Path<SessionPath>,
    request: Request,
) -> Result<Response, Refusal> {
    Ok(crate::socket::accept(hub, segment.session, request)?)
}
