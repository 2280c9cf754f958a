//! Finds the files that nothing names any more, and removes them.
//!
//! An upload comes before the edit that names it. So a file that was uploaded at or after `before` is
//! not part of the erased past, and stays whether or not that edit has arrived.

use std::collections::BTreeSet;

use bytes::Bytes;
use tenure_types::Name;

use crate::store::files::{FileHash, FileSetId};
use crate::store::{
    Checksummed, EventPage, Result, Store, StoreError, blocking, blocking_if_large, read_events,
};

type Files = BTreeSet<FileHash>;

/// The history begins at `kept_after`, where a snapshot stands.
pub async fn remove(
    store: &dyn Store,
    session: &Name,
    set: FileSetId,
    before: u64,
    kept_after: u64,
) -> Result<()> {
    let mut unnamed = Files::from_iter(store.erasures().files_uploaded_before(set, before).await?);
    if unnamed.is_empty() {
        return Ok(());
    }
    let base = store.snapshot(session, kept_after).await?.filter(|it| it.seq == kept_after);
    let base = base.ok_or_else(|| StoreError::damaged("a session has no snapshot"))?;
    unnamed = without_named(unnamed, blocking(move || base.json()).await?).await?;
    let mut seq = kept_after;
    // The second round reads what was added during the first.
    for _ in 0..2 {
        let head = store.session(session).await?.head;
        while seq < head && !unnamed.is_empty() {
            let EventPage { lines, last_seq } = read_events(store, session, seq, head).await?;
            (unnamed, seq) = (without_named(unnamed, lines).await?, last_seq);
        }
    }
    // A later version holds only what the snapshot or the events do.
    let versions = store.versions().all(session).await?.into_iter().map(|version| version.seq);
    for seq in BTreeSet::from_iter(versions.filter(|seq| *seq < kept_after)) {
        if let Some(state) = store.versions().state(session, seq).await? {
            unnamed = without_named(unnamed, verified(state)?).await?;
        }
    }
    for hash in unnamed {
        store.erasures().remove_file(set, hash, before).await?;
    }
    Ok(())
}

/// Damage could hide the name of a file that is still needed.
fn verified(state: Checksummed) -> Result<Bytes> {
    state.verified().ok_or_else(|| StoreError::damaged("a state fails its checksum"))
}

/// Stored JSON is canonical, so it never spells an address with escapes.
async fn without_named(mut files: Files, json: Bytes) -> Result<Files> {
    const SCHEME: &str = "tenure-file:";
    blocking_if_large(json.len(), move || {
        for start in memchr::memmem::find_iter(&json, SCHEME) {
            let digits = json[start + SCHEME.len()..].first_chunk::<64>();
            let hash = digits.and_then(|digits| str::from_utf8(digits).ok()?.parse().ok());
            hash.inspect(|hash: &FileHash| _ = files.remove(hash));
        }
        Ok(files)
    })
    .await
}
