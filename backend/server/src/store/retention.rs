//! Drops old history. A session's present state is never dropped.

use tenure_types::Name;

use super::erasing::{begin_history_at, cut_first_chunk};
use super::{OldHistory, Result, Store, blocking, restore};

/// Gives the observers' names as they are now, which a reload may change.
type Observers<'a> = &'a (dyn Fn() -> Vec<Name> + Sync);

/// Drops the events older than `time` that every observer has been given.
pub async fn prune_before(store: &dyn Store, time: u64, observers: Observers<'_>) -> Result<()> {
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
    observers: Observers<'_>,
) -> Result<()> {
    let seq = last_old_seq(store, session, seq, time).await?;
    if is_awaited(store, session, seq, observers).await? {
        return Ok(());
    }
    let replica = restore(store, session, seq).await?.replica;
    let snapshot = blocking(move || Ok(replica.snapshot())).await?;
    if is_awaited(store, session, seq, observers).await? {
        return Ok(());
    }
    begin_history_at(store, session, snapshot, time).await?;
    cut_first_chunk(store, session, store.session(session).await?.kept_after).await
}

/// Whether an observer has yet to be given the event at `seq`.
async fn is_awaited(
    store: &dyn Store,
    session: &Name,
    seq: u64,
    observers: Observers<'_>,
) -> Result<bool> {
    for observer in observers() {
        if store.cursor(&observer, session).await? < seq {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Goes on from `seq` through the chunks of a pack that are older than `time`. A crash may have left
/// chunks from before the history's beginning, so the result is no earlier than that.
async fn last_old_seq(store: &dyn Store, session: &Name, seq: u64, time: u64) -> Result<u64> {
    let seq = seq.max(store.session(session).await?.kept_after);
    let next = store.chunks(session, seq, 1).await?.pop();
    let Some(pack) = next.filter(|chunk| chunk.first_time.is_some_and(|first| first < time)) else {
        return Ok(seq);
    };
    let old = blocking(move || pack.commits()).await?.into_iter().take_while(|it| it.time < time);
    Ok(old.map(|commit| commit.last_seq).fold(seq, u64::max))
}
