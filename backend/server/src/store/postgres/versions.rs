//! Versions in the cluster's store.

use async_trait::async_trait;
use tenure_types::Name;
use tokio_postgres::Row;

use super::pool::{LONG_TIMEOUT, Parameters, signed, unsigned};
use super::{Postgres, checksummed, text, value_bytes};
use crate::store::versions::{
    ArchiveId, ArchiveUsage, Version, VersionQuota, VersionRefusal, VersionStore,
};
use crate::store::{Checksummed, Result, blocking_if_large, from_json, to_json};
use crate::threads::movable;

const FIND_ARCHIVE: &str = "
    SELECT id FROM tenure_archives WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1)";
const CREATE_ARCHIVE: &str = "
    INSERT INTO tenure_archives (session) SELECT id FROM tenure_sessions WHERE name = $1 AND NOT deleted
    ON CONFLICT DO NOTHING";

const USAGE: &str = "
    SELECT erased_before, versions, versions_total, EXISTS (SELECT FROM tenure_versions WHERE archive = id AND name = $2)
    FROM tenure_archives WHERE id = $1";

/// The conditions are tested against what the last writer left in the archive's row.
const ADD: &str = "
    WITH room AS (
        SELECT id FROM tenure_archives WHERE id = $1 AND erased_before <= $3 AND versions < $10::int8
            AND versions_total + octet_length($9::bytea) <= $11::int8 FOR NO KEY UPDATE
    ), added AS (
        INSERT INTO tenure_versions SELECT id, $2, $3, $4, $5, $6, $7, $8, $9 FROM room
        ON CONFLICT DO NOTHING RETURNING archive
    )
    UPDATE tenure_archives SET versions = versions + 1, versions_total = versions_total + octet_length($9)
    WHERE id = (SELECT archive FROM added) RETURNING id";

/// Removes the versions that meet the second condition from the archive that meets the first. It gives
/// a row if there were any.
macro_rules! remove_versions {
    ($archive:literal, $versions:literal) => {
        concat!(
            "WITH turn AS (SELECT id FROM tenure_archives WHERE ", $archive, " FOR NO KEY UPDATE),
             gone AS (
                 DELETE FROM tenure_versions WHERE archive = (SELECT id FROM turn) AND ", $versions, "
                 RETURNING archive, octet_length(state) AS size
             )
             UPDATE tenure_archives SET versions = versions - count, versions_total = versions_total - sum
             FROM (SELECT archive, count(*), sum(size) FROM gone GROUP BY archive) total
             WHERE id = archive RETURNING id"
        )
    };
}

pub const REMOVE_ERASED_VERSIONS: &str = remove_versions!("id = $1", "seq < $2");

/// The versions of the session that the first parameter names.
macro_rules! of_session {
    () => {
        " FROM tenure_versions JOIN tenure_archives ON id = archive
         WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) AND seq >= erased_before"
    };
}

#[async_trait]
impl VersionStore for Postgres {
    async fn open_archive(&self, session: &Name) -> Result<Option<ArchiveId>> {
        let name: Parameters = &[&&**session];
        let mut rows = self.query(FIND_ARCHIVE, name).await?;
        if rows.is_empty() {
            self.query(CREATE_ARCHIVE, name).await?;
            rows = self.query(FIND_ARCHIVE, name).await?;
        }
        rows.first().map(|row| Ok(ArchiveId(row.try_get(0)?))).transpose()
    }

    async fn add(
        &self,
        archive: ArchiveId,
        version: &Version,
        state: Checksummed,
        quota: VersionQuota,
    ) -> Result<Option<VersionRefusal>> {
        // A write changes nothing only if another came first. The next round sees what that one did.
        loop {
            self.lease()?;
            let rows = self.query(USAGE, &[&archive.0, &&*version.name]).await?;
            let Some(row) = rows.first() else { return Ok(Some(VersionRefusal::Erased)) };
            if let Some(refusal) = usage(row)?.refusal(version.seq, state.bytes.len(), quota) {
                return Ok(Some(refusal));
            }
            let (pool, state) = (self.pool.clone(), state.clone());
            let Version { name, seq, user, time, idempotency } = version.clone();
            let (user, (key, request)) = (to_json(&user)?, idempotency.unzip());
            let added = movable(async move {
                let parameters: Parameters = &[
                    &archive.0,
                    &&*name,
                    &signed(seq),
                    &user,
                    &signed(time),
                    &key.as_deref(),
                    &request.as_deref(),
                    &i64::from(state.checksum),
                    &&*state.bytes,
                    &signed(quota.count),
                    &signed(quota.bytes),
                ];
                pool.write(LONG_TIMEOUT, ADD, parameters, state.bytes.len()).await
            });
            if !added.await?.is_empty() {
                return Ok(None);
            }
        }
    }

    async fn all(&self, session: &Name) -> Result<Vec<Version>> {
        let sql = concat!(
            "SELECT name, seq, user_id, time, key, request",
            of_session!(),
            " ORDER BY seq DESC, name"
        );
        let rows = self.query(sql, &[&&**session]).await?;
        self.confirm_reads().await?;
        rows.iter().map(version).collect()
    }

    async fn state(&self, session: &Name, seq: u64) -> Result<Option<Checksummed>> {
        let sql = concat!("SELECT checksum, state", of_session!(), " AND seq = $2 LIMIT 1");
        let rows = self.pool.query(LONG_TIMEOUT, sql, &[&&**session, &signed(seq)]).await?;
        blocking_if_large(value_bytes(&rows), move || rows.first().map(checksummed).transpose())
            .await
    }

    async fn remove(&self, session: &Name, name: &Name) -> Result<bool> {
        self.lease()?;
        let sql = remove_versions!(
            "session = (SELECT id FROM tenure_sessions WHERE name = $1)",
            "name = $2"
        );
        Ok(!self.pool.query(LONG_TIMEOUT, sql, &[&&**session, &&**name]).await?.is_empty())
    }
}

fn usage(row: &Row) -> Result<ArchiveUsage> {
    Ok(ArchiveUsage {
        erased_before: unsigned(row, 0)?,
        count: unsigned(row, 1)?,
        bytes: unsigned(row, 2)?,
        has_name: row.try_get(3)?,
    })
}

fn version(row: &Row) -> Result<Version> {
    let digest = |column| row.try_get::<_, Option<&str>>(column).map(|it| it.map(Name::from));
    Ok(Version {
        name: text(row, 0)?,
        seq: unsigned(row, 1)?,
        user: from_json("a version's user", &*text(row, 2)?)?,
        time: unsigned(row, 3)?,
        idempotency: digest(4)?.zip(digest(5)?),
    })
}
