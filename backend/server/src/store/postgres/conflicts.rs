//! The records of conflicts, in the cluster's store.

use async_trait::async_trait;
use tenure_types::Name;
use tokio_postgres::Row;

use super::pool::{signed, unsigned};
use super::{Postgres, text};
use crate::store::conflicts::{
    ChunkSpan, Completeness, ConflictChanges, ConflictPlace, ConflictStore, ConflictSummary,
    StoredConflict,
};
use crate::store::{Result, StoreError};

/// It locks no session's row, for which appends would wait. A write that timed out may land after the
/// next, and so replaces no later repeat.
const APPLY: &str = "
    WITH removed AS (
        DELETE FROM tenure_conflicts old USING unnest($1::text[], $2::text[]) AS gone(name, key), tenure_sessions stored
        WHERE stored.name = gone.name AND old.session = stored.id AND old.key = gone.key
    ), dropped AS (
        INSERT INTO tenure_dropped_conflicts AS old
        SELECT id, new.last_time FROM unnest($3::text[], $4::int8[]) AS new(name, last_time) JOIN tenure_sessions USING (name)
        WHERE NOT deleted AND new.last_time > 0
        ON CONFLICT (session) DO UPDATE SET last_time = greatest(old.last_time, excluded.last_time)
    )
    INSERT INTO tenure_conflicts AS old
    SELECT id, new.key, new.seq, new.last_seq, new.last_time, new.person, new.record
    FROM unnest($5::text[], $6::text[], $7::int8[], $8::int8[], $9::int8[], $10::int8[], $11::text[])
        AS new(name, key, seq, last_seq, last_time, person, record) JOIN tenure_sessions USING (name)
    WHERE NOT deleted AND new.last_seq >= start_seq
    ON CONFLICT (session, key) DO UPDATE SET last_seq = excluded.last_seq, last_time = excluded.last_time, record = excluded.record
    WHERE old.last_time <= excluded.last_time";

impl Postgres {
    /// Removes the records from before the session's history begins.
    pub(super) async fn drop_old_conflicts(&self, session: &Name) -> Result<()> {
        let sql = "DELETE FROM tenure_conflicts USING tenure_sessions
                   WHERE name = $1 AND session = id AND last_seq < start_seq";
        self.query(sql, &[&&**session]).await.map(drop)
    }
}

#[async_trait]
impl ConflictStore for Postgres {
    async fn apply(&self, changes: Vec<ConflictChanges>) -> Result<()> {
        let (removed_from, removed): (Vec<&str>, Vec<&str>) = changes
            .iter()
            .flat_map(|it| it.removed.iter().map(|key| (&*it.session, &**key)))
            .unzip();
        let (sessions, dropped_until): (Vec<&str>, Vec<i64>) =
            changes.iter().map(|it| (&*it.session, signed(it.dropped_until))).unzip();
        let (added_to, added): (Vec<&str>, Vec<&StoredConflict>) = changes
            .iter()
            .flat_map(|it| it.records.values().map(|new| (&*it.session, new)))
            .unzip();
        let (keys, records): (Vec<&str>, Vec<&str>) =
            added.iter().map(|it| (&*it.key, &*it.json)).unzip();
        let (seqs, last_seqs): (Vec<i64>, Vec<i64>) =
            added.iter().map(|it| (signed(it.seq), signed(it.last_seq))).unzip();
        let (times, people): (Vec<i64>, Vec<i64>) =
            added.iter().map(|it| (signed(it.last), i64::from(it.person))).unzip();
        self.query(
            APPLY,
            &[
                &removed_from,
                &removed,
                &sessions,
                &dropped_until,
                &added_to,
                &keys,
                &seqs,
                &last_seqs,
                &times,
                &people,
                &records,
            ],
        )
        .await
        .map(drop)
    }

    async fn summaries(&self, session: &Name) -> Result<Vec<ConflictSummary>> {
        let sql = "SELECT key, last_time, person, octet_length(record)::int8 FROM tenure_conflicts
                   WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1)";
        let summary = |row: &Row| {
            let (key, last, bytes) = (text(row, 0)?, unsigned(row, 1)?, unsigned(row, 3)? as usize);
            Ok(ConflictSummary { key, last, person: person(row, 2)?, bytes })
        };
        self.query(sql, &[&&**session]).await?.iter().map(summary).collect()
    }

    async fn of_session(
        &self,
        session: &Name,
        seq: u64,
        since: u64,
    ) -> Result<Vec<StoredConflict>> {
        let sql = "SELECT key, seq, last_seq, last_time, person, record FROM tenure_conflicts
                   WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) AND seq >= $2 AND last_time >= $3
                   ORDER BY seq, key";
        self.query(sql, &[&&**session, &signed(seq), &signed(since)])
            .await?
            .iter()
            .map(record)
            .collect()
    }

    async fn latest(
        &self,
        before: &ConflictPlace,
        since: u64,
        limit: usize,
    ) -> Result<Vec<(Name, StoredConflict)>> {
        let sql = "SELECT key, seq, last_seq, last_time, person, record, name
                   FROM tenure_conflicts JOIN tenure_sessions ON session = id
                   WHERE (last_time, key) < ($1, $2) AND last_time >= $3
                   ORDER BY last_time DESC, key DESC LIMIT $4";
        let (last, since, limit) = (signed(before.last), signed(since), signed(limit as u64));
        let rows = self.query(sql, &[&last, &&*before.key, &since, &limit]).await?;
        rows.iter().map(|row| Ok((text(row, 6)?, record(row)?))).collect()
    }

    async fn completeness(&self, session: &Name) -> Result<Completeness> {
        let sql = "
            SELECT coalesce(CASE WHEN start_seq > 0 THEN least(
                (SELECT time FROM tenure_snapshots WHERE session = id AND seq = start_seq),
                (SELECT coalesce(first_time, time) FROM tenure_chunks WHERE session = id AND last_seq > start_seq ORDER BY last_seq LIMIT 1)
            ) END, 0), coalesce((SELECT last_time FROM tenure_dropped_conflicts WHERE session = id), 0)
            FROM tenure_sessions WHERE name = $1";
        let rows = self.query(sql, &[&&**session]).await?;
        self.confirm_reads().await?;
        let Some(row) = rows.first() else { return Ok(Completeness::default()) };
        Ok(Completeness { log_since: unsigned(row, 0)?, dropped_until: unsigned(row, 1)? })
    }

    async fn chunk_after(&self, session: &Name, after: u64) -> Result<Option<ChunkSpan>> {
        let sql = "SELECT first_seq, last_seq, time FROM tenure_chunks
                   WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) AND last_seq > $2
                   ORDER BY last_seq LIMIT 1";
        let span = |row: &Row| {
            let (first_seq, last_seq) = (unsigned(row, 0)?, unsigned(row, 1)?);
            Ok(ChunkSpan { first_seq, last_seq, time: unsigned(row, 2)? })
        };
        self.query(sql, &[&&**session, &signed(after)]).await?.first().map(span).transpose()
    }
}

fn record(row: &Row) -> Result<StoredConflict> {
    Ok(StoredConflict {
        key: text(row, 0)?,
        seq: unsigned(row, 1)?,
        last_seq: unsigned(row, 2)?,
        last: unsigned(row, 3)?,
        person: person(row, 4)?,
        json: text(row, 5)?,
    })
}

fn person(row: &Row, column: usize) -> Result<u32> {
    unsigned(row, column)?.try_into().map_err(StoreError::damaged)
}
