//! The cluster's store. PostgreSQL holds the logs, and decides who is each session's master.

mod conflicts;
mod connect;
mod connection;
mod erasing;
mod files;
mod group_commit;
mod lease_keeper;
mod lease_thread;
mod listing;
mod migrate;
mod packing;
mod pool;
mod revisions;
mod revocations;
mod schema;
mod upgrade;
mod versions;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tenure_engine::Departure;
use tenure_types::Name;
use tokio::sync::{RwLock, mpsc, oneshot, watch};
use tokio_postgres::Row;
use tokio_util::task::AbortOnDropHandle;

use super::conflicts::ConflictStore;
use super::erasing::ErasureStore;
use super::files::FileStore;
use super::packing::PackStore;
use super::packing::format::PACK_WEIGHT;
use super::revisions::RevisionStore;
use super::revocations::RevocationStore;
use super::sharing::shared;
use super::versions::VersionStore;
use super::{
    Append, Checksummed, Chunk, ClusterServer, ClusterView, Mastership, OldHistory, Receipt,
    Result, SessionRow, SessionSummary, Store, StoreError, StoredSnapshot, blocking_if_large,
    from_json,
};
use crate::threads::movable;
pub use connect::{check_url, is_connection_string};
use files::FileConnection;
use group_commit::PendingAppend;
use lease_keeper::LeaseKeeper;
use lease_thread::LeaseThread;
pub use migrate::move_from_sqlite;
use pool::{LARGE_BYTES, LONG_TIMEOUT, Parameters, Pool, SHORT_TIMEOUT, signed, unsigned};
pub use upgrade::FORMAT;

const READERS: usize = 6;

/// The id of the session that the first parameter names.
macro_rules! this_session {
    () => {
        "(SELECT id FROM tenure_sessions WHERE name = $1)"
    };
}

/// Whether the session `stored` has no master with a running lease.
macro_rules! masterless {
    () => {
        "NOT EXISTS (SELECT FROM tenure_servers server WHERE server.id = stored.master AND expires > now())"
    };
}

/// The cursor, in the session `stored`, of the observer that the second parameter names.
macro_rules! cursor {
    () => {
        "greatest(start_seq, (SELECT seq FROM tenure_cursors WHERE session = stored.id AND observer = $2))"
    };
}

pub struct Postgres {
    pool: Pool,
    file_reads: FileConnection,
    file_writes: FileConnection,
    appends: mpsc::UnboundedSender<PendingAppend>,
    /// These have a connection of their own, so that no keystroke shares a commit with an import.
    large_appends: mpsc::UnboundedSender<PendingAppend>,
    lease_keeper: Arc<LeaseKeeper>,
    renewal_task: AbortOnDropHandle<()>,
    lease_thread: LeaseThread,
    copies_under_way: RwLock<()>,
    secret: Vec<u8>,
}

impl Postgres {
    pub async fn open(url: &str, advertise: &str, lease_duration: Duration) -> Result<Self> {
        let pool = Pool::new(url, READERS)?;
        let secret = schema::prepare(&pool).await?;
        let cluster_view = watch::Sender::default();
        let lease_keeper = Arc::new(LeaseKeeper {
            pool: pool.sibling(1)?,
            url: advertise.into(),
            lease_duration,
            cluster_view,
            revocations: Default::default(),
        });
        let (lease_thread, keeper) = (LeaseThread::start()?, lease_keeper.clone());
        let lease = lease_thread.run(async move { keeper.register("").await }).await?;
        let renewal_task = lease_thread.spawn(lease_keeper.clone().run(lease));
        let start_writer = || {
            let (appends, queue) = mpsc::unbounded_channel();
            tokio::spawn(movable(group_commit::run(pool.sibling(1)?, queue)));
            Ok::<_, StoreError>(appends)
        };
        let (appends, large_appends) = (start_writer()?, start_writer()?);
        let (file_reads, file_writes) =
            (FileConnection::beside(&pool)?, FileConnection::beside(&pool)?);
        Ok(Self {
            pool,
            file_reads,
            file_writes,
            appends,
            large_appends,
            lease_keeper,
            renewal_task,
            lease_thread,
            copies_under_way: RwLock::default(),
            secret,
        })
    }

