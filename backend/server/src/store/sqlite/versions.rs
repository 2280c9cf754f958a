//! Versions in the embedded store. A large state is a [large value](super::large_values).

use async_trait::async_trait;
use rusqlite::{Connection, OptionalExtension, Row, params};
use tenure_types::Name;

use super::large_values::{self, ValueId};
use super::{Sqlite, queries};
use crate::store::versions::{
    ArchiveId, ArchiveUsage, Version, VersionQuota, VersionRefusal, VersionStore,
};
use crate::store::{Checksummed, Result};

/// The versions of the session that the first parameter names.
macro_rules! of_session {
    () => {
        " FROM versions JOIN archives ON id = archive
         WHERE session = (SELECT id FROM sessions WHERE name = ?1) AND seq >= erased_before"
    };
}

#[async_trait]
impl VersionStore for Sqlite {
    async fn open_archive(&self, session: &Name) -> Result<Option<ArchiveId>> {
        let name = session.clone();
        if let Some(archive) = self.read(move |db| find_archive(db, &name)).await? {
            return Ok(Some(archive));
        }
        let name = session.clone();
        let create = move |db: &Connection| {
            let sql = "INSERT OR IGNORE INTO archives (session) SELECT id FROM sessions WHERE name = ?1 AND NOT deleted";
            db.execute(sql, [&name])?;
            find_archive(db, &name)
        };
        self.write_thread.run(create).await
    }

    async fn add(
        &self,
        archive: ArchiveId,
        version: &Version,
        state: Checksummed,
        quota: VersionQuota,
    ) -> Result<Option<VersionRefusal>> {
        let (copy, bytes) = (version.clone(), state.bytes.clone());
        // The parts of a version that will be refused are not written: they may hold erased text.
        let (_under_way, size) = (self.copies_under_way.read().await, bytes.len());
        if let Some(refusal) = self.read(move |db| refusal(db, archive, &copy, size, quota)).await?
        {
            return Ok(Some(refusal));
        }
        let version = version.clone();
        let store = |staged| {
            self.write_thread.run(move |db| add(db, archive, &version, &state, staged, quota))
        };
        self.with_value(bytes, store).await
    }

    async fn all(&self, session: &Name) -> Result<Vec<Version>> {
        let name = session.clone();
        self.read(move |db| {
            let mut query = db.prepare_cached(concat!(
                "SELECT name, seq, user_id, time, key, request",
                of_session!(),
                " ORDER BY seq DESC, name"
            ))?;
            Ok(query.query_map([name], version)?.collect::<rusqlite::Result<_>>()?)
        })
        .await
    }

    async fn state(&self, session: &Name, seq: u64) -> Result<Option<Checksummed>> {
        let name = session.clone();
        self.read(move |db| {
            let sql = concat!("SELECT checksum, state", of_session!(), " AND seq = ?2 LIMIT 1");
            let mut query = db.prepare_cached(sql)?;
            let mut rows = query.query(params![name, seq])?;
            rows.next()?.map(|row| queries::checksummed(db, row)).transpose()
        })
        .await
    }

    async fn remove(&self, session: &Name, name: &Name) -> Result<bool> {
        let sql = concat!(
            "DELETE FROM versions WHERE rowid = (SELECT versions.rowid",
            of_session!(),
            " AND name = ?2)"
        );
        let names = [session.clone(), name.clone()];
        let removed = self.write_thread.run(move |db| Ok(db.execute(sql, names)?)).await?;
        self.repeat(queries::drop_unused_parts).await?;
        Ok(removed > 0)
    }
}

fn find_archive(db: &Connection, session: &str) -> Result<Option<ArchiveId>> {
    let mut query = db.prepare_cached(
        "SELECT id FROM archives WHERE session = (SELECT id FROM sessions WHERE name = ?1)",
    )?;
    Ok(query.query_row([session], |row| row.get(0)).optional()?.map(ArchiveId))
}

fn version(row: &Row) -> rusqlite::Result<Version> {
    Ok(Version {
        name: row.get(0)?,
        seq: row.get(1)?,
        user: row.get(2)?,
        time: row.get(3)?,
        idempotency: Option::zip(row.get(4)?, row.get(5)?),
    })
}

fn refusal(
    db: &Connection,
    archive: ArchiveId,
    version: &Version,
    bytes: usize,
    quota: VersionQuota,
) -> Result<Option<VersionRefusal>> {
    let mut query = db.prepare_cached(
        "SELECT erased_before, count(name), coalesce(sum(size), 0), coalesce(max(name = ?2), 0)
         FROM archives LEFT JOIN versions ON archive = id WHERE id = ?1 GROUP BY id",
    )?;
    let usage = query.query_row(params![archive.0, version.name], |row| {
        let (erased_before, count, bytes, has_name) = row.try_into()?;
        Ok(ArchiveUsage { erased_before, count, bytes, has_name })
    });
    let judge = |usage: ArchiveUsage| usage.refusal(version.seq, bytes, quota);
    Ok(usage.optional()?.map_or(Some(VersionRefusal::Erased), judge))
}

fn add(
    db: &Connection,
    archive: ArchiveId,
    version: &Version,
    state: &Checksummed,
    staged: Option<ValueId>,
    quota: VersionQuota,
) -> Result<Option<VersionRefusal>> {
    let size = state.bytes.len();
    if let Some(refusal) = refusal(db, archive, version, size, quota)? {
        return Ok(Some(refusal));
    }
    let Version { name, seq, user, time, idempotency } = version;
    let (key, request) = idempotency.clone().unzip();
    let value = large_values::column(&state.bytes, staged);
    db.execute(
        "INSERT INTO versions VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10)",
        params![archive.0, name, seq, user, time, key, request, size, state.checksum, value],
    )?;
    staged.into_iter().try_for_each(|value| large_values::mark_used(db, value))?;
    Ok(None)
}

/// Leaves the versions, which may be large, to [`drop_one_erased`].
pub fn end_archive(db: &Connection, session: &str) -> Result<()> {
    db.execute(
        "UPDATE archives SET session = NULL, erased_before = ?2
         WHERE session = (SELECT id FROM sessions WHERE name = ?1)",
        params![session, i64::MAX],
    )?;
    Ok(())
}

/// Removes a version that has been erased, or whose session was deleted. Returns whether there was one.
pub fn drop_one_erased(db: &Connection) -> Result<bool> {
    let dropped = db.execute(
        "DELETE FROM versions WHERE rowid = (SELECT versions.rowid FROM archives CROSS JOIN versions
             WHERE erased_before > 0 AND archive = id AND seq < erased_before LIMIT 1)",
        [],
    )?;
    if dropped == 0 {
        db.execute("DELETE FROM archives WHERE session IS NULL", [])?;
    }
    queries::reclaim_space(db).map(|()| dropped > 0)
}
