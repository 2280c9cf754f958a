//! A session's past, read from the store.

use std::sync::Arc;

use axum::extract::State;
use axum::response::Response;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use tenure_engine::Replica;
use tenure_engine::document::Document;
use tenure_types::ErrorCode::{BadRequest, Stale};
use tenure_types::{Change, Done, Error, Event, Name, Op};

use super::body;
use super::extract::{AuthorizedSession, Query, page_size};
use super::present_only::require_history;
use crate::hub::Hub;
use crate::memory_pool::HeldMemory;
use crate::messages::long;
use crate::refusal::Refusal;
use crate::store::{self, EventPage, PastState};
use crate::threads::{is_heavy, make_way};

/// A page ends early once it passes this size.
const PAGE_BYTES: usize = 4 << 20;
/// A document in memory takes about this many times its JSON.
pub const MEMORY_PER_JSON_BYTE: usize = 4;

/// What a session's replica says of the `seq`s that can be read.
#[derive(Clone, Copy, Default)]
pub struct LogBounds {
    /// It rises with the `erased` event, so before the store has dropped anything. A client that reads
    /// again as it hears of that event must not be given what is being erased.
    pub erased_before: u64,
    pub head: u64,
}

impl LogBounds {
    pub fn of(replica: &Replica) -> Self {
        Self { erased_before: replica.erased_before(), head: replica.seq() }
    }

    /// Where the history begins, after both erasing and retention.
    async fn kept_after(self, hub: &Hub, session: &Name) -> Result<u64, Error> {
        Ok(hub.store.session(session).await?.kept_after.max(self.erased_before))
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct EventsQuery {
    /// The last `seq` already seen. By default, the log is read from the oldest event that is kept.
    #[serde(alias = "after", alias = "next", alias = "cursor")]
    since: Option<u64>,
    /// The most to return.
    #[schemars(range(min = 1))]
    limit: Option<usize>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a response that is written in parts")]
pub struct Events {
    events: Vec<Event>,
    /// The `since` of the next page, or null at the end.
    next: Option<u64>,
}

pub async fn events(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<EventsQuery>,
) -> Result<Response, Refusal> {
    let bounds = hub.read(&session.name, LogBounds::of).await?;
    let (kept_after, head) = (bounds.kept_after(&hub, &session.name).await?, bounds.head);
    let mut seq = query.since.unwrap_or(kept_after.min(head));
    check_kept("since", seq, kept_after, head)?;
    let until = head.min(seq + page_size(query.limit)? as u64);
    let (mut pages, mut bytes) = (Vec::new(), 0);
    while seq < until && bytes < PAGE_BYTES {
        let read = store::read_events(&*hub.store, &session.name, seq, until).await;
        if read.is_err() {
            check_kept("since", seq, bounds.kept_after(&hub, &session.name).await?, head)?;
        }
        let EventPage { lines, last_seq } = read?;
        (seq, bytes) = (last_seq, bytes + lines.len());
        pages.push(lines);
    }
    let mut held = hub.budgets.responses.holder(&session.name);
    held.cover(bytes)?;
    let next = json!({ "next": (seq < head).then_some(seq) });
    Ok(body::respond(long::object(&next, [("events", long::list_of_lines(pages))]), Some(held))
        .await)
}

/// The document now, or `at` a past `seq`, with its `seq`.
pub async fn document(
    hub: &Arc<Hub>,
    AuthorizedSession { name: session, user }: &AuthorizedSession,
    at: Option<u64>,
    held: &mut HeldMemory,
) -> Result<(u64, Document), Error> {
    if at.is_some() {
        require_history(user)?;
    }
    let (bounds, now) = present(hub, session).await?;
    let Some(seq) = at.filter(|at| *at != bounds.head) else { return Ok((bounds.head, now)) };
    Ok((seq, document_at(hub, session, "at", seq, bounds, held).await?))
}

pub async fn present(hub: &Arc<Hub>, session: &Name) -> Result<(LogBounds, Document), Error> {
    hub.read(session, |replica| (LogBounds::of(replica), replica.document().clone())).await
}

/// The document is a copy of its own, which `held` is made to cover. An error calls `seq` by the name of
/// its `parameter`.
pub async fn document_at(
    hub: &Hub,
    session: &Name,
    parameter: &str,
    seq: u64,
    bounds: LogBounds,
    held: &mut HeldMemory,
) -> Result<Document, Error> {
    let document = load_document(hub, session, parameter, seq, bounds).await?;
    make_way(is_heavy(document.bytes())).await;
    held.cover(MEMORY_PER_JSON_BYTE * document.bytes())?;
    Ok(document)
}

/// As [`document_at`], for a caller that covers the memory itself.
pub async fn load_document(
    hub: &Hub,
    session: &Name,
    parameter: &str,
    seq: u64,
    bounds: LogBounds,
) -> Result<Document, Error> {
    let _loading = hub.budgets.load_past_state().await;
    let mut kept_after = bounds.kept_after(hub, session).await?;
    loop {
        if (bounds.erased_before..kept_after).contains(&seq)
            && let Some(document) = store::versions::document_at(&*hub.store, session, seq).await?
        {
            return Ok(document);
        }
        check_kept(parameter, seq, kept_after, bounds.head)?;
        let restored = PastState::load(&*hub.store, session, seq).await;
        // Retention may have dropped this state meanwhile, or the snapshot that it was built on.
        let now_kept_after = bounds.kept_after(hub, session).await?;
        if restored.is_ok() || now_kept_after == kept_after {
            return Ok(restored?.document);
        }
        kept_after = now_kept_after;
    }
}

/// What a rewrite's caller is told. The master's answer to a repeat has only the `seq`.
pub async fn seq_and_changed(
    hub: &Hub,
    session: &Name,
    done: Done,
) -> Result<(u64, Vec<Name>), Error> {
    let seq = done.seq.unwrap_or_default();
    let changed = match done.changed {
        Some(changed) => changed,
        None => changed_at(hub, session, seq).await?,
    };
    make_way(is_heavy(changed.len() * size_of::<Name>())).await;
    Ok((seq, changed))
}

/// The nodes of an earlier edit, or none if its event is no longer kept.
async fn changed_at(hub: &Hub, session: &Name, seq: u64) -> Result<Vec<Name>, Error> {
    if seq <= hub.store.session(session).await?.kept_after {
        return Ok(Vec::new());
    }
    let line = store::read_events(&*hub.store, session, seq - 1, seq).await?.lines;
    let _turn = hub.budgets.parse(line.len()).await;
    Ok(match store::read_event(line.trim_ascii_end())?.change {
        Change::Edited(edited) => Op::nodes_of(&edited.ops),
        _ => Vec::new(),
    })
}

pub fn check_reached(parameter: &str, seq: u64, head: u64) -> Result<(), Error> {
    if seq > head {
        return Err(BadRequest
            .because(format!("`{parameter}` {seq} is ahead of the session, which is at {head}")));
    }
    Ok(())
}

fn check_kept(parameter: &str, seq: u64, kept_after: u64, head: u64) -> Result<(), Error> {
    check_reached(parameter, seq, head)?;
    if seq < kept_after {
        return Err(Stale.because(format!(
            "`{parameter}` {seq} is older than the history kept, which begins at {kept_after}"
        )));
    }
    Ok(())
}
