//! The index of revisions in the embedded store.

use async_trait::async_trait;
use rusqlite::{Connection, OptionalExtension, params};
use tenure_types::Name;

use super::{Sqlite, queries};
use crate::store::revisions::{
    Checkpoint, IndexStep, NodeRow, RevisionQuery, RevisionRow, RevisionStore,
};
use crate::store::{Result, Store};

/// How far the index of the row `sessions` has got.
macro_rules! indexed {
    () => {
        "max(kept_after, coalesce((SELECT max(last_seq) FROM revision_checkpoints WHERE session = sessions.id), 0))"
    };
}

/// `CROSS JOIN` fixes the order of the tables.
const OF_ALL: &str = "sessions CROSS JOIN revisions AS found ON found.session = id";
const OF_NODE: &str = "sessions
    CROSS JOIN revision_nodes AS found ON found.session = id AND node = ?5
    CROSS JOIN revisions ON revisions.session = id AND revisions.last_seq = found.last_seq";

#[async_trait]
impl RevisionStore for Sqlite {
    async fn durable_head(&self, session: &Name) -> Result<u64> {
        Ok(self.session(session).await?.head)
    }

    async fn checkpoint(&self, session: &Name, seq: u64) -> Result<Option<Checkpoint>> {
        let sql = "SELECT last_seq, state FROM revision_checkpoints
            WHERE session = (SELECT id FROM sessions WHERE name = ?1) AND last_seq <= ?2
                AND last_seq > (SELECT kept_after FROM sessions WHERE name = ?1)
            ORDER BY last_seq DESC LIMIT 1";
        let session = session.clone();
        self.read(move |db| {
            let found = db.prepare_cached(sql)?.query_row(params![session, seq], |row| {
                Ok(Checkpoint { seq: row.get(0)?, state: row.get(1)? })
            });
            Ok(found.optional()?)
        })
        .await
    }

    async fn add_nodes(&self, session: &Name, start: u64, rows: &[NodeRow]) -> Result<()> {
        let (session, rows) = (session.clone(), rows.to_vec());
        let add = move |db: &Connection| {
            let Some(id) = session_at(db, &session, start)? else { return Ok(()) };
            let mut add =
                db.prepare_cached("INSERT OR IGNORE INTO revision_nodes VALUES (?1, ?2, ?3, ?4)")?;
            for NodeRow { node, to, user } in rows {
                add.execute(params![id, node.0, to, user.0])?;
            }
            Ok(())
        };
        self.write_thread.run(add).await
    }

    async fn add_step(&self, session: &Name, step: IndexStep) -> Result<bool> {
        let (session, IndexStep { start, closed, end }) = (session.clone(), step);
        let add = move |db: &Connection| {
            let Some(id) = session_at(db, &session, start)? else { return Ok(false) };
            let mut add = db.prepare_cached("INSERT INTO revisions VALUES (?1, ?2, ?3, ?4)")?;
            for RevisionRow { to, user, json } in closed {
                add.execute(params![id, to, user.0, json])?;
            }
            db.prepare_cached("INSERT INTO revision_checkpoints VALUES (?1, ?2, ?3)")?
                .execute(params![id, end.seq, end.state])?;
            Ok(true)
        };
        self.write_thread.run(add).await
    }

    async fn find_revisions(&self, session: &Name, query: RevisionQuery) -> Result<Vec<String>> {
        let session = session.clone();
        self.read(move |db| find(db, &session, query)).await
    }

    async fn unindexed(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        let sql = concat!(
            "SELECT name FROM sessions WHERE name > ?1 AND (SELECT max(seq) FROM snapshots WHERE session = id) > ",
            indexed!(),
            " ORDER BY name LIMIT ?2"
        );
        let after = after.to_owned();
        self.read(move |db| {
            let mut query = db.prepare_cached(sql)?;
            let names = query.query_map(params![after, limit], |row| row.get(0))?;
            Ok(names.collect::<rusqlite::Result<_>>()?)
        })
        .await
    }
}

/// The session's id, if a step from `start` can be stored.
fn session_at(db: &Connection, session: &str, start: u64) -> Result<Option<i64>> {
    let sql = concat!(
        "SELECT id FROM sessions WHERE name = ?1 AND NOT deleted AND ",
        indexed!(),
        " = ?2"
    );
    Ok(db.prepare_cached(sql)?.query_row(params![session, start], |row| row.get(0)).optional()?)
}

fn find(db: &Connection, session: &str, query: RevisionQuery) -> Result<Vec<String>> {
    let RevisionQuery { node, user, until, limit, bytes } = query;
    let (tables, any_node) =
        if node.is_some() { (OF_NODE, "") } else { (OF_ALL, "AND ?5 IS NULL") };
    let author = if user.is_some() { "found.author = ?4" } else { "?4 IS NULL" };
    let mut statement = db.prepare_cached(&format!(
        "SELECT revision FROM {tables}
         WHERE name = ?1 AND found.last_seq > kept_after AND found.last_seq <= ?2 AND {author} {any_node}
         ORDER BY found.last_seq DESC LIMIT ?3"
    ))?;
    let [user, node] = [user, node].map(|key| key.map(|key| key.0));
    let mut rows = statement.query(params![session, until, limit, user, node])?;
    let (mut found, mut read) = (Vec::new(), 0);
    while read <= bytes
        && let Some(row) = rows.next()?
    {
        let json: String = row.get(0)?;
        read += json.len();
        found.push(json);
    }
    Ok(found)
}

/// Removes some of the rows from before the history's beginning. Returns whether there were any.
pub fn drop_old(db: &Connection, session: &str) -> Result<bool> {
    let mut dropped = 0;
    for (table, key, most) in [
        ("revision_nodes", "session, node, last_seq", 250),
        ("revisions", "session, last_seq", 250),
        ("revision_checkpoints", "session, last_seq", 4),
    ] {
        let sql = format!(
            "DELETE FROM {table} WHERE ({key}) IN (SELECT {key} FROM sessions CROSS JOIN {table} ON session = id
                 WHERE name = ?1 AND last_seq <= kept_after LIMIT {most})"
        );
        dropped += db.prepare_cached(&sql)?.execute([session])?;
    }
    queries::reclaim_space(db)?;
    Ok(dropped > 0)
}

/// At start-up: removes the index of a session whose deletion a crash cut short.
pub fn finish_deletions(db: &Connection) -> Result<()> {
    for table in ["revision_nodes", "revisions", "revision_checkpoints"] {
        let deleted = "SELECT id FROM sessions WHERE deleted";
        db.execute(&format!("DELETE FROM {table} WHERE session IN ({deleted})"), [])?;
    }
    Ok(())
}
