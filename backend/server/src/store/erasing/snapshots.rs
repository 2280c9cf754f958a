//! Keeps erased text out of snapshots. A snapshot is taken some time before it is written, so one that
//! was taken before an erasure may reach the store during it, or after it.

use tenure_engine::Snapshot;
use tenure_types::Name;

use crate::store::log::read_snapshot;
use crate::store::{Result, Store, StoredSnapshot, blocking, encode_snapshot, restore};

#[derive(Clone, Copy)]
enum Purpose {
    ShortenLoading,
    BeginHistory,
}

impl Purpose {
    fn first_useful_seq(self, kept_after: u64) -> u64 {
        match self {
            Self::ShortenLoading => kept_after + 1,
            // The history may begin there already, with older rows that a crash has left.
            Self::BeginHistory => kept_after,
        }
    }
}

/// Every new snapshot goes through this or [`begin_history_at`]. Returns about its size.
pub async fn save_snapshot(
    store: &dyn Store,
    session: &Name,
    snapshot: Snapshot,
    time: u64,
) -> Result<usize> {
    write(store, session, snapshot, time, Purpose::ShortenLoading).await
}

/// As [`Store::prune`].
pub async fn begin_history_at(
    store: &dyn Store,
    session: &Name,
    snapshot: Snapshot,
    time: u64,
) -> Result<()> {
    write(store, session, snapshot, time, Purpose::BeginHistory).await.map(drop)
}

async fn write(
    store: &dyn Store,
    session: &Name,
    mut snapshot: Snapshot,
    time: u64,
    purpose: Purpose,
) -> Result<usize> {
    let (erasures, seq) = (store.erasures(), snapshot.seq());
    let _under_way = erasures.copies_under_way().read().await;
    let (row, before) = (store.session(session).await?, erasures.erased_before(session).await?);
    // The store would refuse it too, but only after writing the parts of a large one.
    if !row.exists || seq < before || seq < purpose.first_useful_seq(row.kept_after) {
        // Freeing it may take as long as encoding it.
        return blocking(move || Ok(snapshot.document_bytes())).await;
    }
    let stored = blocking(move || {
        snapshot.forget_up_to(before);
        encode_snapshot(&snapshot, time)
    });
    let stored = stored.await?;
    let bytes = stored.bytes();
    match purpose {
        Purpose::ShortenLoading => store.save_snapshot(session, stored).await?,
        Purpose::BeginHistory => store.prune(session, stored).await?,
    }
    follow_later_erasures(store, session, before, seq).await.map(|()| bytes)
}

/// Call it after writing snapshots up to `last` that are clean up to `before`. An erasure of more, on
/// another server of a cluster, has not waited for them.
pub(super) async fn follow_later_erasures(
    store: &dyn Store,
    session: &Name,
    mut before: u64,
    last: u64,
) -> Result<()> {
    while let later = store.erasures().erased_before(session).await?
        && later > before
    {
        clean_stored(store, session, later, last).await?;
        before = later;
    }
    Ok(())
}

/// The state at `seq`, without the text of the events up to `before`.
pub(super) async fn cleaned_state(
    store: &dyn Store,
    session: &Name,
    seq: u64,
    before: u64,
    time: u64,
) -> Result<StoredSnapshot> {
    let replica = restore(store, session, seq).await?.replica;
    blocking(move || {
        let mut snapshot = replica.snapshot();
        snapshot.forget_up_to(before);
        encode_snapshot(&snapshot, time)
    })
    .await
}

/// Rids the snapshots up to `last` of the text of the events up to `before`. They are replaced and not
/// removed, so that none that retention is building on goes missing, and the past stays quick to read.
pub(super) async fn clean_stored(
    store: &dyn Store,
    session: &Name,
    before: u64,
    last: u64,
) -> Result<()> {
    let mut next = Some(last);
    while let Some(seq) = next
        && let Some(stored) = store.snapshot(session, seq).await?
    {
        if stored.seq < before {
            // It came too late for the erasure, or else the erasure has yet to prune.
            let kept_after = store.session(session).await?.kept_after;
            let base = store.snapshot(session, kept_after).await?.filter(|it| it.seq >= before);
            return match base {
                Some(base) => store.prune(session, base).await,
                None => Ok(()),
            };
        }
        next = stored.seq.checked_sub(1);
        let cleaned = blocking(move || {
            let (time, mut snapshot) = (stored.time, read_snapshot(stored)?);
            snapshot.forget_up_to(before).then(|| encode_snapshot(&snapshot, time)).transpose()
        });
        if let Some(cleaned) = cleaned.await? {
            store.erasures().replace_snapshot(session, cleaned).await?;
        }
    }
    Ok(())
}
