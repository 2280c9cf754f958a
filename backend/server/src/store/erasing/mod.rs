//! Erases a session's past. The log already has an `erased` event, so no state from that event on holds
//! text of the erased ones. What is left to do is all in the store:
//!
//! 1. The archive is marked. From then on no older version is read or added, and [`snapshots`] cleans
//!    each snapshot that is about to be written.
//! 2. The history is made to begin at `before`, as retention does it, and a chunk that `before` falls
//!    in is cut.
//! 3. The snapshots from there to the `erased` event are written again without that text.
//! 4. The files that nothing names are removed.
//!
//! Each step leaves a store that loads, and does nothing if it has been done. So after a crash the
//! whole is simply run again. Last, [`ErasureStore::scrub`] clears the space that the steps have freed.

mod snapshots;
mod unnamed_files;

use async_trait::async_trait;
use tenure_types::Name;
use tokio::sync::RwLock;

use super::files::{FileHash, FileSetId};
use super::versions::ArchiveId;
use super::{Chunk, Result, Store, StoredSnapshot, blocking};
pub use snapshots::{begin_history_at, save_snapshot};

#[async_trait]
pub trait ErasureStore: Send + Sync {
    /// Whoever writes a copy of a state holds this for reading, from asking what has been erased until
    /// the copy is stored.
    fn copies_under_way(&self) -> &RwLock<()>;

    /// 0 if nothing has been erased.
    async fn erased_before(&self, session: &Name) -> Result<u64>;

    /// Notes the erasure, and removes the versions whose `seq` is below `before`.
    async fn mark_erased(&self, archive: ArchiveId, before: u64) -> Result<()>;

    /// Puts `tail` in the place of the chunk that ends with it, if there is a longer one.
    async fn cut_chunk(&self, session: &Name, tail: Chunk) -> Result<()>;

    /// Does nothing unless there is a snapshot at that `seq`.
    async fn replace_snapshot(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()>;

    /// The files that were last uploaded while the session had not reached `before`.
    async fn files_uploaded_before(&self, set: FileSetId, before: u64) -> Result<Vec<FileHash>>;

    /// Removes the file and its idempotency keys, unless it has been uploaded again since `before`.
    async fn remove_file(&self, set: FileSetId, hash: FileHash, before: u64) -> Result<()>;

    /// Clears all that was ever removed from the store's files, if this store can.
    async fn scrub(&self) -> Result<()> {
        Ok(())
    }
}

/// Open the archive and the set before the `erased` event is decided.
pub struct Erasure<'a> {
    pub session: &'a Name,
    pub archive: ArchiveId,
    pub files: FileSetId,
    pub before: u64,
    /// The `seq` of the `erased` event, which is stored.
    pub event: u64,
}

/// Returns the `seq` at which the history then begins.
pub async fn erase(store: &dyn Store, erasure: Erasure<'_>) -> Result<u64> {
    let Erasure { session, archive, files, before, event } = erasure;
    store.erasures().mark_erased(archive, before).await?;
    wait_for_copies(store).await;
    loop {
        let kept_after = store.session(session).await?.kept_after.max(before);
        // The session has been deleted, and its name may be another's by now.
        if store.erasures().erased_before(session).await? < before {
            return Ok(kept_after);
        }
        let outcome = async {
            drop_events(store, session, before, kept_after).await?;
            snapshots::clean_stored(store, session, before, event - 1).await?;
            snapshots::follow_later_erasures(store, session, before, event - 1).await?;
            // A snapshot that is being packed may have been read before it was cleaned.
            wait_for_copies(store).await;
            unnamed_files::remove(store, session, files, before, kept_after).await
        };
        let outcome = outcome.await;
        // Retention, or another erasure, may have dropped what was being read.
        if outcome.is_ok() || store.session(session).await?.kept_after <= kept_after {
            return outcome.map(|()| kept_after);
        }
    }
}

/// Waits for the snapshots and the versions whose writers have not seen the latest erasure or deletion.
pub async fn wait_for_copies(store: &dyn Store) {
    drop(store.erasures().copies_under_way().write().await);
}

/// It prunes even if the history begins at `kept_after` already: a crash may have left older rows.
async fn drop_events(
    store: &dyn Store,
    session: &Name,
    before: u64,
    kept_after: u64,
) -> Result<()> {
    let time = time_of(store, session, kept_after).await?;
    let base = snapshots::cleaned_state(store, session, kept_after, before, time).await?;
    store.prune(session, base).await?;
    cut_first_chunk(store, session, kept_after).await
}

/// Removes the events up to `kept_after` from a chunk that also has later ones. Call it after pruning.
pub(super) async fn cut_first_chunk(
    store: &dyn Store,
    session: &Name,
    kept_after: u64,
) -> Result<()> {
    // A cut does nothing if the chunk has become part of a longer pack since it was read.
    while let Some(first) = store.chunks(session, kept_after, 1).await?.pop()
        && first.first_seq <= kept_after
    {
        let tail = blocking(move || first.after(kept_after)).await?;
        store.erasures().cut_chunk(session, tail).await?;
    }
    Ok(())
}

/// When the event at `seq` was stored, or else the snapshot that has taken its place.
async fn time_of(store: &dyn Store, session: &Name, seq: u64) -> Result<u64> {
    let chunk = store.chunks(session, seq.saturating_sub(1), 1).await?.pop();
    match chunk.filter(|chunk| chunk.first_seq <= seq) {
        Some(pack) if pack.is_pack() && pack.last_seq > seq => {
            let commits = blocking(move || pack.commits()).await?;
            Ok(commits.iter().find(|commit| commit.last_seq >= seq).map_or(0, |it| it.time))
        }
        Some(chunk) => Ok(chunk.time),
        None => Ok(store.snapshot(session, seq).await?.map_or(0, |snapshot| snapshot.time)),
    }
}
