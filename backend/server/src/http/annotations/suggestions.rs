//! The routes below `/suggestions`.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_engine::{ExternalChange, ExternalEdit};
use tenure_types::{
    Acceptance, AmendRequest, Done, Name, Op, Request, SuggestRequest, Suggestion, SuggestionRef,
    SuggestionState,
};

use super::page::Page;
use super::{ID_PATTERN, Visible, decide, only_seq};
use crate::http::body::{self, Received};
use crate::http::extract::{AuthorizedSession, NoQuery, Path, Query};
use crate::http::sessions::{digest, idempotency_key};
use crate::hub::Hub;
use crate::messages::HttpCall;
use crate::refusal::Refusal;

/// The body of a rejection is parsed with no turn, so it must be small.
const REJECTION_BYTES: usize = 4096;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SuggestionsQuery {
    /// Only those with an operation on this node, or that insert or move a node into it.
    node: Option<Name>,
    state: Option<SuggestionState>,
    /// Only those of the user with this id.
    user: Option<Name>,
    /// The most to return.
    #[schemars(range(min = 1))]
    limit: Option<usize>,
    /// The `next` of the page before.
    #[serde(alias = "next", alias = "cursor")]
    after: Option<String>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a response that is written in parts")]
pub struct Suggestions {
    /// The `seq` of the document that this page's open suggestions apply to.
    seq: u64,
    /// Oldest first.
    suggestions: Vec<Suggestion>,
    next: Option<String>,
}

pub async fn list_suggestions(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(SuggestionsQuery { node, state, user, limit, after }): Query<SuggestionsQuery>,
) -> Result<Response, Refusal> {
    let mut page = Page::new(limit, after.as_deref())?;
    let visible = Visible::read(&hub, &session.name, &session.user).await?;
    let suggestions = visible.suggestions_after(page.after).filter(|it| {
        state.is_none_or(|state| it.state == state)
            && user.as_ref().is_none_or(|user| it.user == *user)
            && node.as_ref().is_none_or(|node| it.ops.iter().any(|op| concerns(op, node)))
    });
    page.fill(suggestions.map(|it| (it.seq, it)));
    Ok(page.respond(&hub, &session.name, visible.seq, "suggestions").await?)
}

fn concerns(op: &Op, node: &Name) -> bool {
    op.node() == node
        || matches!(op, Op::Insert { parent, .. } | Op::Move { parent, .. } if parent == node)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewSuggestion {
    #[schemars(length(min = 1))]
    ops: Vec<Op>,
    /// The `seq` of the document that `ops` apply to.
    base: u64,
    note: Option<Name>,
    /// The new suggestion's id. By default the server chooses one.
    #[schemars(pattern(ID_PATTERN))]
    suggestion: Option<Name>,
}

#[derive(Serialize, JsonSchema)]
pub struct StoredSuggestion {
    /// Its id.
    suggestion: Name,
    revision: u64,
    seq: u64,
}

impl From<Done> for StoredSuggestion {
    fn from(Done { suggestion, revision, seq, .. }: Done) -> Self {
        let [revision, seq] = [revision, seq].map(Option::unwrap_or_default);
        Self { suggestion: suggestion.unwrap_or_default(), revision, seq }
    }
}

pub async fn add_suggestion(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<StoredSuggestion>, Refusal> {
    let (NewSuggestion { ops, base, note, suggestion }, held) =
        body::json(&hub, &session.name, body).await?;
    let request = Request::Suggest(SuggestRequest { suggestion, ops, base, note });
    Ok(Json(decide(&hub, session, &headers, request, held).await?.into()))
}

#[derive(Deserialize)]
pub struct SuggestionPath {
    suggestion: Name,
}

/// What it leaves out stays as it is.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Amendment {
    /// They replace all the suggestion's operations, and need a `base`.
    #[schemars(length(min = 1))]
    ops: Option<Vec<Op>>,
    /// The `seq` of the document that `ops` apply to.
    base: Option<u64>,
    /// An empty note removes the note.
    note: Option<Name>,
}

pub async fn amend_suggestion(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    Path(SuggestionPath { suggestion }): Path<SuggestionPath>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<StoredSuggestion>, Refusal> {
    let (Amendment { ops, base, note }, held) = body::json(&hub, &session.name, body).await?;
    let request = Request::Amend(AmendRequest { suggestion, ops, base, note });
    Ok(Json(decide(&hub, session, &headers, request, held).await?.into()))
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Dismissal {
    /// If given, the request is `stale` unless the suggestion has this revision.
    revision: Option<u64>,
}

pub async fn withdraw_suggestion(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(Dismissal { revision }): Query<Dismissal>,
    Path(SuggestionPath { suggestion }): Path<SuggestionPath>,
    headers: HeaderMap,
) -> Result<Json<Done>, Refusal> {
    let request = Request::Withdraw(SuggestionRef { suggestion, revision });
    let held = hub.budgets.bodies.holder(&session.name);
    Ok(Json(only_seq(decide(&hub, session, &headers, request, held).await?)))
}

pub async fn reject_suggestion(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    Path(SuggestionPath { suggestion }): Path<SuggestionPath>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Done>, Refusal> {
    let Received { bytes, held } =
        body::receive(&hub, &session.name, body, REJECTION_BYTES).await?;
    let Dismissal { revision } = match bytes.trim_ascii().is_empty() {
        true => Dismissal::default(),
        false => body::parse(&hub, bytes)?,
    };
    let request = Request::Reject(SuggestionRef { suggestion, revision });
    Ok(Json(only_seq(decide(&hub, session, &headers, request, held).await?)))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Accept {
    /// The revision that the caller has read. If the suggestion has been amended since, this is `stale`.
    revision: u64,
    /// A lease of the caller's. The edit is `not_held` unless that is still held.
    #[schemars(length(min = 1))]
    lease: Option<Name>,
}

pub async fn accept_suggestion(
    State(hub): State<Arc<Hub>>,
    AuthorizedSession { name, user }: AuthorizedSession,
    _: Query<NoQuery>,
    Path(SuggestionPath { suggestion }): Path<SuggestionPath>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Done>, Refusal> {
    let (Accept { revision, lease }, held) = body::json(&hub, &name, body).await?;
    let acceptance = Acceptance { suggestion, revision };
    let idempotency =
        idempotency_key(&user, &headers).map(|key| (key, digest(&(&acceptance, &lease))));
    let work = ExternalChange::Accept(acceptance);
    let edit = ExternalEdit { call: 0, user, work, base: None, idempotency, lease };
    Ok(Json(only_seq(body::call(&hub, &name, HttpCall::Edit(edit), held, None).await?)))
}
