//! Erasing in the embedded store.

use async_trait::async_trait;
use rusqlite::{Connection, OptionalExtension, params};
use tenure_types::Name;
use tokio::sync::RwLock;

use super::large_values::ValueId;
use super::{Sqlite, queries, versions};
use crate::store::erasing::ErasureStore;
use crate::store::files::{FileHash, FileSetId};
use crate::store::versions::ArchiveId;
use crate::store::{Chunk, Result, StoredSnapshot};

#[async_trait]
impl ErasureStore for Sqlite {
    fn copies_under_way(&self) -> &RwLock<()> {
        &self.copies_under_way
    }

    async fn erased_before(&self, session: &Name) -> Result<u64> {
        let name = session.clone();
        self.read(move |db| {
            let mut query = db.prepare_cached(
                "SELECT erased_before FROM archives WHERE session = (SELECT id FROM sessions WHERE name = ?1)",
            )?;
            Ok(query.query_row([name], |row| row.get(0)).optional()?.unwrap_or(0))
        })
        .await
    }

    async fn mark_erased(&self, archive: ArchiveId, before: u64) -> Result<()> {
        let sql = "UPDATE archives SET erased_before = max(erased_before, ?2) WHERE id = ?1";
        self.write_thread.run(move |db| Ok(db.execute(sql, params![archive.0, before])?)).await?;
        self.repeat(versions::drop_one_erased).await
    }

    async fn cut_chunk(&self, session: &Name, tail: Chunk) -> Result<()> {
        let (name, events) = (session.clone(), tail.events.bytes.clone());
        let store = |staged| self.write_thread.run(move |db| cut_chunk(db, &name, &tail, staged));
        self.with_value(events, store).await
    }

    async fn replace_snapshot(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        let (name, state) = (session.clone(), snapshot.state.bytes.clone());
        let store = |staged| {
            self.write_thread.run(move |db| replace_snapshot(db, &name, &snapshot, staged))
        };
        self.with_value(state, store).await
    }

    async fn files_uploaded_before(&self, set: FileSetId, before: u64) -> Result<Vec<FileHash>> {
        self.read(move |db| {
            let sql = "SELECT hash FROM files WHERE file_set = ?1 AND uploaded_at < ?2";
            let mut query = db.prepare_cached(sql)?;
            let hashes = query.query_map(params![set.0, before], |row| row.get::<_, String>(0))?;
            hashes.map(|hash| FileHash::from_stored(&hash?)).collect()
        })
        .await
    }

    async fn remove_file(&self, set: FileSetId, hash: FileHash, before: u64) -> Result<()> {
        self.write_thread.run(move |db| remove_file(db, set, &hash.to_string(), before)).await
    }

    async fn scrub(&self) -> Result<()> {
        self.scrub_files().await
    }
}

fn cut_chunk(db: &Connection, session: &str, tail: &Chunk, staged: Option<ValueId>) -> Result<()> {
    let removed = db.query_row(
        "DELETE FROM chunks WHERE session = (SELECT id FROM sessions WHERE name = ?1)
         AND last_seq = ?2 AND first_seq < ?3 RETURNING session",
        params![session, tail.last_seq, tail.first_seq],
        |row| row.get::<_, i64>(0),
    );
    let Some(id) = removed.optional()? else { return Ok(()) };
    queries::add_chunk(db, id, tail, staged)
}

pub(super) fn replace_snapshot(
    db: &Connection,
    session: &str,
    snapshot: &StoredSnapshot,
    staged: Option<ValueId>,
) -> Result<()> {
    let removed = db.execute(
        "DELETE FROM snapshots WHERE session = (SELECT id FROM sessions WHERE name = ?1) AND seq = ?2",
        params![session, snapshot.seq],
    )?;
    if removed == 0 { Ok(()) } else { queries::save_snapshot(db, session, snapshot, staged) }
}

fn remove_file(db: &Connection, set: FileSetId, hash: &str, before: u64) -> Result<()> {
    let removed = db.query_row(
        "DELETE FROM files WHERE file_set = ?1 AND hash = ?2 AND uploaded_at < ?3 RETURNING size",
        params![set.0, hash, before],
        |row| row.get::<_, i64>(0),
    );
    let Some(size) = removed.optional()? else { return Ok(()) };
    db.execute("UPDATE file_sets SET bytes = bytes - ?2 WHERE id = ?1", [set.0, size])?;
    db.execute("DELETE FROM upload_keys WHERE file_set = ?1 AND hash = ?2", params![set.0, hash])?;
    Ok(())
}
