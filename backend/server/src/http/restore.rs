//! `POST /restore`.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_engine::{ExternalChange, ExternalEdit};
use tenure_types::ErrorCode::{BadRequest, TooLarge};
use tenure_types::{Error, Name, Op, ROOT};

use super::body;
use super::extract::{AuthorizedSession, NoQuery, Query};
use super::history::{self, LogBounds, MEMORY_PER_JSON_BYTE};
use super::sessions::{digest, idempotency_key};
use crate::content::Present;
use crate::history::restoring_operations;
use crate::hub::Hub;
use crate::messages::{HttpCall, RestoreCall, SeenState, WantedRestore, line};
use crate::refusal::Refusal;

const MOST_NODES: usize = 1000;

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Restore {
    /// The `seq` of the state to go back to.
    to: u64,
    /// Only this node, with all below it. By default, everything.
    node: Option<Name>,
    /// Instead of `node`: up to 1,000 nodes, which are restored in one edit.
    #[schemars(length(min = 1, max = MOST_NODES))]
    nodes: Option<Vec<Name>>,
    /// The `seq` that the caller was shown. A restore that would take back a later change is `stale`.
    base: Option<u64>,
    /// Nodes that stay as they now are, with all below them.
    keep: Option<Vec<Name>>,
    /// Changes nothing, checks no lock, and gives the `ops`.
    dry_run: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
pub struct Restored {
    /// That of the edit, or the session's if nothing changed.
    seq: u64,
    /// The nodes that were inserted, changed, moved or removed.
    changed: Vec<Name>,
    /// For a `dry_run`: the operations, which fit the document at `seq`.
    #[serde(skip_serializing_if = "Option::is_none")]
    ops: Option<Vec<Op>>,
}

pub async fn restore(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(_): Query<NoQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    // The past travels to the master as a body does, so the same memory covers it.
    let (request, mut held): (Restore, _) = body::json(&hub, &session.name, body).await?;
    let idempotency = idempotency_key(&session.user, &headers).map(|key| (key, digest(&request)));
    let Restore { to, node, nodes, base, keep, dry_run } = request;
    let (nodes, keep) = (chosen_nodes(node, nodes)?, keep.unwrap_or_default());
    let bounds = hub.read(&session.name, LogBounds::of).await?;
    let wanted: Result<_, Error> = async {
        let past = history::document_at(&hub, &session.name, "to", to, bounds, &mut held).await?;
        let base = seen_state(&hub, &session.name, base).await?;
        let wanted = WantedRestore { to, past, nodes, keep, base };
        held.cover(MEMORY_PER_JSON_BYTE * wanted.bytes())?;
        Ok(wanted)
    }
    .await;
    if dry_run == Some(true) {
        return Ok(try_out(&hub, &session, wanted?).await?);
    }

    let AuthorizedSession { name, user } = session;
    let done = match wanted {
        Ok(wanted) => {
            let call = HttpCall::Restore(RestoreCall { user, idempotency, wanted });
            body::call(&hub, &name, call, held, None).await?
        }
        // The request may be a repeat, which gets the first answer even if `to` is no longer kept.
        Err(error) if idempotency.is_some() => {
            let work = ExternalChange::Rewrite(Vec::new());
            let edit = ExternalEdit { call: 0, user, work, base: None, idempotency, lease: None };
            let done = hub.call(&name, HttpCall::Edit(edit)).await?;
            Some(done).filter(|done| done.changed.is_none()).ok_or(error)?
        }
        Err(error) => return Err(error.into()),
    };
    let (seq, changed) = history::seq_and_changed(&hub, &name, done).await?;
    Ok(Json(Restored { seq, changed, ops: None }).into_response())
}

fn chosen_nodes(node: Option<Name>, nodes: Option<Vec<Name>>) -> Result<Vec<Name>, Error> {
    match (node, nodes) {
        (node, None) => Ok(vec![node.unwrap_or_else(|| ROOT.into())]),
        (Some(_), Some(_)) => Err(BadRequest.because("give `node` or `nodes`, and not both")),
        (None, Some(nodes)) => match nodes.len() {
            0 => Err(BadRequest.because("`nodes` cannot be empty")),
            1..=MOST_NODES => Ok(nodes),
            _ => Err(TooLarge.because(format!("`nodes` has more than {MOST_NODES} ids"))),
        },
    }
}

async fn seen_state(
    hub: &Arc<Hub>,
    session: &Name,
    base: Option<u64>,
) -> Result<Option<SeenState>, Error> {
    let Some(base) = base else { return Ok(None) };
    let (bounds, now) = history::present(hub, session).await?;
    Ok(Some(SeenState(match base == bounds.head {
        true => now,
        false => history::load_document(hub, session, "base", base, bounds).await?,
    })))
}

/// Works the edit out on this server, while the session goes on.
async fn try_out(
    hub: &Arc<Hub>,
    session: &AuthorizedSession,
    wanted: WantedRestore,
) -> Result<Response, Error> {
    let (seq, mut present, policy) =
        hub.read(&session.name, |it| (it.seq(), Present::of(it), it.policy().clone())).await?;
    // The caller makes the operations its own edit, so its own locks are not in their way.
    present.locks.retain(|lock| lock.user != session.user.id);
    let _turn = hub.budgets.convert(present.document.bytes() + wanted.bytes()).await;
    let mut held = hub.budgets.responses.holder(&session.name);
    let ops = restoring_operations(&wanted, &present, &policy, &mut held)?;
    let json = line(&Restored { seq, changed: Op::nodes_of(&ops), ops: Some(ops) });
    held.cover(json.len())?;
    let headers = [(CONTENT_TYPE, "application/json")];
    Ok((headers, Arc::new(held).attach_to(json)).into_response())
}
