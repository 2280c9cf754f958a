//! `GET /history`.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::Response;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use tenure_engine::document::Document;
use tenure_types::ErrorCode::{BadRequest, Missing, Unavailable};
use tenure_types::{Error, Name, ROOT, json_len};
use tokio::time::{Instant, sleep};

use super::body;
use super::extract::{AuthorizedSession, Query, page_size};
use super::history::{LogBounds, MEMORY_PER_JSON_BYTE};
use crate::history::{Cursor, PageRequest, Revision, RevisionPage, revision_page};
use crate::hub::Hub;
use crate::messages::long;
use crate::refusal::Refusal;

/// How long a request waits for an index that is far behind, and how often it looks.
const INDEX_PATIENCE: Duration = Duration::from_secs(10);
const INDEX_POLL: Duration = Duration::from_millis(50);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HistoryQuery {
    /// Only the revisions that changed this node, or anything that was then below it.
    node: Option<Name>,
    /// Only those that the user with this id made or suggested.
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
pub struct Revisions {
    /// By `to`, newest first.
    revisions: Vec<Revision>,
    /// The `after` of the next page, or null at the end.
    next: Option<String>,
    /// The oldest `seq` that can be read.
    kept_after: u64,
}

pub async fn revisions(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<HistoryQuery>,
) -> Result<Response, Refusal> {
    let (name, HistoryQuery { node, user, limit, after }) = (&session.name, query);
    let (limit, cursor) = (page_size(limit)?, after.as_deref().map(Cursor::parse).transpose()?);
    let wanted = node.clone().unwrap_or_else(|| ROOT.into());
    let (LogBounds { erased_before, head }, exists) =
        hub.read(name, move |it| (LogBounds::of(it), it.document().get(&wanted).is_some())).await?;
    let cursor = cursor.unwrap_or(Cursor::first(head));
    // A slave may lag behind the server that gave the cursor.
    if cursor.as_of() > head && cursor.as_of() > hub.store.session(name).await?.head {
        return Err(BadRequest.because("`after` is ahead of the session").into());
    }
    let node = node.filter(|node| **node != *ROOT);
    let request =
        PageRequest { node: node.as_ref(), user: user.as_ref(), cursor, limit, erased_before };
    let RevisionPage { revisions, next, kept_after } = page(&hub, name, request).await?;

    if let Some(node) = node.as_ref().filter(|_| !exists && revisions.is_empty() && after.is_none())
    {
        let anyones = PageRequest { user: None, limit: 1, ..request };
        if user.is_none() || page(&hub, name, anyones).await?.revisions.is_empty() {
            let message = format!("there is no node {node:?}, now or in the history kept");
            return Err(Missing.because(message).into());
        }
    }
    let mut held = hub.budgets.responses.holder(name);
    held.cover(json_len(&revisions))?;
    let head = json!({"next": next.map(|next| next.to_string()), "kept_after": kept_after});
    Ok(body::respond(long::object(&head, [("revisions", long::list_of(revisions))]), Some(held))
        .await)
}

/// A whole page or an error, and never a part of the answer.
async fn page(hub: &Hub, session: &Name, request: PageRequest<'_>) -> Result<RevisionPage, Error> {
    let give_up = Instant::now() + INDEX_PATIENCE;
    let mut held = hub.budgets.responses.holder(session);
    let cover = &mut |document: &Document| held.cover(MEMORY_PER_JSON_BYTE * document.bytes());
    while Instant::now() < give_up {
        let loading = hub.budgets.load_past_state().await;
        if let Some(page) = revision_page(&*hub.store, session, request, cover).await? {
            return Ok(page);
        }
        drop(loading);
        hub.to_index.push(session);
        sleep(INDEX_POLL).await;
    }
    Err(Unavailable.because("the session's history is still being indexed; try again"))
}
