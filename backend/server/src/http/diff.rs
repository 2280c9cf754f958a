//! `GET /diff`.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use axum::response::Response;
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use tenure_engine::document::{Document, Selection};
use tenure_types::ErrorCode::Missing;
use tenure_types::{Error, Name, Node};

use super::body;
use super::extract::{AuthorizedSession, Query};
use super::history::{LogBounds, MEMORY_PER_JSON_BYTE, load_document, present};
use crate::history::{Difference, MovedNodes, differences};
use crate::hub::Hub;
use crate::memory_pool::HeldMemory;
use crate::messages::long;
use crate::refusal::Refusal;
use crate::store::{self, PastState};
use crate::threads::{is_heavy, make_way};

/// A state that is at most this many events after another is reached from that one, and not from a snapshot.
const CLOSE_EVENTS: u64 = 10_000;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DiffQuery {
    /// The `seq` of the state `before`.
    from: u64,
    /// The `seq` of the state `after`. By default, the present.
    to: Option<u64>,
    /// Only this node, and those that are below it in either state.
    node: Option<Name>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a response that is written in parts")]
pub struct Diff {
    from: u64,
    to: u64,
    /// In document order, with a removed node where it stood.
    changes: Vec<NodeChange>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a response that is written in parts")]
struct NodeChange {
    node: Name,
    /// Null if the node was inserted.
    before: Option<Node>,
    /// Null if the node was removed.
    after: Option<Node>,
    /// True if the node has another parent or another place among its siblings, and otherwise absent.
    #[schemars(skip_serializing_if = "Option::is_none")]
    moved: Option<bool>,
}

/// One end of the comparison.
#[derive(Clone, Copy)]
struct End {
    parameter: &'static str,
    seq: u64,
}

struct States {
    earlier: Document,
    later: Document,
    /// Empty if the states are far apart.
    moved: MovedNodes,
}

pub async fn diff(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<DiffQuery>,
) -> Result<Response, Refusal> {
    let (name, DiffQuery { from, to, node }) = (&session.name, query);
    let (bounds, now) = present(&hub, name).await?;
    let to = to.unwrap_or(bounds.head);
    let mut ends = [End { parameter: "from", seq: from }, End { parameter: "to", seq: to }];
    ends.sort_by_key(|end| end.seq);
    let mut held = hub.budgets.responses.holder(name);
    let States { earlier, later, moved } =
        load(&hub, name, ends, (bounds, &now), &mut held).await?;
    let (before, after) = if from <= to { (earlier, later) } else { (later, earlier) };

    let _turn = hub.budgets.convert(before.bytes() + after.bytes()).await;
    if let Some(node) = &node
        && [&before, &after, &now].iter().all(|document| document.get(node).is_none())
    {
        let message = format!("there is no node {node:?}, and was none at `from` or `to`");
        return Err(Missing.because(message).into());
    }
    let changes = differences(&before, &after, node.as_ref(), &moved).into_iter();
    let changes = changes.map(move |Difference { node, moved }| {
        let head = if moved { json!({"node": node, "moved": true}) } else { json!({"node": node}) };
        let sides = [("before", &before), ("after", &after)];
        long::object(&head, sides.map(|(side, it)| (side, Selection::node_json_parts(it, &node))))
    });
    let diff = long::object(&json!({"from": from, "to": to}), [("changes", long::list(changes))]);
    Ok(body::respond(diff, Some(held)).await)
}

/// `held` is made to cover both documents.
async fn load(
    hub: &Hub,
    session: &Name,
    [first, last]: [End; 2],
    (bounds, now): (LogBounds, &Document),
    held: &mut HeldMemory,
) -> Result<States, Error> {
    let held = Mutex::new((held, 0));
    // Each is covered as soon as it is there, because the other may have to wait for its turn.
    let covered = async |document: Document| {
        make_way(is_heavy(document.bytes())).await;
        let (held, bytes) = &mut *held.lock();
        *bytes += MEMORY_PER_JSON_BYTE * document.bytes();
        held.cover(*bytes).map(|()| document)
    };
    let state = async |End { parameter, seq }| match seq == bounds.head {
        true => Ok(now.clone()),
        false => covered(load_document(hub, session, parameter, seq, bounds).await?).await,
    };
    if last.seq > bounds.head || last.seq - first.seq > CLOSE_EVENTS {
        let (earlier, later) = tokio::try_join!(state(first), state(last))?;
        return Ok(States { earlier, later, moved: MovedNodes::default() });
    }

    let earlier = state(first).await?;
    let start = PastState { seq: first.seq, document: earlier.clone(), members: BTreeMap::new() };
    let loading = hub.budgets.load_past_state().await;
    let replayed =
        store::replay(&*hub.store, session, start, MovedNodes::default(), last.seq).await;
    drop(loading);
    Ok(match replayed {
        Ok((later, moved)) => States { earlier, later: covered(later.document).await?, moved },
        // The events between two versions may be gone. Any other failure comes again here.
        Err(_) => States { earlier, later: state(last).await?, moved: MovedNodes::default() },
    })
}
