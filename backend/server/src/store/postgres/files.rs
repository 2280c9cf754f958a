//! Files in the cluster's store. Each is one value, written by one statement.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tenure_types::Name;
use tokio::sync::Mutex;
use tokio_postgres::Row;

use super::Postgres;
use super::pool::{Parameters, Pool, SHORT_TIMEOUT, signed, unsigned};
use crate::store::files::{
    FILE_PART_BYTES, FileHash, FilePart, FileSetId, FileStore, NewFile, PutOutcome,
    UPLOAD_KEYS_KEPT,
};
use crate::store::{Result, StoreError};
use crate::threads::movable;

const FIND_SET: &str = "
    SELECT id FROM tenure_file_sets WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1)";
const CREATE_SESSION: &str = "
    INSERT INTO tenure_sessions (name) SELECT $1::text
    WHERE NOT EXISTS (SELECT FROM tenure_sessions WHERE name = $1) ON CONFLICT DO NOTHING";
const CREATE_SET: &str = "
    INSERT INTO tenure_file_sets (session) SELECT id FROM tenure_sessions WHERE name = $1 ON CONFLICT DO NOTHING";

/// The set's bytes, and whether its copy of the file is sound: null if it has none.
const INSPECT: &str = "
    SELECT files_total, (SELECT encode(sha256(content), 'hex') = hash FROM tenure_files WHERE file_set = id AND hash = $2)
    FROM tenure_file_sets WHERE id = $1";

/// Uploads take turns at the set's row, and each tests the quota against what the last one left there.
const ADD: &str = "
    WITH room AS (
        SELECT id, session FROM tenure_file_sets WHERE id = $1 AND files_total + octet_length($3::bytea) <= $4::int8 FOR NO KEY UPDATE
    ), added AS (
        INSERT INTO tenure_files SELECT id, $2, $3, (SELECT head FROM tenure_sessions stored WHERE stored.id = session) FROM room
        ON CONFLICT DO NOTHING RETURNING file_set
    )
    UPDATE tenure_file_sets SET files_total = files_total + octet_length($3) WHERE id = (SELECT file_set FROM added) RETURNING id";

const REPAIR: &str =
    "UPDATE tenure_files SET content = $3 WHERE file_set = $1 AND hash = $2 RETURNING file_set";

const NOTE_UPLOAD: &str = "
    UPDATE tenure_files SET uploaded_at = head FROM tenure_file_sets sets JOIN tenure_sessions stored ON stored.id = session
    WHERE file_set = $1 AND hash = $2 AND sets.id = $1 RETURNING file_set";

const PART: &str = "
    SELECT octet_length(content)::int8, substring(content FROM $3::int4 FOR $4::int4)
    FROM tenure_files JOIN tenure_file_sets ON id = file_set
    WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) AND hash = $2";

const REMEMBER_KEY: &str = "
    WITH next AS (
        SELECT id, coalesce((SELECT max(number) FROM tenure_upload_keys WHERE file_set = $1), 0) + 1 AS number
        FROM tenure_file_sets WHERE id = $1 FOR KEY SHARE
    ), forgotten AS (
        DELETE FROM tenure_upload_keys WHERE file_set = $1 AND key <> $2 AND number <= (SELECT number FROM next) - $4::int8
    )
    INSERT INTO tenure_upload_keys AS old SELECT id, $2, number, $3 FROM next
    ON CONFLICT (file_set, key) DO UPDATE SET hash = old.hash RETURNING hash";

/// A connection that only files use, so that no session waits for a file.
#[derive(Clone)]
pub struct FileConnection {
    pool: Pool,
    /// A statement's time starts with its turn. So a long queue times nothing out, and a primary that
    /// has vanished is given up soon.
    turn: Arc<Mutex<()>>,
}

impl FileConnection {
    pub fn beside(pool: &Pool) -> Result<Self> {
        Ok(Self { pool: pool.sibling(1)?, turn: Arc::default() })
    }

