//! Background work that no request asks for: taking over sessions, waking them for revocations, indexing and packing their history, and tidying the store.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tenure_types::Name;
use tokio::time::sleep;

use crate::clock::millis;
use crate::hub::{Command, Hub};
use crate::store::{self, Result};
use crate::{history, packer};

/// How long after leaving a client can still resume.
const RESUMABLE_MS: u64 = 7 * 24 * 60 * 60 * 1000;
const HOUR: Duration = Duration::from_secs(60 * 60);
const MASTERLESS_PAGE: usize = 64;
/// Sessions that are loaded only for an observer's sake come this many at a time.
const LAGGING_PAGE: usize = 1000;
const LAGGING_PAUSE: Duration = Duration::from_secs(5);

/// The work goes on until the server stops.
pub fn start(hub: &Arc<Hub>) {
    hub.tasks.spawn(hub.stopping.clone().run_until_cancelled_owned(run(hub.clone())));
}

async fn run(hub: Arc<Hub>) {
    tokio::join!(
        load_masterless_sessions(&hub),
        announce_revocations(&hub),
        forget_departures(&hub),
        async { warn_on_failure("mark overridden policies", mark_overrides(&hub).await) },
        drop_old_history(&hub),
        history::index_requested_sessions(&hub),
        index_left_behind(&hub),
        packer::run(&hub),
        catch_observers_up(&hub)
    );
}

/// Loads the sessions that have clients and no master: at start, and whenever a cluster's
/// servers change.
async fn load_masterless_sessions(hub: &Arc<Hub>) {
    let mut cluster_view = hub.store.cluster_view();
    loop {
        warn_on_failure("load the sessions that had clients", load_occupied(hub).await);
        let Some(cluster_view) = &mut cluster_view else { return };
        if cluster_view.changed().await.is_err() {
            return;
        }
        // A session is best mastered where its clients resume, so they are given time to load it.
        sleep(hub.options.lease / 3).await;
        hub.observers_lag.notify_one();
    }
}

/// Loading a session starts its clients' grace, so that the locks of those who never return end.
///
/// Sessions are loaded a page at a time, so that returning clients do not queue behind them all. Each
/// server uses its own hash order and asks again for each page, so it skips those that others took.
async fn load_occupied(hub: &Arc<Hub>) -> Result<()> {
    let mut tried = HashSet::new();
    loop {
        let masterless: HashSet<Name> = hub.store.occupied().await?.into_iter().collect();
        let page: Vec<Name> =
            masterless.difference(&tried).take(MASTERLESS_PAGE).cloned().collect();
        if page.is_empty() {
            return Ok(());
        }
        join_all(page.iter().map(|name| hub.read(name, |_| ()))).await;
        tried.extend(page);
    }
}

/// A session whose inbox is full is about to take a command anyway.
async fn announce_revocations(hub: &Hub) {
    let mut changes = hub.revocations().changes();
    loop {
        for (_, inbox) in hub.loaded_sessions() {
            _ = inbox.try_send(Command::RevocationsChanged);
        }
        if changes.changed().await.is_err() {
            return;
        }
    }
}

async fn forget_departures(hub: &Hub) {
    loop {
        warn_on_failure(
            "forget departed clients",
            hub.store.forget_departures(hub.clock.now().saturating_sub(RESUMABLE_MS)).await,
        );
        sleep(HOUR).await;
    }
}

/// Reads each session that an older format left unmarked, one at a time.
async fn mark_overrides(hub: &Hub) -> Result<()> {
    let mut after = Name::from("");
    while let Some(name) = hub.store.with_unknown_overrides(&after, 1).await?.pop() {
        let marking = async {
            let head = hub.store.session(&name).await?.head;
            let replica = store::restore(&*hub.store, &name, head).await?.replica;
            let overridden = store::blocking(move || Ok(replica.overrides().overrides_any()));
            hub.store.set_overridden(&name, overridden.await?).await
        };
        warn_on_failure(&format!("read the policy of session {name:?}"), marking.await);
        after = name;
    }
    Ok(())
}

async fn index_left_behind(hub: &Hub) {
    loop {
        let indexed = history::index_unindexed_sessions(&*hub.store).await;
        warn_on_failure("find the sessions to index", indexed);
        sleep(HOUR).await;
    }
}

async fn drop_old_history(hub: &Hub) {
    let Some(retain) = hub.options.retain else { return };
    loop {
        let observers = || hub.configuration().observers.names().cloned().collect();
        let before = hub.clock.now().saturating_sub(millis(retain));
        warn_on_failure(
            "drop old history",
            store::prune_before(&*hub.store, before, &observers).await,
        );
        sleep((retain / 10).clamp(Duration::from_millis(200), HOUR)).await;
    }
}

async fn catch_observers_up(hub: &Arc<Hub>) {
    let mut reloads = hub.options.configuration.changes();
    loop {
        for observer in hub.configuration().observers.names() {
            let loaded =
                load_lagging(hub, observer).await.inspect_err(|_| hub.observers_lag.notify_one());
            warn_on_failure("find what an observer has missed", loaded);
        }
        let lag = async {
            hub.observers_lag.notified().await;
            sleep(LAGGING_PAUSE.min(hub.options.unload)).await;
        };
        tokio::select! {
            biased;
            _ = reloads.changed() => {}
            () = lag => {}
        }
    }
}

async fn load_lagging(hub: &Arc<Hub>, observer: &Name) -> Result<()> {
    let mut after = Name::from("");
    loop {
        let page = hub.store.lagging(observer, &after, LAGGING_PAGE).await?;
        page.iter().for_each(|name| _ = hub.inbox(name));
        let Some(last) = page.get(LAGGING_PAGE - 1) else { return Ok(()) };
        after = last.clone();
        sleep(LAGGING_PAUSE).await;
    }
}

fn warn_on_failure(task: &str, outcome: Result<()>) {
    if let Err(error) = outcome {
        tracing::warn!(%error, "cannot {task}");
    }
}
