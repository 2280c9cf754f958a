//! Packing in the embedded store. Each commit gives the pages that it frees back to the file system.

use async_trait::async_trait;
use rusqlite::{Connection, OptionalExtension, params};
use tenure_types::Name;

use super::large_values::ValueId;
use super::queries::{self, head};
use super::{Sqlite, erasing};
use crate::store::packing::{PACKED_SNAPSHOT_BYTES, PackStore, Replacement};
use crate::store::{Result, StoredSnapshot};

/// The snapshots of the row of `sessions` whose size is between the first two parameters.
macro_rules! plain_snapshots {
    () => {
        "snapshots WHERE session = sessions.id AND packed IS NOT TRUE AND CASE typeof(state)
             WHEN 'integer' THEN (SELECT sum(length(bytes)) FROM parts WHERE value = state)
             ELSE length(state) END BETWEEN ?1 AND ?2"
    };
}

#[async_trait]
impl PackStore for Sqlite {
    async fn packed_through(&self, session: &Name) -> Result<u64> {
        let name = session.clone();
        self.read(move |db| {
            let sql = "SELECT coalesce(packed_through, 0) FROM sessions WHERE name = ?1";
            Ok(db.prepare_cached(sql)?.query_row([name], |row| row.get(0)).optional()?.unwrap_or(0))
        })
        .await
    }

    async fn set_packed_through(&self, session: &Name, seq: u64) -> Result<()> {
        let sql = "UPDATE sessions SET packed_through = ?2 WHERE name = ?1 AND coalesce(packed_through, 0) < ?2";
        let name = session.clone();
        self.write_thread.run(move |db| Ok(db.execute(sql, params![name, seq]).map(drop)?)).await
    }

    async fn replace_chunks(&self, session: &Name, replacement: Replacement) -> Result<bool> {
        let name = session.clone();
        self.write_thread.run(move |db| replace_chunks(db, &name, &replacement)).await
    }

    async fn plain_snapshots(&self, session: &Name) -> Result<Vec<u64>> {
        let sql = concat!("SELECT seq FROM sessions, ", plain_snapshots!(), " AND name = ?3");
        let (name, (least, most)) = (session.clone(), PACKED_SNAPSHOT_BYTES.into_inner());
        self.read(move |db| {
            let mut query = db.prepare_cached(sql)?;
            let seqs = query.query_map(params![least, most, name], |row| row.get(0))?;
            Ok(seqs.collect::<rusqlite::Result<_>>()?)
        })
        .await
    }

    async fn replace_plain_snapshot(
        &self,
        session: &Name,
        checksum: u32,
        packed: StoredSnapshot,
    ) -> Result<()> {
        let (name, state) = (session.clone(), packed.state.bytes.clone());
        let store = |staged| {
            self.write_thread.run(move |db| replace_snapshot(db, &name, checksum, &packed, staged))
        };
        self.with_value(state, store).await?;
        self.repeat(queries::drop_unused_parts).await
    }

    async fn unpacked(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        let sql = concat!(
            "SELECT name FROM sessions WHERE name > ?3 AND NOT deleted AND (max(kept_after, coalesce(packed_through, 0)) < ",
            head!(),
            " OR EXISTS (SELECT 1 FROM ",
            plain_snapshots!(),
            ")) ORDER BY name LIMIT ?4"
        );
        let (after, (least, most)) = (after.to_owned(), PACKED_SNAPSHOT_BYTES.into_inner());
        self.read(move |db| {
            let mut query = db.prepare_cached(sql)?;
            let names = query.query_map(params![least, most, after, limit], |row| row.get(0))?;
            Ok(names.collect::<rusqlite::Result<_>>()?)
        })
        .await
    }
}

fn replace_chunks(db: &Connection, session: &str, replacement: &Replacement) -> Result<bool> {
    let Replacement { pack, chunks, sum_of_checksums } = replacement;
    let mut unchanged = db.prepare_cached(
        "SELECT id FROM sessions WHERE name = ?1 AND kept_after < ?2 AND (?2, ?3, ?4, ?5) = (
             SELECT min(first_seq), max(last_seq), count(*), sum(checksum) FROM chunks
             WHERE session = id AND last_seq BETWEEN ?2 AND ?3)",
    )?;
    let expected = params![session, pack.first_seq, pack.last_seq, chunks, sum_of_checksums];
    let Some(id) = unchanged.query_row(expected, |row| row.get(0)).optional()? else {
        return Ok(false);
    };
    db.prepare_cached("DELETE FROM chunks WHERE session = ?1 AND last_seq BETWEEN ?2 AND ?3")?
        .execute(params![id, pack.first_seq, pack.last_seq])?;
    queries::add_chunk(db, id, pack, None)?;
    queries::reclaim_space(db).map(|()| true)
}

fn replace_snapshot(
    db: &Connection,
    session: &str,
    checksum: u32,
    packed: &StoredSnapshot,
    staged: Option<ValueId>,
) -> Result<()> {
    let mut unchanged = db.prepare_cached(
        "SELECT 1 FROM sessions JOIN snapshots ON session = id WHERE name = ?1 AND seq = ?2 AND checksum = ?3",
    )?;
    if unchanged.exists(params![session, packed.seq, checksum])? {
        erasing::replace_snapshot(db, session, packed, staged)?;
    }
    Ok(())
}
