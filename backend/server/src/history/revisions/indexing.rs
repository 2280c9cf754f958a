//! Keeps the index of revisions up with the log, in the background. No append waits for it.

use std::mem;

use tenure_types::Name;

use super::grouping::IndexedRevision;
use super::reader::{RevisionReader, Start};
use crate::hub::Hub;
use crate::store::revisions::{Checkpoint, IndexKey, IndexStep, NodeRow, RevisionRow};
use crate::store::{Result, Store, blocking, to_json};
use crate::threads::drop_aside;

/// A step ends after this many events, or once the revisions that it has closed pass this size.
pub const STEP_EVENTS: u64 = 20_000;
const STEP_BYTES: usize = 512 << 10;
/// Each row may dirty a page of its own, and appends wait for the commit.
const NODES_PER_COMMIT: usize = 250;
const SESSIONS_PER_PAGE: usize = 100;

/// Indexes the sessions that have saved a snapshot, or that a request waits for. They take turns.
pub async fn index_requested_sessions(hub: &Hub) {
    loop {
        let session = hub.to_index.pop().await;
        let should_go_on = || !hub.to_index.has_other_than(&session);
        if !catch_up_or_warn(&*hub.store, &session, should_go_on).await {
            hub.to_index.push(&session);
        }
    }
}

/// Indexes what an older format, a move to PostgreSQL, a crash or a failure has left behind.
pub async fn index_unindexed_sessions(store: &dyn Store) -> Result<()> {
    let mut after = Name::from("");
    loop {
        let sessions = store.revisions().unindexed(&after, SESSIONS_PER_PAGE).await?;
        for session in &sessions {
            catch_up_or_warn(store, session, || true).await;
        }
        let Some(last) = sessions.get(SESSIONS_PER_PAGE - 1) else { return Ok(()) };
        after = last.clone();
    }
}

/// Returns false if it stopped only because `should_go_on` said so.
async fn catch_up_or_warn(
    store: &dyn Store,
    session: &Name,
    should_go_on: impl Fn() -> bool,
) -> bool {
    catch_up(store, session, STEP_EVENTS, should_go_on).await.unwrap_or_else(|error| {
        tracing::warn!(session = &**session, %error, "cannot index revisions");
        true
    })
}

/// Stores steps up to the present, or until someone else stores one first. Returns false if it stopped
/// because `should_go_on` said so.
pub async fn catch_up(
    store: &dyn Store,
    session: &Name,
    step_events: u64,
    should_go_on: impl Fn() -> bool,
) -> Result<bool> {
    let head = store.revisions().durable_head(session).await?;
    let start = Start::find(store, session, head).await?;
    let mut seq = start.seq;
    if seq >= head {
        return Ok(true);
    }
    let indexing = async {
        let mut reader = RevisionReader::open(store, session, start).await?;
        let is_done = loop {
            let until = head.min(seq + step_events);
            let (after, is_stored) = take_step(store, session, reader, until).await?;
            (seq, reader) = (after.state.seq, after);
            if !is_stored || seq == head || !should_go_on() {
                break !is_stored || seq == head;
            }
        };
        drop_aside(reader);
        Ok(is_done)
    };
    match indexing.await {
        // Retention, erasing or a deletion has taken the events away.
        Err(_) if store.session(session).await?.kept_after > seq => Ok(false),
        outcome => outcome,
    }
}

/// Also returns whether the step was stored.
async fn take_step(
    store: &dyn Store,
    session: &Name,
    mut reader: RevisionReader,
    until: u64,
) -> Result<(RevisionReader, bool)> {
    let (start, mut counted, mut bytes) = (reader.state.seq, 0, 0);
    while reader.state.seq < until && bytes < STEP_BYTES {
        reader = reader.read_on(store, session, until).await?;
        let closed = &reader.grouping.closed;
        bytes += closed[counted..].iter().map(IndexedRevision::bytes).sum::<usize>();
        counted = closed.len();
    }
    let (reader, nodes, step) = blocking(move || {
        let (nodes, closed) = rows(mem::take(&mut reader.grouping.closed))?;
        let end = Checkpoint { seq: reader.state.seq, state: to_json(&reader.grouping)? };
        Ok((reader, nodes, IndexStep { start, closed, end }))
    })
    .await?;
    for rows in nodes.chunks(NODES_PER_COMMIT) {
        store.revisions().add_nodes(session, start, rows).await?;
    }
    Ok((reader, store.revisions().add_step(session, step).await?))
}

fn rows(closed: Vec<IndexedRevision>) -> Result<(Vec<NodeRow>, Vec<RevisionRow>)> {
    let (mut nodes, mut revisions) = (Vec::new(), Vec::new());
    for IndexedRevision { revision, listed_by, .. } in closed {
        let (to, user) = (revision.to, IndexKey::of(&revision.user));
        nodes.extend(listed_by.iter().map(|id| NodeRow { node: IndexKey::of(id), to, user }));
        if let Some(suggester) = &revision.suggested_by {
            let listings = listed_by.iter().map(|id| Some(&**id)).chain([None]);
            let keys = listings.map(|node| IndexKey::of_suggester(&suggester.user, node));
            nodes.extend(keys.map(|node| NodeRow { node, to, user }));
        }
        revisions.push(RevisionRow { to, user, json: to_json(&revision)? });
    }
    nodes.sort_unstable();
    Ok((nodes, revisions))
}
