//! Drops old history. A session's present state is never dropped.

use tenure_types::Name;

use super::erasing::begin_history_at;
use super::{OldHistory, Result, Store, blocking, restore};

/// Drops the events older than `time` that every observer has been given.
pub async fn prune_before(store: &dyn Store, time: u64, observers: &[Name]) -> Result<()> {
    for OldHistory { session, last_seq } in store.older_than(time).await? {
        if let Err(error) = prune(store, &session, last_seq, time, observers).await {
            tracing::warn!(session = &*session, %error, "cannot drop old history");
        }
    }
    Ok(())
}

async fn prune(
    store: &dyn Store,
    session: &Name,
    seq: u64,
    time: u64,
    observers: &[Name],
) -> Result<()> {
    for observer in observers {
        if store.cursor(observer, session).await? < seq {
            return Ok(());
        }
    }
    let replica = restore(store, session, seq).await?.replica;
    begin_history_at(store, session, blocking(move || Ok(replica.snapshot())).await?, time).await
}
