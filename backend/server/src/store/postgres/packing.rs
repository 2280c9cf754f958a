//! Packing in the cluster's store. PostgreSQL's vacuum makes the freed space usable again.

use async_trait::async_trait;
use tenure_types::Name;

use super::pool::{LONG_TIMEOUT, Parameters, signed, unsigned};
use super::{Postgres, text};
use crate::store::packing::{PACKED_SNAPSHOT_BYTES, PackStore, Replacement};
use crate::store::{Result, StoredSnapshot};
use crate::threads::movable;

/// It waits for no lock, so it cannot deadlock with a deletion, and it locks nothing that an append needs.
/// The pack is an update of the last row: a deletion that began earlier follows that, but would miss a new row.
const REPLACE_CHUNKS: &str = "
    WITH kept AS (SELECT id FROM tenure_sessions WHERE name = $1 AND start_seq < $2),
    run AS (
        SELECT first_seq, last_seq, checksum FROM tenure_chunks
        WHERE session = (SELECT id FROM kept) AND last_seq BETWEEN $2 AND $3 FOR UPDATE SKIP LOCKED
    ), unchanged AS (
        SELECT id FROM kept
        WHERE ($2, $3, $4::int8, $5::int8) = (SELECT min(first_seq), max(last_seq), count(*), sum(checksum)::int8 FROM run)
    ), others AS (
        DELETE FROM tenure_chunks WHERE session = (SELECT id FROM unchanged) AND last_seq >= $2 AND last_seq < $3
    )
    UPDATE tenure_chunks SET first_seq = $2, time = $6, first_time = $7, checksum = $8, content = $9
    WHERE session = (SELECT id FROM unchanged) AND last_seq = $3 RETURNING session";

const REPLACE_SNAPSHOT: &str = "
    UPDATE tenure_snapshots SET packed = true, checksum = $4, content = $5
    WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) AND seq = $2 AND checksum = $3";

/// Whether a snapshot is of the session `stored`, and has a size between the first two parameters.
macro_rules! is_plain {
    () => {
        "session = stored.id AND NOT packed AND octet_length(content) BETWEEN $1::int8 AND $2::int8"
    };
}

fn snapshot_sizes() -> [i64; 2] {
    [PACKED_SNAPSHOT_BYTES.start(), PACKED_SNAPSHOT_BYTES.end()].map(|bytes| signed(*bytes as u64))
}

#[async_trait]
impl PackStore for Postgres {
    async fn packed_through(&self, session: &Name) -> Result<u64> {
        let sql = "SELECT packed_through FROM tenure_sessions WHERE name = $1";
        self.query(sql, &[&&**session]).await?.first().map_or(Ok(0), |row| unsigned(row, 0))
    }

    async fn set_packed_through(&self, session: &Name, seq: u64) -> Result<()> {
        let sql = "UPDATE tenure_sessions SET packed_through = $2 WHERE name = $1 AND packed_through < $2";
        self.query(sql, &[&&**session, &signed(seq)]).await.map(drop)
    }

    async fn replace_chunks(&self, session: &Name, replacement: Replacement) -> Result<bool> {
        let Replacement { pack, chunks, sum_of_checksums } = replacement;
        let parameters: Parameters = &[
            &&**session,
            &signed(pack.first_seq),
            &signed(pack.last_seq),
            &signed(chunks),
            &signed(sum_of_checksums),
            &signed(pack.time),
            &pack.first_time.map(signed),
            &i64::from(pack.events.checksum),
            &&*pack.events.bytes,
        ];
        Ok(!self.pool.query(LONG_TIMEOUT, REPLACE_CHUNKS, parameters).await?.is_empty())
    }

    async fn plain_snapshots(&self, session: &Name) -> Result<Vec<u64>> {
        let sql = concat!(
            "SELECT seq FROM tenure_sessions stored, tenure_snapshots WHERE name = $3 AND ",
            is_plain!()
        );
        let [least, most] = snapshot_sizes();
        let rows = self.query(sql, &[&least, &most, &&**session]).await?;
        rows.iter().map(|row| unsigned(row, 0)).collect()
    }

    async fn replace_plain_snapshot(
        &self,
        session: &Name,
        checksum: u32,
        packed: StoredSnapshot,
    ) -> Result<()> {
        let (pool, session, StoredSnapshot { seq, state, .. }) =
            (self.pool.clone(), session.clone(), packed);
        let [old, new] = [checksum, state.checksum].map(i64::from);
        movable(async move {
            let parameters: Parameters = &[&&*session, &signed(seq), &old, &new, &&*state.bytes];
            pool.write(LONG_TIMEOUT, REPLACE_SNAPSHOT, parameters, state.bytes.len())
                .await
                .map(drop)
        })
        .await
    }

    async fn unpacked(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        let sql = concat!(
            "SELECT name FROM tenure_sessions stored WHERE name > $3 AND NOT deleted
                 AND (greatest(start_seq, packed_through) < head OR EXISTS (SELECT FROM tenure_snapshots WHERE ",
            is_plain!(),
            ")) ORDER BY name LIMIT $4"
        );
        let [least, most] = snapshot_sizes();
        let parameters: Parameters = &[&least, &most, &after, &signed(limit as u64)];
        let rows = self.pool.query(LONG_TIMEOUT, sql, parameters).await?;
        rows.iter().map(|row| text(row, 0)).collect()
    }
}
