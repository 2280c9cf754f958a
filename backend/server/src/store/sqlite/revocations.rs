//! The list of revocations.

use async_trait::async_trait;
use rusqlite::{Connection, Row, params};

use super::Sqlite;
use crate::store::Result;
use crate::store::revocations::{KnownRevocations, NewRow, RevocationStore, StoredRow};

const PUT: &str = "
    REPLACE INTO revocations
    SELECT ?1, max(?2, coalesce(max(number), 0) + 1), ?3 FROM revocations";

pub fn rows_above(db: &Connection, number: u64) -> Result<Vec<StoredRow>> {
    let mut query =
        db.prepare_cached("SELECT number, record FROM revocations WHERE number > ?1")?;
    let read = |row: &Row| Ok(StoredRow { number: row.get(0)?, record: row.get(1)? });
    Ok(query.query_map([number], read)?.collect::<rusqlite::Result<_>>()?)
}

#[async_trait]
impl RevocationStore for Sqlite {
    fn known(&self) -> &KnownRevocations {
        &self.revocations
    }

    async fn refresh(&self) -> Result<()> {
        let known = self.revocations.last_number();
        self.revocations.learn(self.read(move |db| rows_above(db, known)).await?)
    }

    async fn put(&self, NewRow { user_hash, least_number, record }: NewRow) -> Result<()> {
        let put = move |db: &Connection| {
            Ok(db.execute(PUT, params![user_hash, least_number, record]).map(drop)?)
        };
        self.write_thread.run(put).await
    }
}
