//! The routes below `/comments`.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_types::{
    ChangeCommentRequest, Comment, CommentRef, CommentRequest, Done, Name, Request,
};

use super::page::Page;
use super::{ID_PATTERN, Visible, decide, only_seq};
use crate::http::body;
use crate::http::extract::{AuthorizedSession, NoQuery, Path, Query};
use crate::hub::Hub;
use crate::refusal::Refusal;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CommentsQuery {
    /// Only the threads on this node.
    node: Option<Name>,
    /// Only the threads that are resolved, or only the others.
    resolved: Option<bool>,
    /// The most to return.
    #[schemars(range(min = 1))]
    limit: Option<usize>,
    /// The `next` of the page before.
    #[serde(alias = "next", alias = "cursor")]
    after: Option<String>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a response that is written in parts")]
pub struct Comments {
    /// The `seq` of the document that this page's ranges are counted in.
    seq: u64,
    /// Oldest first.
    comments: Vec<Comment>,
    next: Option<String>,
}

pub async fn list_comments(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(CommentsQuery { node, resolved, limit, after }): Query<CommentsQuery>,
) -> Result<Response, Refusal> {
    let mut page = Page::new(limit, after.as_deref())?;
    let visible = Visible::read(&hub, &session.name, &session.user).await?;
    let comments = visible.comments_after(page.after).filter(|comment| {
        node.as_ref().is_none_or(|node| comment.node == *node)
            && resolved.is_none_or(|resolved| visible.is_resolved(comment) == resolved)
    });
    page.fill(comments.map(|it| (it.seq, it)));
    Ok(page.respond(&hub, &session.name, visible.seq, "comments").await?)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewComment {
    #[schemars(length(min = 1))]
    text: String,
    /// The node to start a thread on.
    node: Option<Name>,
    /// A start and an end in the node's text, in UTF-16 units. By default, the comment is on the whole node.
    #[schemars(inner(range(max = u32::MAX)))]
    range: Option<[u32; 2]>,
    /// The `seq` at which `range` was counted. By default, the present.
    base: Option<u64>,
    /// Instead of `node`: any comment of the thread to answer.
    reply_to: Option<Name>,
    /// The new comment's id. By default the server chooses one.
    #[schemars(pattern(ID_PATTERN))]
    comment: Option<Name>,
}

#[derive(Serialize, JsonSchema)]
pub struct StoredComment {
    /// Its id.
    comment: Name,
    seq: u64,
}

impl From<Done> for StoredComment {
    fn from(Done { comment, seq, .. }: Done) -> Self {
        Self { comment: comment.unwrap_or_default(), seq: seq.unwrap_or_default() }
    }
}

pub async fn add_comment(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<StoredComment>, Refusal> {
    let (NewComment { text, node, range, base, reply_to, comment }, held) =
        body::json(&hub, &session.name, body).await?;
    let range = range.map(Into::into);
    let request = Request::Comment(CommentRequest { comment, node, range, base, reply_to, text });
    Ok(Json(decide(&hub, session, &headers, request, held).await?.into()))
}

#[derive(Deserialize)]
pub struct CommentPath {
    comment: Name,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CommentChange {
    /// Only the comment's author may give it.
    #[schemars(length(min = 1))]
    text: Option<String>,
    /// Resolves or reopens the comment's thread.
    resolved: Option<bool>,
}

pub async fn change_comment(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    Path(CommentPath { comment }): Path<CommentPath>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<StoredComment>, Refusal> {
    let (CommentChange { text, resolved }, held) = body::json(&hub, &session.name, body).await?;
    let request = Request::ChangeComment(ChangeCommentRequest { comment, text, resolved });
    Ok(Json(decide(&hub, session, &headers, request, held).await?.into()))
}

pub async fn delete_comment(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    Path(CommentPath { comment }): Path<CommentPath>,
    headers: HeaderMap,
) -> Result<Json<Done>, Refusal> {
    let request = Request::DeleteComment(CommentRef { comment });
    let held = hub.budgets.bodies.holder(&session.name);
    Ok(Json(only_seq(decide(&hub, session, &headers, request, held).await?)))
}