    async fn query(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>> {
        self.pool.query(SHORT_TIMEOUT, sql, parameters).await
    }

    /// Fails unless the synchronous standby has all that was read before the call. A commit that the
    /// standby lacks is visible once its wait is cancelled, or the primary has restarted. Locking
    /// a row is a write, and the standby confirms writes in order. A takeover is a write too, so
    /// what a master reads needs no such check.
    async fn confirm_reads(&self) -> Result<()> {
        let sql = "SELECT FROM tenure_servers WHERE id = $1 FOR KEY SHARE";
        let rows = self.query(sql, &[&&*self.lease()?.server.id]).await?;
        rows.first().map(drop).ok_or_else(|| StoreError("this server's lease has ended".into()))
    }

    fn lease(&self) -> Result<Arc<super::Lease>> {
        let lease = self
            .lease_keeper
            .cluster_view
            .borrow()
            .lease
            .clone()
            .filter(|lease| lease.is_running());
        lease.ok_or_else(|| {
            StoreError(
                "this server has no lease: PostgreSQL is out of reach, or refuses to renew it"
                    .into(),
            )
        })
    }
}

#[async_trait]
impl Store for Postgres {
    fn secret(&self) -> &[u8] {
        &self.secret
    }

    fn revisions(&self) -> &dyn RevisionStore {
        self
    }

    fn files(&self) -> &dyn FileStore {
        self
    }

    fn packs(&self) -> &dyn PackStore {
        self
    }

    fn erasures(&self) -> &dyn ErasureStore {
        self
    }

    fn versions(&self) -> &dyn VersionStore {
        self
    }

    fn conflicts(&self) -> &dyn ConflictStore {
        self
    }

    fn revocations(&self) -> &dyn RevocationStore {
        self
    }

    fn cluster_view(&self) -> Option<watch::Receiver<ClusterView>> {
        Some(self.lease_keeper.cluster_view.subscribe())
    }

    async fn acquire_mastership(&self, name: &Name) -> Result<Mastership> {
        const MASTER: &str = "
            SELECT server.id, url FROM tenure_sessions JOIN tenure_servers server ON server.id = master
            WHERE name = $1 AND master <> $2 AND expires > now()";
        // The update requires the epoch just read, so it fails if another takeover came in between.
        const TAKE: &str = concat!(
            "WITH seen AS (SELECT epoch FROM tenure_sessions stored WHERE name = $1 AND (master = $2 OR ",
            masterless!(),
            "))
             INSERT INTO tenure_sessions AS stored (name, master) VALUES ($1, $2)
             ON CONFLICT (name) DO UPDATE SET epoch = stored.epoch + 1, master = $2
             WHERE stored.epoch = (SELECT epoch FROM seen)
             RETURNING NOT deleted, head, start_seq, term_records, epoch"
        );
        loop {
            let lease = self.lease()?;
            if let Some(row) = self.query(MASTER, &[&&**name, &&*lease.server.id]).await?.first() {
                return Ok(Mastership::HeldBy(ClusterServer {
                    id: text(row, 0)?,
                    url: text(row, 1)?,
                }));
            }
            if let Some(row) = self.query(TAKE, &[&&**name, &&*lease.server.id]).await?.first() {
                return Ok(Mastership::Acquired {
                    row: session_row(row)?,
                    epoch: unsigned(row, 4)?,
                    lease: Some(lease),
                });
            }
        }
    }

    async fn release_mastership(&self, name: &Name, epoch: u64) -> Result<()> {
        let sql = "UPDATE tenure_sessions SET master = NULL WHERE name = $1 AND epoch = $2";
        self.query(sql, &[&&**name, &signed(epoch)]).await.map(drop)
    }

    async fn session(&self, name: &Name) -> Result<SessionRow> {
        let sql = "SELECT NOT deleted, head, start_seq, term_records FROM tenure_sessions WHERE name = $1";
        let rows = self.query(sql, &[&&**name]).await?;
        let row = rows.first().map_or_else(|| Ok(SessionRow::default()), session_row)?;
        // A client is told of a deletion with no master involved.
        if !row.exists && row.head > 0 {
            self.confirm_reads().await?;
        }
        Ok(row)
    }

