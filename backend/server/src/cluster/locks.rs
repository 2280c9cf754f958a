//! Finds locks across sessions. Each server answers for the sessions that it is the master of.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use tenure_types::Error;
use tenure_types::ErrorCode::Unavailable;

use super::link::{self, LinkRequest};
use crate::auth::matches_any;
use crate::hub::{Command, Hub, ask};
use crate::messages::{LockPage, LockSearch, line};
use crate::store::ClusterServer;
use crate::threads::make_way;

const PATIENCE: Duration = Duration::from_secs(10);
const SESSIONS_AT_ONCE: usize = 64;
/// Going through more is heavy.
const MANY_LOCKS: usize = 2000;

/// Fails if a server does not answer, so that a part is never taken for the whole.
pub async fn search(hub: &Arc<Hub>, search: LockSearch) -> Result<LockPage, Error> {
    let incomplete = || Unavailable.because("a server or a session did not answer; try again");
    let searching = async {
        // After a restart or a failover, a session may have locks and no master yet.
        for name in hub.store.occupied().await? {
            if matches_any(&search.sessions, &name) {
                hub.inbox(&name)?;
            }
        }
        let mut page = search_here(hub, search).await.ok_or_else(incomplete)?;
        for server in hub.store.other_servers().await? {
            let found = search_there(hub, &server, &page.search).await;
            page.merge(found.ok_or_else(incomplete)?);
        }
        Ok(page)
    };
    tokio::time::timeout(PATIENCE, searching).await.map_err(|_| incomplete())?
}

pub async fn accept(State(hub): State<Arc<Hub>>, request: LinkRequest) -> Response {
    request.accept(hub, async |hub, mut sender, mut receiver| {
        let answering = async {
            let search = serde_json::from_slice(&receiver.lines().await?.next()?).ok()?;
            let searching = tokio::time::timeout(PATIENCE, search_here(&hub, search));
            let page = sender.keep_alive_during(searching).await?.ok()??;
            sender.send(line(&page)).await
        };
        answering.await;
    })
}

async fn search_there(hub: &Hub, server: &ClusterServer, search: &LockSearch) -> Option<LockPage> {
    let (mut sender, mut receiver) = link::dial(hub, server, &["locks"]).await.ok()?;
    sender.send(line(search)).await?;
    loop {
        // A heartbeat has no lines.
        if let Some(page) = receiver.lines().await?.next() {
            return serde_json::from_slice(&page).ok();
        }
    }
}

async fn search_here(hub: &Hub, search: LockSearch) -> Option<LockPage> {
    let mut sessions = hub.loaded_sessions();
    sessions.retain(|(name, _)| matches_any(&search.sessions, name));
    let asking = sessions
        .into_iter()
        .map(async |(name, inbox)| (name, ask(&inbox, Command::ListLocks).await));
    let mut answers = stream::iter(asking.collect::<Vec<_>>()).buffer_unordered(SESSIONS_AT_ONCE);
    let mut page = LockPage::new(search);
    while let Some((name, locks)) = answers.next().await {
        let locks = locks.ok()?;
        make_way(locks.len() > MANY_LOCKS).await;
        locks.into_iter().for_each(|lock| page.add(&name, lock));
    }
    Some(page)
}
