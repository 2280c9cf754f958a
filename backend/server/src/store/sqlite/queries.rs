//! The embedded store's SQL.

use std::ops::Range;

use rusqlite::{Connection, OptionalExtension, Row, params};
use tenure_engine::Departure;
use tenure_types::Name;

use super::conflicts;
use super::large_values::{self, ValueId};
use crate::store::files::FileSetId;
use crate::store::{
    Append, Checksummed, Chunk, OldHistory, Result, SessionRow, SessionSummary, StoreError,
    StoredSnapshot, from_json, to_json,
};

/// A session's last `seq` is read off its log: keeping it in the row would write one more page
/// in each commit.
macro_rules! head {
    () => {
        "coalesce((SELECT max(last_seq) FROM chunks WHERE session = sessions.id), kept_after)"
    };
}
pub(super) use head;

/// The cursor of the observer that the first parameter names.
macro_rules! cursor {
    () => {
        "max(kept_after, coalesce((SELECT seq FROM cursors WHERE session = id AND observer = ?1), 0))"
    };
}

macro_rules! has_files {
    () => {
        "EXISTS (SELECT 1 FROM file_sets JOIN files ON file_set = file_sets.id WHERE session = sessions.id)"
    };
}

/// A query for [`summary`], up to its condition on the name.
macro_rules! listed {
    () => {
        concat!(
            "SELECT name, ",
            head!(),
            ", occupied, overridden IS TRUE FROM sessions WHERE (NOT deleted OR ",
            has_files!(),
            ") AND "
        )
    };
}

pub fn secret(db: &Connection) -> Result<Vec<u8>> {
    let secret = db.query_row("SELECT value FROM meta WHERE key = 'secret'", [], |row| row.get(0));
    secret.map_err(|error| StoreError(format!("it is damaged: {error}")))
}

pub fn session(db: &Connection, name: &str) -> Result<SessionRow> {
    let mut query = db.prepare_cached(concat!(
        "SELECT NOT deleted, ",
        head!(),
        ", kept_after, runs FROM sessions WHERE name = ?1"
    ))?;
    let mut rows = query.query([name])?;
    let Some(row) = rows.next()? else { return Ok(SessionRow::default()) };
    let terms = from_json("a session's runs", row.get::<_, String>(3)?)?;
    Ok(SessionRow { exists: row.get(0)?, head: row.get(1)?, kept_after: row.get(2)?, terms })
}

