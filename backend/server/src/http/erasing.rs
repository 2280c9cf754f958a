//! Erasing a session's past, and deleting a session.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::{Conflict, Missing, Unavailable};
use tenure_types::{Done, Error, Name};
use tokio::time::{Instant, sleep};

use super::extract::{AuthorizedSession, Query};
use super::history::check_reached;
use super::versions::open_archive;
use crate::hub::Hub;
use crate::messages::{HttpCall, unavailable};
use crate::refusal::Refusal;
use crate::store::StoreError;
use crate::store::erasing::{self, Erasure};
use crate::threads::movable;

/// An observer that works is always a little behind.
const OBSERVER_PATIENCE: Duration = Duration::from_secs(1);
const OBSERVER_POLL: Duration = Duration::from_millis(50);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EraseQuery {
    /// The events up to this `seq` are erased. The state at it stays.
    before: u64,
    /// Whether to erase events that an observer has not been given.
    #[serde(default)]
    force: bool,
}

#[derive(Serialize, JsonSchema)]
pub struct Erased {
    /// That of the `erased` event.
    seq: u64,
    /// The oldest `seq` that the history has.
    kept_after: u64,
}

pub async fn erase_history(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<EraseQuery>,
) -> Result<Json<Erased>, Refusal> {
    to_the_end(&hub, erase(hub.clone(), session, query)).await
}

async fn erase(
    hub: Arc<Hub>,
    AuthorizedSession { name: session, user }: AuthorizedSession,
    EraseQuery { before, force }: EraseQuery,
) -> Result<Erased, Error> {
    let archive = open_archive(&hub, &session).await?;
    let files = hub.store.files().open_set(&session).await?;
    // No observer could reach a `before` that is ahead. The store says, since a slave's replica may lag.
    check_reached("before", before, hub.store.session(&session).await?.head)?;
    if !force {
        wait_for_observers(&hub, &session, before).await?;
    }
    let done = hub.call(&session, HttpCall::Erase { before, by: user.id.clone() }).await?;
    let seq = done.seq.ok_or_else(unavailable)?;
    let turn = hub.budgets.erasing.acquire().await;
    let erasure = Erasure { session: &session, archive, files, before, event: seq };
    let kept_after = erasing::erase(&*hub.store, erasure).await.map_err(unfinished)?;
    drop(turn);
    hub.store.erasures().scrub().await.map_err(unfinished)?;
    tracing::info!(session = &*session, by = &*user.id, before, "history erased");
    Ok(Erased { seq, kept_after })
}

async fn wait_for_observers(hub: &Hub, session: &Name, before: u64) -> Result<(), Error> {
    let deadline = Instant::now() + OBSERVER_PATIENCE;
    for observer in hub.configuration().observers.names() {
        while let cursor = hub.store.cursor(observer, session).await?
            && cursor < before
        {
            if Instant::now() > deadline {
                return Err(Conflict.because(format!(
                    "the observer {observer:?} has been given only the events up to {cursor}: wait for it, or pass over it with force=true, or --force"
                )));
            }
            sleep(OBSERVER_POLL).await;
        }
    }
    Ok(())
}

#[derive(Deserialize, JsonSchema)]
pub struct DeleteQuery {
    /// Whether to clear the session from the store's free space too, as erasing does.
    #[serde(default)]
    erase: bool,
}

pub async fn delete(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<DeleteQuery>,
) -> Result<Json<Done>, Refusal> {
    to_the_end(&hub.clone(), async move {
        let deleted = hub.call(&session.name, HttpCall::Delete { by: session.user.id }).await;
        // A session that is missing may have been deleted earlier, or by a call that was cut short.
        if query.erase && deleted.as_ref().err().is_none_or(|error| error.code == Missing) {
            erasing::wait_for_copies(&*hub.store).await;
            hub.store.erasures().scrub().await.map_err(unfinished)?;
        }
        deleted
    })
    .await
}

/// A caller that hangs up does not cut the work short.
async fn to_the_end<T: Send + 'static>(
    hub: &Hub,
    work: impl Future<Output = Result<T, Error>> + Send + 'static,
) -> Result<Json<T>, Refusal> {
    Ok(Json(hub.tasks.spawn(movable(work)).await.map_err(|_| unavailable())??))
}

fn unfinished(error: StoreError) -> Error {
    tracing::error!(%error, "erasing did not finish");
    Unavailable.because("erasing did not finish, and the server's log says why: repeat the call")
}
