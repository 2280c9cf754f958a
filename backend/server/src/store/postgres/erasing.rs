//! Erasing in the cluster's store. Clearing the freed space is left to PostgreSQL's operator.

use async_trait::async_trait;
use tenure_types::Name;
use tokio::sync::RwLock;
use tokio_postgres::types::ToSql;

use super::pool::{LONG_TIMEOUT, Parameters, signed, unsigned};
use super::versions::REMOVE_ERASED_VERSIONS;
use super::{Postgres, text};
use crate::store::erasing::ErasureStore;
use crate::store::files::{FileHash, FileSetId};
use crate::store::versions::ArchiveId;
use crate::store::{Checksummed, Chunk, Result, StoredSnapshot};
use crate::threads::movable;

const CUT_CHUNK: &str = "
    UPDATE tenure_chunks SET checksum = $2, content = $3, first_seq = $4, time = $6, first_time = $7
    WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) AND last_seq = $5 AND first_seq < $4";

const REPLACE_SNAPSHOT: &str = "
    UPDATE tenure_snapshots SET checksum = $2, content = $3, time = $4, packed = ($6::int8 = 1)
    WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) AND seq = $5";

/// It takes its turn at the set's row first, as uploads and deletions do.
const REMOVE_FILE: &str = "
    WITH turn AS (SELECT id FROM tenure_file_sets WHERE id = $1 FOR NO KEY UPDATE),
    gone AS (
        DELETE FROM tenure_files WHERE file_set = (SELECT id FROM turn) AND hash = $2 AND uploaded_at < $3
        RETURNING file_set, octet_length(content) AS size
    ),
    keys AS (DELETE FROM tenure_upload_keys WHERE file_set = (SELECT file_set FROM gone) AND hash = $2)
    UPDATE tenure_file_sets SET files_total = files_total - size FROM gone WHERE id = file_set";

impl Postgres {
    /// Runs a statement whose parameters are the session, the value's checksum, its bytes and `numbers`.
    async fn replace_value(
        &self,
        sql: &'static str,
        session: &Name,
        value: Checksummed,
        numbers: &[Option<u64>],
    ) -> Result<()> {
        let (pool, session) = (self.pool.clone(), session.clone());
        let numbers = Vec::from_iter(numbers.iter().map(|number| number.map(signed)));
        movable(async move {
            let first: Parameters = &[&&*session, &i64::from(value.checksum), &&*value.bytes];
            let mut parameters = first.to_vec();
            parameters.extend(numbers.iter().map(|number| number as &(dyn ToSql + Sync)));
            pool.write(LONG_TIMEOUT, sql, &parameters, value.bytes.len()).await.map(drop)
        })
        .await
    }
}

#[async_trait]
impl ErasureStore for Postgres {
    fn copies_under_way(&self) -> &RwLock<()> {
        &self.copies_under_way
    }

    async fn erased_before(&self, session: &Name) -> Result<u64> {
        let sql = "SELECT erased_before FROM tenure_archives
                   WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1)";
        self.query(sql, &[&&**session]).await?.first().map_or(Ok(0), |row| unsigned(row, 0))
    }

    /// The first statement waits for a version that is being added, and the second then sees that version.
    async fn mark_erased(&self, archive: ArchiveId, before: u64) -> Result<()> {
        let mark =
            "UPDATE tenure_archives SET erased_before = greatest(erased_before, $2) WHERE id = $1";
        for sql in [mark, REMOVE_ERASED_VERSIONS] {
            self.pool.query(LONG_TIMEOUT, sql, &[&archive.0, &signed(before)]).await?;
        }
        Ok(())
    }

    async fn cut_chunk(&self, session: &Name, tail: Chunk) -> Result<()> {
        let Chunk { first_seq, last_seq, time, first_time, events } = tail;
        let numbers = [Some(first_seq), Some(last_seq), Some(time), first_time];
        self.replace_value(CUT_CHUNK, session, events, &numbers).await
    }

    async fn replace_snapshot(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        let StoredSnapshot { seq, time, state, is_packed } = snapshot;
        let numbers = [time, seq, is_packed.into()].map(Some);
        self.replace_value(REPLACE_SNAPSHOT, session, state, &numbers).await
    }

    async fn files_uploaded_before(&self, set: FileSetId, before: u64) -> Result<Vec<FileHash>> {
        let sql = "SELECT hash FROM tenure_files WHERE file_set = $1 AND uploaded_at < $2";
        let rows = self.pool.query(LONG_TIMEOUT, sql, &[&set.0, &signed(before)]).await?;
        rows.iter().map(|row| FileHash::from_stored(&text(row, 0)?)).collect()
    }

    async fn remove_file(&self, set: FileSetId, hash: FileHash, before: u64) -> Result<()> {
        let parameters: Parameters = &[&set.0, &hash.to_string(), &signed(before)];
        self.pool.query(LONG_TIMEOUT, REMOVE_FILE, parameters).await.map(drop)
    }
}
