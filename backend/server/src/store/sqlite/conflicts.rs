//! The records of conflicts, in the embedded store.

use async_trait::async_trait;
use rusqlite::{Connection, OptionalExtension, Params, Row, params};
use tenure_types::Name;

use super::Sqlite;
use crate::store::Result;
use crate::store::conflicts::{
    ChunkSpan, Completeness, ConflictChanges, ConflictPlace, ConflictStore, ConflictSummary,
    StoredConflict,
};

#[async_trait]
impl ConflictStore for Sqlite {
    async fn apply(&self, changes: Vec<ConflictChanges>) -> Result<()> {
        self.write_thread.run(move |db| changes.iter().try_for_each(|it| apply(db, it))).await
    }

    async fn summaries(&self, session: &Name) -> Result<Vec<ConflictSummary>> {
        let sql =
            "SELECT key, last_time, person, bytes FROM sessions JOIN conflicts ON session = id
                   WHERE name = ?1";
        let summary = |row: &Row| {
            let (key, last, person, bytes) = row.try_into()?;
            Ok(ConflictSummary { key, last, person, bytes })
        };
        let session = session.clone();
        self.read(move |db| rows(db, sql, [session], summary)).await
    }

    async fn of_session(
        &self,
        session: &Name,
        seq: u64,
        since: u64,
    ) -> Result<Vec<StoredConflict>> {
        // The `+` keeps SQLite from walking every session's records by their time.
        let sql = "SELECT key, seq, last_seq, last_time, person, record
                   FROM sessions CROSS JOIN conflicts ON session = id
                   WHERE name = ?1 AND seq >= ?2 AND +last_time >= ?3 ORDER BY seq, key";
        let session = session.clone();
        self.read(move |db| rows(db, sql, (session, seq, since), record)).await
    }

    async fn latest(
        &self,
        before: &ConflictPlace,
        since: u64,
        limit: usize,
    ) -> Result<Vec<(Name, StoredConflict)>> {
        let sql = "SELECT key, seq, last_seq, last_time, person, record, name
                   FROM conflicts CROSS JOIN sessions ON session = id
                   WHERE (last_time, key) < (?1, ?2) AND last_time >= ?3
                   ORDER BY last_time DESC, key DESC LIMIT ?4";
        let parameters = (before.last, before.key.clone(), since, limit);
        self.read(move |db| rows(db, sql, parameters, |row| Ok((row.get(6)?, record(row)?)))).await
    }

    async fn completeness(&self, session: &Name) -> Result<Completeness> {
        let sql = "
            SELECT coalesce((
                SELECT min(time) FROM (
                    SELECT time FROM snapshots WHERE session = id AND seq = kept_after
                    UNION ALL
                    SELECT (SELECT coalesce(first_time, time) FROM chunks WHERE session = id AND last_seq > kept_after ORDER BY last_seq LIMIT 1)
                ) WHERE kept_after > 0
            ), 0), coalesce((SELECT last_time FROM dropped_conflicts WHERE session = id), 0)
            FROM sessions WHERE name = ?1";
        let times =
            |row: &Row| Ok(Completeness { log_since: row.get(0)?, dropped_until: row.get(1)? });
        let session = session.clone();
        self.read(move |db| Ok(rows(db, sql, [session], times)?.pop().unwrap_or_default())).await
    }

    async fn chunk_after(&self, session: &Name, after: u64) -> Result<Option<ChunkSpan>> {
        let sql = "SELECT first_seq, last_seq, time FROM chunks
                   WHERE session = (SELECT id FROM sessions WHERE name = ?1) AND last_seq > ?2
                   ORDER BY last_seq LIMIT 1";
        let span = |row: &Row| {
            let (first_seq, last_seq, time) = row.try_into()?;
            Ok(ChunkSpan { first_seq, last_seq, time })
        };
        let session = session.clone();
        self.read(move |db| Ok(rows(db, sql, (session, after), span)?.pop())).await
    }
}

/// Removes the records from before the session's history begins.
pub fn drop_old(db: &Connection, session: &str) -> Result<()> {
    db.execute(
        "DELETE FROM conflicts WHERE rowid IN
             (SELECT conflicts.rowid FROM sessions JOIN conflicts ON session = id WHERE name = ?1 AND last_seq < kept_after)",
        [session],
    )?;
    Ok(())
}

fn apply(db: &Connection, changes: &ConflictChanges) -> Result<()> {
    let ConflictChanges { session, records, removed, dropped_until } = changes;
    let mut query =
        db.prepare_cached("SELECT id, kept_after FROM sessions WHERE name = ?1 AND NOT deleted")?;
    let found = query.query_row([session], |row| <(i64, u64)>::try_from(row)).optional()?;
    let Some((id, kept_after)) = found else { return Ok(()) };
    for key in removed {
        db.prepare_cached("DELETE FROM conflicts WHERE session = ?1 AND key = ?2")?
            .execute(params![id, key])?;
    }
    for record in records.values().filter(|record| record.last_seq >= kept_after) {
        let StoredConflict { key, seq, last_seq, last, person, json } = record;
        db.prepare_cached(
            "INSERT OR REPLACE INTO conflicts VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)",
        )?
        .execute(params![id, key, seq, last_seq, last, person, json.len(), json])?;
    }
    if *dropped_until > 0 {
        db.prepare_cached(
            "INSERT INTO dropped_conflicts VALUES (?1, ?2) ON CONFLICT DO UPDATE SET last_time = max(last_time, ?2)",
        )?
        .execute(params![id, dropped_until])?;
    }
    Ok(())
}

fn rows<T>(
    db: &Connection,
    sql: &str,
    parameters: impl Params,
    read: impl FnMut(&Row) -> rusqlite::Result<T>,
) -> Result<Vec<T>> {
    Ok(db.prepare_cached(sql)?.query_map(parameters, read)?.collect::<rusqlite::Result<_>>()?)
}

fn record(row: &Row) -> rusqlite::Result<StoredConflict> {
    let (key, seq, last_seq, last, person, json) = row.try_into()?;
    Ok(StoredConflict { key, seq, last_seq, last, person, json })
}