    async fn other_servers(&self) -> Result<Vec<ClusterServer>> {
        let sql = "SELECT id, url FROM tenure_servers WHERE expires > now() AND id <> $1";
        lease_keeper::other_servers(&self.query(sql, &[&&*self.lease()?.server.id]).await?)
    }

    async fn occupied(&self) -> Result<Vec<Name>> {
        let sql =
            concat!("SELECT name FROM tenure_sessions stored WHERE occupied AND ", masterless!());
        self.query(sql, &[]).await?.iter().map(|row| text(row, 0)).collect()
    }

    async fn append(&self, append: Append) -> Result<Receipt> {
        self.lease()?;
        let (reply, outcome) = oneshot::channel();
        let is_large = group_commit::size(&append) > LARGE_BYTES;
        _ = if is_large { &self.large_appends } else { &self.appends }
            .send(PendingAppend { append, reply });
        outcome.await.map_err(|_| StoreError("the store is closed".into()))?.map(Receipt)
    }

    async fn chunks(&self, session: &Name, after: u64, bytes: usize) -> Result<Vec<Chunk>> {
        let sql = concat!(
            "SELECT checksum, content, first_seq, last_seq, time, first_time FROM (
                 SELECT *, sum(weight) OVER (ORDER BY last_seq) - weight AS before
                 FROM (SELECT *, octet_length(content) * CASE WHEN first_time IS NULL THEN 1 ELSE $4::int8 END AS weight
                     FROM tenure_chunks WHERE session = ", this_session!(), " AND last_seq > $2 ORDER BY last_seq LIMIT 1000) page
             ) sized WHERE before < $3::int8 ORDER BY last_seq"
        );
        let [after, bytes, weight] = [after, bytes as u64, PACK_WEIGHT as u64].map(signed);
        let parameters: Parameters = &[&&**session, &after, &bytes, &weight];
        let rows = self.pool.query(6 * SHORT_TIMEOUT, sql, parameters).await?;
        let chunk = |row: &Row| {
            Ok(Chunk {
                events: checksummed(row)?,
                first_seq: unsigned(row, 2)?,
                last_seq: unsigned(row, 3)?,
                time: unsigned(row, 4)?,
                first_time: row.try_get::<_, Option<i64>>(5)?.map(i64::cast_unsigned),
            })
        };
        blocking_if_large(value_bytes(&rows), move || rows.iter().map(chunk).collect()).await
    }

    async fn snapshot(&self, session: &Name, seq: u64) -> Result<Option<StoredSnapshot>> {
        let sql = concat!(
            "SELECT checksum, content, seq, time, packed FROM tenure_snapshots WHERE session = ",
            this_session!(),
            " AND seq <= $2 ORDER BY seq DESC LIMIT 1"
        );
        let rows = self.pool.query(6 * SHORT_TIMEOUT, sql, &[&&**session, &signed(seq)]).await?;
        let snapshot = |row: &Row| {
            Ok(StoredSnapshot {
                state: checksummed(row)?,
                seq: unsigned(row, 2)?,
                time: unsigned(row, 3)?,
                is_packed: row.try_get(4)?,
            })
        };
        blocking_if_large(value_bytes(&rows), move || rows.first().map(snapshot).transpose()).await
    }

    async fn save_snapshot(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        let sql = "INSERT INTO tenure_snapshots SELECT id, $2, $3, $4, $5, $6 FROM tenure_sessions
                   WHERE name = $1 AND NOT deleted AND start_seq < $2 ON CONFLICT DO NOTHING";
        let StoredSnapshot { seq, time, state, is_packed } = snapshot;
        let checksum = i64::from(state.checksum);
        let (pool, session, bytes) = (self.pool.clone(), session.clone(), state.bytes);
        movable(async move {
            let parameters: Parameters =
                &[&&*session, &signed(seq), &signed(time), &checksum, &&*bytes, &is_packed];
            pool.write(LONG_TIMEOUT, sql, parameters, bytes.len()).await.map(drop)
        })
        .await
    }

