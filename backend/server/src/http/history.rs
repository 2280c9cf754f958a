//! A session's past, read from the store.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tenure_engine::document::Document;
use tenure_types::ErrorCode::{BadRequest, Stale};
use tenure_types::{Error, Event, Name};

use super::extract::{AuthorizedSession, Query, page_size};
use crate::hub::Hub;
use crate::refusal::Refusal;
use crate::store::{self, EventPage, StoreError};

/// A page ends early once it passes this size.
const PAGE_BYTES: usize = 4 << 20;

#[derive(Deserialize, JsonSchema)]
pub struct EventsQuery {
    /// The last `seq` already seen. By default, the log is read from the oldest event that is kept.
    #[serde(alias = "after", alias = "next", alias = "cursor")]
    since: Option<u64>,
    /// The most to return.
    limit: Option<usize>,
}

#[derive(Serialize, JsonSchema)]
pub struct Events {
    #[schemars(with = "Vec<Event>")]
    events: Vec<Box<RawValue>>,
    /// The `since` of the next page, or null at the end.
    next: Option<u64>,
}

pub async fn events(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<EventsQuery>,
) -> Result<Json<Events>, Refusal> {
    let kept_after = hub.store.session(&session.name).await?.kept_after;
    let head = hub.read(&session.name, |replica| replica.seq()).await?;
    let mut seq = query.since.unwrap_or(kept_after.min(head));
    check_kept("since", seq, kept_after, head)?;
    let until = head.min(seq + page_size(query.limit)? as u64);
    let (mut events, mut bytes) = (Vec::new(), 0);
    while seq < until && bytes < PAGE_BYTES {
        let read = store::read_events(&*hub.store, &session.name, seq, until).await;
        if read.is_err() {
            check_kept("since", seq, hub.store.session(&session.name).await?.kept_after, head)?;
        }
        let EventPage { lines, last_seq } = read?;
        for event in serde_json::Deserializer::from_slice(&lines).into_iter() {
            events.push(event.map_err(StoreError::damaged)?);
        }
        (seq, bytes) = (last_seq, bytes + lines.len());
    }
    Ok(Json(Events { events, next: (seq < head).then_some(seq) }))
}

pub async fn document_at(
    hub: &Hub,
    session: &Name,
    seq: u64,
    head: u64,
) -> Result<Document, Error> {
    let mut kept_after = hub.store.session(session).await?.kept_after;
    loop {
        check_kept("at", seq, kept_after, head)?;
        let restored = store::restore(&*hub.store, session, seq).await;
        // Retention may have dropped this state meanwhile, or the snapshot that it was built on.
        let now_kept_after = hub.store.session(session).await?.kept_after;
        if restored.is_ok() || now_kept_after == kept_after {
            return Ok(restored?.replica.document().clone());
        }
        kept_after = now_kept_after;
    }
}

fn check_kept(parameter: &str, seq: u64, kept_after: u64, head: u64) -> Result<(), Error> {
    if seq > head {
        return Err(BadRequest
            .because(format!("`{parameter}` {seq} is ahead of the session, which is at {head}")));
    }
    if seq < kept_after {
        return Err(Stale.because(format!(
            "`{parameter}` {seq} is older than the history kept, which begins at {kept_after}"
        )));
    }
    Ok(())
}
