//! The list of revocations. The lease keeper also refreshes it, before it extends the lease.

use std::time::Duration;

use async_trait::async_trait;
use tokio_postgres::Row;

use super::Postgres;
use super::pool::{Pool, SHORT_TIMEOUT, signed, unsigned};
use crate::store::Result;
use crate::store::revocations::{KnownRevocations, NewRow, RevocationStore, StoredRow};

const PUT: &str = "
    WITH turn AS (UPDATE tenure_last_revocation SET number = greatest(number + 1, $2) RETURNING number)
    INSERT INTO tenure_revocations SELECT $1, number, $3 FROM turn
    ON CONFLICT (user_hash) DO UPDATE SET number = excluded.number, record = excluded.record";

pub async fn refresh(known: &KnownRevocations, pool: &Pool, timeout: Duration) -> Result<()> {
    let sql = "SELECT number, record FROM tenure_revocations WHERE number > $1";
    let rows = pool.query(timeout, sql, &[&signed(known.last_number())]).await?;
    let read = |row: &Row| Ok(StoredRow { number: unsigned(row, 0)?, record: row.try_get(1)? });
    known.learn(rows.iter().map(read).collect::<Result<_>>()?)
}

#[async_trait]
impl RevocationStore for Postgres {
    fn known(&self) -> &KnownRevocations {
        &self.lease_keeper.revocations
    }

    async fn refresh(&self) -> Result<()> {
        refresh(self.known(), &self.pool, SHORT_TIMEOUT).await
    }

    async fn put(&self, NewRow { user_hash, least_number, record }: NewRow) -> Result<()> {
        self.query(PUT, &[&user_hash, &signed(least_number), &record]).await.map(drop)
    }
}