    async fn departure(&self, session: &Name, client: &Name) -> Result<Option<Departure>> {
        let sql = concat!(
            "SELECT departure FROM tenure_departures WHERE session = ",
            this_session!(),
            " AND client = $2"
        );
        let rows = self.query(sql, &[&&**session, &&**client]).await?;
        rows.first().map(|row| from_json("a departed client", &*text(row, 0)?)).transpose()
    }

    async fn forget_departures(&self, before: u64) -> Result<()> {
        self.pool
            .query(
                LONG_TIMEOUT,
                "DELETE FROM tenure_departures WHERE time < $1",
                &[&signed(before)],
            )
            .await
            .map(drop)
    }

    async fn list(&self, after: &str, limit: usize) -> Result<Vec<SessionSummary>> {
        self.sessions_after(after, limit).await
    }

    async fn list_within(
        &self,
        ranges: &[Range<String>],
        limit: usize,
    ) -> Result<Vec<SessionSummary>> {
        self.sessions_within(ranges, limit).await
    }

    async fn with_unknown_overrides(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        let sql = "SELECT name FROM tenure_sessions
            WHERE overridden IS NULL AND NOT deleted AND name > $1 ORDER BY name LIMIT $2";
        let rows = self.query(sql, &[&after, &signed(limit as u64)]).await?;
        rows.iter().map(|row| text(row, 0)).collect()
    }

    async fn set_overridden(&self, session: &Name, overridden: bool) -> Result<()> {
        let sql =
            "UPDATE tenure_sessions SET overridden = $2 WHERE name = $1 AND overridden IS NULL";
        self.query(sql, &[&&**session, &overridden]).await.map(drop)
    }

    async fn delete(&self, session: &Name, epoch: u64) -> Result<()> {
        let sql = "
            WITH gone AS (
                UPDATE tenure_sessions SET deleted = true, occupied = false, overridden = false, term_records = '[]', start_seq = head, master = NULL
                WHERE name = $1 AND epoch = $2 RETURNING id
            ),
            chunks AS (DELETE FROM tenure_chunks WHERE session = (SELECT id FROM gone)),
            snapshots AS (DELETE FROM tenure_snapshots WHERE session = (SELECT id FROM gone)),
            departures AS (DELETE FROM tenure_departures WHERE session = (SELECT id FROM gone)),
            conflicts AS (DELETE FROM tenure_conflicts WHERE session = (SELECT id FROM gone)),
            dropped_conflicts AS (DELETE FROM tenure_dropped_conflicts WHERE session = (SELECT id FROM gone)),
            files AS (DELETE FROM tenure_file_sets WHERE session = (SELECT id FROM gone)),
            versions AS (DELETE FROM tenure_archives WHERE session = (SELECT id FROM gone)),
            indexes AS (DELETE FROM tenure_revision_indexes WHERE session = (SELECT id FROM gone)),
            checkpoints AS (DELETE FROM tenure_revision_checkpoints WHERE session = (SELECT id FROM gone)),
            revisions AS (DELETE FROM tenure_revisions WHERE session = (SELECT id FROM gone)),
            nodes AS (DELETE FROM tenure_revision_nodes WHERE session = (SELECT id FROM gone)),
            cursors AS (DELETE FROM tenure_cursors WHERE session = (SELECT id FROM gone))
            SELECT FROM gone";
        let rows = self.pool.query(LONG_TIMEOUT, sql, &[&&**session, &signed(epoch)]).await?;
        rows.first()
            .map(drop)
            .ok_or_else(|| StoreError("another server has taken over the session".into()))
    }

    async fn cursor(&self, observer: &Name, session: &Name) -> Result<u64> {
        let sql = concat!("SELECT ", cursor!(), " FROM tenure_sessions stored WHERE name = $1");
        self.query(sql, &[&&**session, &&**observer])
            .await?
            .first()
            .map_or(Ok(0), |row| unsigned(row, 0))
    }