    async fn query(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>> {
        self.query_for(0, sql, parameters).await
    }

    /// For a statement that sends or reads a file of `bytes`, at two megabytes a second or more.
    async fn query_for(
        &self,
        bytes: usize,
        sql: &str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>> {
        let _turn = self.turn.lock().await;
        let timeout = 2 * SHORT_TIMEOUT + Duration::from_micros(bytes as u64 / 2);
        self.pool.write(timeout, sql, parameters, bytes).await
    }

    pub fn close(&self) {
        self.pool.close();
    }
}

#[async_trait]
impl FileStore for Postgres {
    async fn open_set(&self, session: &Name) -> Result<FileSetId> {
        let name: Parameters = &[&&**session];
        loop {
            self.lease()?;
            if let Some(row) = self.file_reads.query(FIND_SET, name).await?.first() {
                return Ok(FileSetId(row.try_get(0)?));
            }
            self.file_writes.query(CREATE_SESSION, name).await?;
            self.file_writes.query(CREATE_SET, name).await?;
        }
    }

    async fn has_any(&self, session: &Name) -> Result<bool> {
        let sql = "SELECT FROM tenure_files JOIN tenure_file_sets ON id = file_set
                   WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) LIMIT 1";
        Ok(!self.query(sql, &[&&**session]).await?.is_empty())
    }

    async fn put(&self, set: FileSetId, file: &NewFile, quota: u64) -> Result<PutOutcome> {
        let hash = file.hash.to_string();
        // A write changes nothing only if another came first. The next round sees what that one did.
        loop {
            self.lease()?;
            let rows = self.file_writes.query_for(file.size(), INSPECT, &[&set.0, &hash]).await?;
            let Some(row) = rows.first() else { return Ok(PutOutcome::SessionDeleted) };
            let is_new = match row.try_get(1)? {
                // Being a write, this also shows that the synchronous standby has the file.
                Some(true) => {
                    match self.file_writes.query(NOTE_UPLOAD, &[&set.0, &hash]).await?.len() {
                        0 => continue,
                        _ => return Ok(PutOutcome::Stored),
                    }
                }
                Some(false) => false,
                None if unsigned(row, 0)? + file.bytes.len() as u64 > quota => {
                    return Ok(PutOutcome::OverQuota);
                }
                None => true,
            };
            let (connection, hash, bytes) =
                (self.file_writes.clone(), hash.clone(), file.bytes.clone());
            let written = movable(async move {
                let all: Parameters = &[&set.0, &hash, &&*bytes, &signed(quota)];
                let (sql, parameters) = if is_new { (ADD, all) } else { (REPAIR, &all[..3]) };
                connection.query_for(bytes.len(), sql, parameters).await
            });
            // A copy that was repaired is noted as uploaded in the next round.
            if !written.await?.is_empty() && is_new {
                return Ok(PutOutcome::Stored);
            }
        }
    }

    async fn part(
        &self,
        session: &Name,
        hash: FileHash,
        number: usize,
    ) -> Result<Option<FilePart>> {
        self.lease()?;
        let start = i32::try_from(number * FILE_PART_BYTES + 1).map_err(StoreError::damaged)?;
        let parameters: Parameters =
            &[&&**session, &hash.to_string(), &start, &(FILE_PART_BYTES as i32)];
        let rows = self.file_reads.query(PART, parameters).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        Ok(Some(FilePart {
            file_bytes: unsigned(row, 0)?.try_into().map_err(StoreError::damaged)?,
            bytes: row.try_get::<_, Vec<u8>>(1)?.into(),
        }))
    }

    async fn uploaded_with(&self, set: FileSetId, key: &str) -> Result<Option<FileHash>> {
        let sql = "SELECT hash FROM tenure_upload_keys WHERE file_set = $1 AND key = $2";
        let rows = self.file_reads.query(sql, &[&set.0, &key]).await?;
        rows.first().map(|row| FileHash::from_stored(row.try_get(0)?)).transpose()
    }

    async fn remember_key(&self, set: FileSetId, key: &str, hash: FileHash) -> Result<FileHash> {
        let parameters: Parameters = &[&set.0, &key, &hash.to_string(), &UPLOAD_KEYS_KEPT];
        let rows = self.file_writes.query(REMEMBER_KEY, parameters).await?;
        rows.first().map_or(Ok(hash), |row| FileHash::from_stored(row.try_get(0)?))
    }
}
