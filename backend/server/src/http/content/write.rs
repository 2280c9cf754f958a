//! `PUT /content`.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tenure_engine::document::Document;
use tenure_engine::{ExternalChange, ExternalEdit};
use tenure_formats::{Block, Format, Parsed};
use tenure_types::ErrorCode::{BadRequest, Cycle, Exists, Missing, Stale};
use tenure_types::{Error, Name, User};
use tokio::sync::OwnedSemaphorePermit;

use super::{Files, FormatName, images};
use crate::content::{self, Present};
use crate::http::body::{self, Received};
use crate::http::extract::{AuthorizedSession, Query};
use crate::http::history::{self, LogBounds};
use crate::http::present_only::unchanged_since;
use crate::http::sessions::{digest, idempotency_key};
use crate::hub::Hub;
use crate::memory_pool::HeldMemory;
use crate::messages::{ContentCall, HttpCall, WantedContent};
use crate::refusal::Refusal;
use crate::threads::{is_heavy, make_way, step_aside};

/// Markdown stands for about this many times its size in nodes as JSON, which is what an import counts.
const JSON_PER_MARKDOWN_BYTE: usize = 4;
/// What an empty node takes.
const JSON_PER_NODE: usize = 80;

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct WriteQuery {
    /// `markdown` or `prosemirror`.
    #[schemars(extend("enum" = ["markdown", "prosemirror"]))]
    format: FormatName,
    /// The parent of the blocks. By default, the session's only window, which is made if need be.
    node: Option<Name>,
    /// The `Tenure-Seq` of the document that the body was made from. Changes since then are kept.
    base: Option<u64>,
    /// Refuses with `exists` unless there is no content.
    #[serde(default)]
    if_empty: bool,
    /// `inline` stores images with `data:` addresses as files.
    files: Option<Files>,
    /// A lease of the caller's. The write is `not_held` unless that is still held.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    lease: Option<Name>,
}

#[derive(Serialize, JsonSchema)]
pub struct Written {
    /// That of the edit, or the session's if nothing changed.
    seq: u64,
    /// The nodes that were inserted, changed, moved or removed.
    changed: Vec<Name>,
    /// Sentences that name what the body had and the document does not.
    left_out: Vec<String>,
}