    async fn set_cursor(&self, observer: &Name, session: &Name, seq: u64) -> Result<()> {
        let sql = "INSERT INTO tenure_cursors AS old SELECT id, $2, $3 FROM tenure_sessions WHERE name = $1
                   ON CONFLICT (session, observer) DO UPDATE SET seq = greatest(old.seq, excluded.seq)";
        self.query(sql, &[&&**session, &&**observer, &signed(seq)]).await.map(drop)
    }

    async fn lagging(&self, observer: &Name, after: &str, limit: usize) -> Result<Vec<Name>> {
        let sql = concat!(
            "SELECT name FROM tenure_sessions stored WHERE name > $1 AND ",
            cursor!(),
            " < head AND (master = $4 OR ",
            masterless!(),
            ") ORDER BY name LIMIT $3"
        );
        let me = self.lease()?.server.id.clone();
        self.pool
            .query(LONG_TIMEOUT, sql, &[&after, &&**observer, &signed(limit as u64), &&*me])
            .await?
            .iter()
            .map(|row| text(row, 0))
            .collect()
    }

    async fn older_than(&self, time: u64) -> Result<Vec<OldHistory>> {
        let sql = "
            SELECT name, coalesce(
                (SELECT first_seq - 1 FROM tenure_chunks WHERE session = id AND time >= $1 ORDER BY last_seq LIMIT 1), head)
            FROM tenure_sessions WHERE (SELECT coalesce(first_time, time) FROM tenure_chunks WHERE session = id ORDER BY last_seq LIMIT 1) < $1";
        self.pool
            .query(LONG_TIMEOUT, sql, &[&signed(time)])
            .await?
            .iter()
            .map(|row| Ok(OldHistory { session: text(row, 0)?, last_seq: unsigned(row, 1)? }))
            .collect()
    }

    /// The session's row is updated on its own, so that appends do not wait for the deletions.
    async fn prune(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        let seq = signed(snapshot.seq);
        self.save_snapshot(session, snapshot).await?;
        let begin = "UPDATE tenure_sessions SET start_seq = $2 WHERE name = $1 AND start_seq < $2";
        self.query(begin, &[&&**session, &seq]).await?;
        self.drop_old_conflicts(session).await?;
        self.drop_old_revisions(session).await?;
        let drop_old = concat!(
            "WITH snapshots AS (DELETE FROM tenure_snapshots WHERE session = ",
            this_session!(),
            " AND seq < $2)
             DELETE FROM tenure_chunks WHERE session = ",
            this_session!(),
            " AND last_seq <= $2"
        );
        self.pool.query(LONG_TIMEOUT, drop_old, &[&&**session, &seq]).await.map(drop)
    }

    /// Renewing the lease is a write, so a running lease shows that the store takes writes.
    async fn check(&self) -> Result<()> {
        self.lease()?;
        self.query("SELECT", &[]).await.map(drop)
    }

    async fn close(&self) {
        self.renewal_task.abort();
        let keeper = self.lease_keeper.clone();
        if let Err(error) = self.lease_thread.run(async move { keeper.resign().await }).await {
            tracing::warn!(%error, "cannot give up the lease, so others must wait for it to run out");
        }
        self.pool.close();
        self.file_reads.close();
        self.file_writes.close();
    }
}

fn text(row: &Row, column: usize) -> Result<Name> {
    Ok(row.try_get::<_, &str>(column)?.into())
}

fn session_row(row: &Row) -> Result<SessionRow> {
    let terms = from_json("a session's terms", &*text(row, 3)?)?;
    Ok(SessionRow {
        exists: row.try_get(0)?,
        head: unsigned(row, 1)?,
        kept_after: unsigned(row, 2)?,
        terms,
    })
}

/// The size of the values that [`checksummed`] copies.
fn value_bytes(rows: &[Row]) -> usize {
    rows.iter().map(|row| row.try_get::<_, &[u8]>(1).map_or(0, <[u8]>::len)).sum()
}

fn checksummed(row: &Row) -> Result<Checksummed> {
    let checksum = unsigned(row, 0)?.try_into().map_err(StoreError::damaged)?;
    Ok(Checksummed { checksum, bytes: shared(row.try_get::<_, Vec<u8>>(1)?.into()) })
}