pub fn occupied(db: &Connection) -> Result<Vec<Name>> {
    let mut query = db.prepare_cached("SELECT name FROM sessions WHERE occupied")?;
    Ok(query.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

pub fn append(db: &Connection, append: &Append, staged: Option<ValueId>) -> Result<()> {
    let name = &append.session;
    if let Some(initial_snapshot) = &append.initial_snapshot {
        db.prepare_cached("INSERT INTO sessions (name, kept_after) VALUES (?1, ?2) ON CONFLICT DO UPDATE SET deleted = 0")?
            .execute(params![name, initial_snapshot.seq])?;
        save_snapshot(db, name, initial_snapshot, None)?;
    }
    let mut query =
        db.prepare_cached(concat!("SELECT id, ", head!(), " FROM sessions WHERE name = ?1"))?;
    let (id, head): (i64, u64) = query.query_row([name], |row| Ok((row.get(0)?, row.get(1)?)))?;
    if head != append.after {
        return Err(StoreError(format!(
            "the stored session is at {head}, not at {}",
            append.after
        )));
    }
    if let Some(chunk) = &append.chunk {
        add_chunk(db, id, chunk, staged)?;
    }
    if let Some(terms) = &append.terms {
        db.prepare_cached("UPDATE sessions SET runs = ?2 WHERE id = ?1")?
            .execute(params![id, to_json(terms)?])?;
    }
    if let Some(occupied) = append.occupied {
        db.prepare_cached("UPDATE sessions SET occupied = ?2 WHERE id = ?1")?
            .execute(params![id, occupied])?;
    }
    if let Some(overridden) = append.overridden {
        db.prepare_cached("UPDATE sessions SET overridden = ?2 WHERE id = ?1")?
            .execute(params![id, overridden])?;
    }
    for departure in &append.departures {
        db.prepare_cached("INSERT OR REPLACE INTO departures VALUES (?1, ?2, ?3, ?4)")?
            .execute(params![id, departure.member.client, append.time, to_json(departure)?])?;
    }
    Ok(())
}

pub fn add_chunk(db: &Connection, id: i64, chunk: &Chunk, staged: Option<ValueId>) -> Result<()> {
    let Chunk { first_seq, last_seq, time, first_time, events } = chunk;
    let value = large_values::column(&events.bytes, staged);
    db.prepare_cached("INSERT INTO chunks VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)")?
        .execute(params![id, first_seq, last_seq, time, events.checksum, value, first_time])?;
    staged.into_iter().try_for_each(|value| large_values::mark_used(db, value))
}

pub fn chunks(db: &Connection, session: &str, after: u64, bytes: usize) -> Result<Vec<Chunk>> {
    let mut query = db.prepare_cached(
        "SELECT checksum, events, first_seq, last_seq, time, first_time FROM chunks
         WHERE session = (SELECT id FROM sessions WHERE name = ?1) AND last_seq > ?2 ORDER BY last_seq",
    )?;
    let mut rows = query.query(params![session, after])?;
    let (mut chunks, mut read) = (Vec::new(), 0);
    while read < bytes
        && let Some(row) = rows.next()?
    {
        let chunk = Chunk {
            events: checksummed(db, row)?,
            first_seq: row.get(2)?,
            last_seq: row.get(3)?,
            time: row.get(4)?,
            first_time: row.get(5)?,
        };
        read += chunk.weight();
        chunks.push(chunk);
    }
    Ok(chunks)
}

pub fn snapshot(db: &Connection, session: &str, seq: u64) -> Result<Option<StoredSnapshot>> {
    let mut query = db.prepare_cached(
        "SELECT checksum, state, seq, time, packed IS TRUE FROM snapshots
         WHERE session = (SELECT id FROM sessions WHERE name = ?1) AND seq <= ?2 ORDER BY seq DESC LIMIT 1",
    )?;
    let read = |row: &Row| {
        Ok(StoredSnapshot {
            state: checksummed(db, row)?,
            seq: row.get(2)?,
            time: row.get(3)?,
            is_packed: row.get(4)?,
        })
    };
    query.query(params![session, seq])?.next()?.map(read).transpose()
}

pub fn save_snapshot(
    db: &Connection,
    session: &str,
    snapshot: &StoredSnapshot,
    staged: Option<ValueId>,
) -> Result<()> {
    let StoredSnapshot { seq, time, state, is_packed } = snapshot;
    let added = db.prepare_cached(
        "INSERT OR IGNORE INTO snapshots
         SELECT id, ?2, ?3, ?4, ?5, ?6 FROM sessions WHERE name = ?1 AND NOT deleted AND kept_after <= ?2",
    )?
    .execute(params![session, seq, time, state.checksum, large_values::column(&state.bytes, staged), is_packed])?;
    staged.filter(|_| added > 0).map_or(Ok(()), |value| large_values::mark_used(db, value))
}

pub fn departure(db: &Connection, session: &str, client: &str) -> Result<Option<Departure>> {
    let mut query = db.prepare_cached(
        "SELECT departure FROM departures WHERE session = (SELECT id FROM sessions WHERE name = ?1) AND client = ?2",
    )?;
    let json: Option<String> = query.query_row([session, client], |row| row.get(0)).optional()?;
    json.map(|json| from_json("a departed client", json)).transpose()
}

pub fn forget_departures(db: &Connection, before: u64) -> Result<()> {
    db.execute("DELETE FROM departures WHERE time < ?1", [before])?;
    Ok(())
}

pub fn has_files(db: &Connection, session: &str) -> Result<bool> {
    let sql = concat!("SELECT 1 FROM sessions WHERE name = ?1 AND ", has_files!());
    Ok(db.prepare_cached(sql)?.exists([session])?)
}

/// The last `seq` of the set's session, unless the set has ended.
pub fn head_of(db: &Connection, set: FileSetId) -> Result<Option<u64>> {
    let sql = concat!(
        "SELECT ",
        head!(),
        " FROM sessions WHERE id = (SELECT session FROM file_sets WHERE id = ?1)"
    );
    Ok(db.prepare_cached(sql)?.query_row([set.0], |row| row.get(0)).optional()?)
}

pub fn list(db: &Connection, after: &str, limit: usize) -> Result<Vec<SessionSummary>> {
    let mut query = db.prepare_cached(concat!(listed!(), "name > ?1 ORDER BY name LIMIT ?2"))?;
    Ok(query.query_map(params![after, limit], summary)?.collect::<rusqlite::Result<_>>()?)
}

pub fn list_within(
    db: &Connection,
    ranges: &[Range<String>],
    limit: usize,
) -> Result<Vec<SessionSummary>> {
    let mut query =
        db.prepare_cached(concat!(listed!(), "name >= ?1 AND name < ?2 ORDER BY name LIMIT ?3"))?;
    let mut sessions = Vec::new();
    for Range { start, end } in ranges {
        for session in query.query_map(params![start, end, limit - sessions.len()], summary)? {
            sessions.push(session?);
        }
    }
    Ok(sessions)
}

pub fn with_unknown_overrides(db: &Connection, after: &str, limit: usize) -> Result<Vec<Name>> {
    let mut query = db.prepare_cached(
        "SELECT name FROM sessions WHERE overridden IS NULL AND NOT deleted AND name > ?1 ORDER BY name LIMIT ?2",
    )?;
    Ok(query
        .query_map(params![after, limit], |row| row.get(0))?
        .collect::<rusqlite::Result<_>>()?)
}

pub fn set_overridden(db: &Connection, session: &str, overridden: bool) -> Result<()> {
    db.prepare_cached(
        "UPDATE sessions SET overridden = ?2 WHERE name = ?1 AND overridden IS NULL",
    )?
    .execute(params![session, overridden])?;
    Ok(())
}

fn summary(row: &Row) -> rusqlite::Result<SessionSummary> {
    Ok(SessionSummary {
        name: row.get(0)?,
        seq: row.get(1)?,
        occupied: row.get(2)?,
        overridden: row.get(3)?,
    })
}

/// Leaves the chunks and the files, which may be many, to [`drop_old_chunks`] and
/// [`super::files::drop_some_deleted`].
pub fn delete(db: &Connection, session: &str) -> Result<()> {
    let mark = concat!(
        "UPDATE sessions SET deleted = 1, occupied = 0, overridden = 0, runs = '[]', kept_after = ",
        head!(),
        " WHERE name = ?1"
    );
    db.execute(mark, [session])?;
    db.execute(
        "UPDATE file_sets SET session = NULL WHERE session = (SELECT id FROM sessions WHERE name = ?1)",
        [session],
    )?;
    for table in ["snapshots", "departures", "cursors", "conflicts", "dropped_conflicts"] {
        db.execute(
            &format!(
                "DELETE FROM {table} WHERE session = (SELECT id FROM sessions WHERE name = ?1)"
            ),
            [session],
        )?;
    }
    reclaim_space(db)
}

/// At start-up: removes the chunks of a session whose deletion a crash cut short.
pub fn finish_deletions(db: &Connection) -> Result<()> {
    db.execute("DELETE FROM chunks WHERE session IN (SELECT id FROM sessions WHERE deleted)", [])?;
    super::revisions::finish_deletions(db)
}

pub fn cursor(db: &Connection, observer: &str, session: &str) -> Result<u64> {
    let mut query =
        db.prepare_cached(concat!("SELECT ", cursor!(), " FROM sessions WHERE name = ?2"))?;
    Ok(query.query_row([observer, session], |row| row.get(0)).optional()?.unwrap_or(0))
}

pub fn set_cursor(db: &Connection, observer: &str, session: &str, seq: u64) -> Result<()> {
    db.prepare_cached(
        "INSERT OR REPLACE INTO cursors SELECT id, ?1, ?3 FROM sessions WHERE name = ?2",
    )?
    .execute(params![observer, session, seq])?;
    Ok(())
}

pub fn lagging(db: &Connection, observer: &str, after: &str, limit: usize) -> Result<Vec<Name>> {
    let mut query = db.prepare_cached(concat!(
        "SELECT name FROM sessions WHERE name > ?2 AND ",
        cursor!(),
        " < ",
        head!(),
        " ORDER BY name LIMIT ?3"
    ))?;
    Ok(query
        .query_map(params![observer, after, limit], |row| row.get(0))?
        .collect::<rusqlite::Result<_>>()?)
}

pub fn older_than(db: &Connection, time: u64) -> Result<Vec<OldHistory>> {
    let mut query = db.prepare_cached(concat!(
        "SELECT name, coalesce(
             (SELECT first_seq - 1 FROM chunks WHERE session = id AND time >= ?1 ORDER BY last_seq LIMIT 1), ",
        head!(),
        ") FROM sessions WHERE (SELECT coalesce(first_time, time) FROM chunks WHERE session = id ORDER BY last_seq LIMIT 1) < ?1"
    ))?;
    Ok(query
        .query_map([time], |row| Ok(OldHistory { session: row.get(0)?, last_seq: row.get(1)? }))?
        .collect::<rusqlite::Result<_>>()?)
}

pub fn begin_history_at(
    db: &Connection,
    session: &str,
    snapshot: &StoredSnapshot,
    staged: Option<ValueId>,
) -> Result<()> {
    save_snapshot(db, session, snapshot, staged)?;
    db.execute(
        "UPDATE sessions SET kept_after = max(kept_after, ?2) WHERE name = ?1 AND NOT deleted",
        params![session, snapshot.seq],
    )?;
    db.execute(
        "DELETE FROM snapshots WHERE rowid IN
             (SELECT snapshots.rowid FROM sessions JOIN snapshots ON session = id WHERE name = ?1 AND seq < kept_after)",
        [session],
    )?;
    conflicts::drop_old(db, session)
}

/// Removes some of the chunks from before the history's beginning. Returns whether there were any.
pub fn drop_old_chunks(db: &Connection, session: &str) -> Result<bool> {
    let dropped = db.execute(
        "DELETE FROM chunks WHERE rowid IN (SELECT chunks.rowid FROM sessions JOIN chunks ON session = id
             WHERE name = ?1 AND last_seq <= kept_after ORDER BY last_seq LIMIT 1000)",
        [session],
    )?;
    reclaim_space(db)?;
    Ok(dropped > 0)
}

/// Removes some parts of the values that no row names any more. Returns whether there were any.
pub fn drop_unused_parts(db: &Connection) -> Result<bool> {
    let had_any = large_values::remove_some_dropped(db)?;
    reclaim_space(db).map(|()| had_any)
}

/// The pragma frees one page for each row that is read from it, so all its rows are read.
pub fn reclaim_space(db: &Connection) -> Result<()> {
    Ok(db.pragma_query(None, "incremental_vacuum", |_| Ok(()))?)
}

/// From a row that starts with a checksum and a value.
pub fn checksummed(db: &Connection, row: &Row) -> Result<Checksummed> {
    Ok(Checksummed { checksum: row.get(0)?, bytes: large_values::read(db, row.get_ref(1)?)? })
}