pub async fn write_content(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<WriteQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Written>, Refusal> {
    let AuthorizedSession { name, user } = session;
    if !matches!(query.format, FormatName::Markdown | FormatName::ProseMirror) {
        return Err(BadRequest.because("`format` must be markdown or prosemirror").into());
    }
    let Received { bytes, mut held } =
        body::receive(&hub, &name, body, hub.limits().import_bytes).await?;
    make_way(is_heavy(bytes.len())).await;
    let idempotency = idempotency_key(&user, &headers)
        .map(|key| (key, digest(&(&query, hex::encode(Sha256::digest(&bytes))))));
    let WriteQuery { format, node, base, if_empty, files, lease } = query;
    let (Parsed { mut blocks, left_out }, importing) =
        parse_document(&hub, format.into(), bytes, &mut held).await?;
    if files == Some(Files::Inline) {
        images::store(&hub, &name, &mut blocks).await?;
    }
    let body = Block { children: blocks, ..Block::new("doc") };
    let id_prefix = random_prefix(&hub);
    let content = WantedContent { format: format.into(), body, node, if_empty, id_prefix };

    let done = match base {
        Some(base) if !if_empty => {
            let (limits, node) = (hub.limits(), content.node.clone());
            let plan = move |past: Option<&Document>, now: &Present| {
                content::operations(&content, None, past, now, &limits)
            };
            let (ops, refusal) = match changes_since(&hub, &name, &user, node.as_ref(), base, plan)
                .await
            {
                Ok(ops) => (ops, None),
                // The request may be a repeat, which gets the first answer whatever has happened since.
                // And if its lease has ended, that is what its caller must hear.
                Err(error) if idempotency.is_some() || lease.is_some() => (Vec::new(), Some(error)),
                Err(error) => return Err(error.into()),
            };
            let (work, base) = (ExternalChange::Rewrite(ops), Some(base));
            let edit =
                HttpCall::Edit(ExternalEdit { call: 0, user, work, base, idempotency, lease });
            let done = body::call(&hub, &name, edit, held, importing).await.map_err(as_stale)?;
            refusal.filter(|_| done.changed.is_some()).map_or(Ok(done), Err)?
        }
        _ => {
            let call = HttpCall::Content(ContentCall { user, idempotency, lease, content });
            body::call(&hub, &name, call, held, importing).await?
        }
    };
    let (seq, changed) = history::seq_and_changed(&hub, &name, done).await?;
    Ok(Json(Written { seq, changed, left_out }))
}

/// Makes `held` cover the blocks. Keep the permit until their edit is decided.
pub async fn parse_document(
    hub: &Hub,
    format: Format,
    bytes: impl AsRef<[u8]>,
    held: &mut HeldMemory,
) -> Result<(Parsed, Option<OwnedSemaphorePermit>), Error> {
    let json_per_byte = if format == Format::Markdown { JSON_PER_MARKDOWN_BYTE } else { 1 };
    let expected_bytes = json_per_byte * bytes.as_ref().len();
    let mut importing = hub.budgets.import(expected_bytes).await;
    held.cover(expected_bytes)?;
    // A few kilobytes of Markdown can be a table of many thousand cells.
    let turn = hub.budgets.parse_heavy().await;
    let parsed = tenure_formats::parse(format, bytes.as_ref(), &hub.limits())?;
    let found_bytes = least_json_bytes(&parsed.blocks);
    held.cover(found_bytes)?;
    drop((bytes, turn));
    if found_bytes > expected_bytes {
        drop(importing);
        importing = hub.budgets.import(found_bytes).await;
    }
    Ok((parsed, importing))
}

/// Sixteen hex digits that nobody can foresee.
pub fn random_prefix(hub: &Hub) -> String {
    hex::encode(&Sha256::digest(hub.environment.random_id())[..8])
}

fn least_json_bytes(blocks: &[Block]) -> usize {
    blocks.iter().map(|block| JSON_PER_NODE + least_json_bytes(&block.children)).sum()
}

/// Has `plan` work out a write from the document at `base`, unless that is the present one, and the present.
/// `node` is what the write stands for.
pub async fn changes_since<T>(
    hub: &Arc<Hub>,
    session: &Name,
    user: &User,
    node: Option<&Name>,
    base: u64,
    plan: impl FnOnce(Option<&Document>, &Present) -> Result<T, Error>,
) -> Result<T, Error> {
    let read = hub.read(session, |replica| (LogBounds::of(replica), Present::of(replica))).await;
    let (bounds, mut now) = match read {
        Err(error) if error.code == Missing && base == 0 => {
            (LogBounds::default(), Present::default())
        }
        read => read?,
    };
    let mut held = hub.budgets.responses.holder(session);
    let past = match base == bounds.head {
        true => None,
        false if user.present_only => {
            now = unchanged_since(hub, session, node, "base", base).await?;
            None
        }
        false => Some(history::document_at(hub, session, "base", base, bounds, &mut held).await?),
    };
    let bytes = now.document.bytes().max(past.as_ref().map_or(0, |past| past.bytes()));
    let _turn = hub.budgets.convert(bytes).await;
    held.cover(content::MEMORY_PER_JSON_BYTE * bytes)?;
    // However small the documents are, the body may be large.
    step_aside().await;
    plan(past.as_ref(), &now)
}

/// The operations fitted the document when they were made, so a node has come or gone since.
pub fn as_stale(error: Error) -> Error {
    match error.code {
        Missing | Exists | Cycle => {
            Stale.because(format!("the document has changed since the `base`: {}", error.message))
        }
        _ => error,
    }
}
