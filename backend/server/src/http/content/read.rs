//! `GET /content`.

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Deserialize;
use tenure_formats::{check_indentation, write, write_page};
use tenure_types::Name;

use super::{Files, FormatName, SEQ_HEADER, images};
use crate::content;
use crate::http::extract::{AuthorizedSession, Query};
use crate::http::history;
use crate::hub::Hub;
use crate::refusal::Refusal;
use crate::threads::{is_heavy, make_way};

/// A browser that opens a response runs nothing in it, fetches nothing for it, and gives it no origin.
const INERT: &str = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'";

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReadQuery {
    format: FormatName,
    /// The parent of the blocks. By default, the session's only window, or all that it has.
    node: Option<Name>,
    /// A past `seq`.
    at: Option<u64>,
    /// `inline` gives images as `data:` addresses. That is the default for `html`.
    files: Option<Files>,
}

pub async fn read_content(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<ReadQuery>,
) -> Result<Response, Refusal> {
    let mut working = hub.budgets.responses.holder(&session.name);
    let (seq, document) = history::document(&hub, &session, query.at, &mut working).await?;
    let _turn = hub.budgets.convert(document.bytes()).await;
    working.cover(content::MEMORY_PER_JSON_BYTE * document.bytes())?;
    let mut blocks = content::blocks(&document, query.node.as_ref())?;
    if matches!(query.format, FormatName::Markdown | FormatName::Text) {
        check_indentation(&blocks)?;
    }
    let mut image_bytes = 0;
    if query.files.map_or(query.format == FormatName::Html, |files| files == Files::Inline) {
        let other_bytes = content::MEMORY_PER_JSON_BYTE * document.bytes();
        let cover = |bytes| working.cover(other_bytes + bytes);
        image_bytes = images::inline(&hub, &session.name, &mut blocks, cover).await?;
    }
    make_way(is_heavy(document.bytes() + image_bytes)).await;
    let text = match content::title(&document, query.node.as_ref()) {
        Some(title) if query.format == FormatName::Html => write_page(&title, &blocks),
        _ => write(query.format.into(), &blocks),
    };
    drop((document, blocks, working));

    let mut held = hub.budgets.responses.holder(&session.name);
    held.cover(text.len())?;
    let media_type = match query.format {
        FormatName::Markdown => "text/markdown; charset=utf-8",
        FormatName::Html => "text/html; charset=utf-8",
        FormatName::Text => "text/plain; charset=utf-8",
        FormatName::ProseMirror => "application/json",
    };
    let headers = [
        (CONTENT_TYPE, media_type),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CONTENT_SECURITY_POLICY, INERT),
        (CACHE_CONTROL, "no-store"),
    ];
    Ok((headers, [(SEQ_HEADER, seq)], Arc::new(held).attach_to(text.into())).into_response())
}
