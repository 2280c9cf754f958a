//! The embedded store's SQL.

use rusqlite::{Connection, OptionalExtension, Row, params};
use tenure_engine::session::Departure;
use tenure_types::Name;

use crate::store::{
    Append, Checked, Chunk, Result, SessionRow, StoreError, StoredSnapshot, from_json, to_json,
};

/// A session's last `seq` is read off its log: keeping it in the row would cost a page a commit.
macro_rules! head {
    () => {
        "coalesce((SELECT max(last_seq) FROM chunks WHERE session = sessions.id), kept_after)"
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
    let runs = from_json("a session's runs", row.get::<_, String>(3)?)?;
    Ok(SessionRow { exists: row.get(0)?, head: row.get(1)?, kept_after: row.get(2)?, runs })
}

pub fn occupied(db: &Connection) -> Result<Vec<Name>> {
    let mut query = db.prepare_cached("SELECT name FROM sessions WHERE occupied")?;
    Ok(query.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

pub fn append(db: &Connection, append: &Append) -> Result<()> {
    let name = &append.session;
    if let Some(genesis) = &append.genesis {
        db.prepare_cached("INSERT INTO sessions (name, kept_after) VALUES (?1, ?2) ON CONFLICT DO UPDATE SET deleted = 0")?
            .execute(params![name, genesis.seq])?;
        save_snapshot(db, name, genesis)?;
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
    if let Some(Chunk { first_seq, last_seq, time, events }) = &append.chunk {
        db.prepare_cached("INSERT INTO chunks VALUES (?1, ?2, ?3, ?4, ?5, ?6)")?
            .execute(params![id, first_seq, last_seq, time, events.checksum, &*events.bytes])?;
    }
    if let Some(runs) = &append.runs {
        db.prepare_cached("UPDATE sessions SET runs = ?2 WHERE id = ?1")?
            .execute(params![id, to_json(runs)?])?;
    }
    if let Some(occupied) = append.occupied {
        db.prepare_cached("UPDATE sessions SET occupied = ?2 WHERE id = ?1")?
            .execute(params![id, occupied])?;
    }
    for departure in &append.departures {
        db.prepare_cached("INSERT OR REPLACE INTO departures VALUES (?1, ?2, ?3, ?4)")?
            .execute(params![id, departure.member.client, append.time, to_json(departure)?])?;
    }
    Ok(())
}

pub fn chunks(db: &Connection, session: &str, after: u64, bytes: usize) -> Result<Vec<Chunk>> {
    let mut query = db.prepare_cached(
        "SELECT checksum, events, first_seq, last_seq, time FROM chunks
         WHERE session = (SELECT id FROM sessions WHERE name = ?1) AND last_seq > ?2 ORDER BY last_seq",
    )?;
    let mut rows = query.query(params![session, after])?;
    let (mut chunks, mut read) = (Vec::new(), 0);
    while read < bytes
        && let Some(row) = rows.next()?
    {
        let events = checked(row)?;
        read += events.bytes.len();
        chunks.push(Chunk {
            events,
            first_seq: row.get(2)?,
            last_seq: row.get(3)?,
            time: row.get(4)?,
        });
    }
    Ok(chunks)
}

pub fn snapshot(db: &Connection, session: &str, seq: u64) -> Result<Option<StoredSnapshot>> {
    let mut query = db.prepare_cached(
        "SELECT checksum, state, seq, time FROM snapshots
         WHERE session = (SELECT id FROM sessions WHERE name = ?1) AND seq <= ?2 ORDER BY seq DESC LIMIT 1",
    )?;
    let read = |row: &Row| {
        Ok(StoredSnapshot { state: checked(row)?, seq: row.get(2)?, time: row.get(3)? })
    };
    Ok(query.query_row(params![session, seq], read).optional()?)
}

pub fn save_snapshot(db: &Connection, session: &str, snapshot: &StoredSnapshot) -> Result<()> {
    let StoredSnapshot { seq, time, state } = snapshot;
    db.prepare_cached(
        "INSERT OR IGNORE INTO snapshots
         SELECT id, ?2, ?3, ?4, ?5 FROM sessions WHERE name = ?1 AND NOT deleted AND kept_after <= ?2",
    )?
    .execute(params![session, seq, time, state.checksum, &*state.bytes])?;
    Ok(())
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

fn checked(row: &Row) -> rusqlite::Result<Checked> {
    Ok(Checked { checksum: row.get(0)?, bytes: row.get::<_, Vec<u8>>(1)?.into() })
}
