//! The embedded store.

mod commit_schedule;
mod conflicts;
mod copy;
mod erasing;
mod file;
mod files;
mod large_values;
mod packing;
mod queries;
mod revisions;
mod revocations;
mod scrub;
mod versions;
mod wal;
mod write_thread;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::Mutex;
use rusqlite::Connection;
use tenure_engine::Departure;
use tenure_types::Name;
use tokio::sync::{RwLock, Semaphore};
use tokio::time::Instant;

use super::conflicts::ConflictStore;
use super::erasing::ErasureStore;
use super::files::FileStore;
use super::packing::PackStore;
use super::revisions::RevisionStore;
use super::revocations::{KnownRevocations, RevocationStore};
use super::versions::VersionStore;
use super::{
    Append, Chunk, OldHistory, Receipt, Result, SessionRow, SessionSummary, Store, StoreError,
    StoredSnapshot, blocking,
};
use commit_schedule::CommitSchedule;
pub use copy::{backup, salvage};
pub use file::check_path;
pub use file::{FORMAT, format, open_exclusively};
pub use large_values::read as read_value;
use large_values::{LARGE_ABOVE_BYTES, PART_BYTES, ValueId};
pub use queries::secret;
use write_thread::WriteThread;

const READERS: usize = 4;

pub struct Sqlite {
    write_thread: WriteThread,
    commit_schedule: Mutex<CommitSchedule>,
    /// A store in memory has only the writer's connection.
    readers: Option<Arc<Readers>>,
    /// Files get only some of the readers, so that sessions load however many are downloaded.
    file_reads: Semaphore,
    /// One file is written at a time, so that an append waits for one part at most.
    file_writes: tokio::sync::Mutex<()>,
    copies_under_way: RwLock<()>,
    /// Held for reading while a large value is written.
    staging: RwLock<()>,
    /// When the last scrub that succeeded began. Held during a scrub.
    last_scrub: tokio::sync::Mutex<Option<Instant>>,
    revocations: KnownRevocations,
    secret: Vec<u8>,
}

/// Connections for reading, so that loading one session does not hold up the others' commits.
struct Readers {
    path: PathBuf,
    idle: Mutex<Vec<Connection>>,
    slots: Arc<Semaphore>,
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        Self(error.to_string())
    }
}

impl Sqlite {
    pub fn open(path: Option<PathBuf>) -> Result<Self> {
        let (connection, lock) = file::open(path.as_deref())?;
        let secret = queries::secret(&connection)?;
        let revocations = KnownRevocations::default();
        revocations.learn(revocations::rows_above(&connection, 0)?)?;
        let readers = path.map(|path| {
            Arc::new(Readers {
                path,
                idle: Mutex::default(),
                slots: Arc::new(Semaphore::new(READERS)),
            })
        });
        Ok(Self {
            write_thread: WriteThread::start(connection, lock)?,
            commit_schedule: Mutex::default(),
            readers,
            file_reads: Semaphore::new(READERS / 2),
            file_writes: tokio::sync::Mutex::default(),
            copies_under_way: RwLock::default(),
            staging: RwLock::default(),
            last_scrub: tokio::sync::Mutex::default(),
            revocations,
            secret,
        })
    }

    async fn read<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let Some(readers) = &self.readers else { return self.write_thread.run(query).await };
        let slot =
            readers.slots.clone().acquire_owned().await.map_err(|_| write_thread::closed())?;
        let readers = readers.clone();
        blocking(move || {
            // The query goes on if its caller is dropped, and closing the store must wait for it.
            let _slot = slot;
            let idle = readers.idle.lock().pop();
            let connection = idle.map_or_else(|| file::open_reader(&readers.path), Ok)?;
            let answer = query(&connection)?;
            readers.idle.lock().push(connection);
            Ok(answer)
        })
        .await
    }

    /// Has `store` add the row for `bytes`. If they are large, it is given the value that they were
    /// written as beforehand.
    async fn with_value<T, Storing: Future<Output = Result<T>>>(
        &self,
        bytes: Bytes,
        store: impl FnOnce(Option<ValueId>) -> Storing,
    ) -> Result<T> {
        if bytes.len() <= LARGE_ABOVE_BYTES {
            return store(None).await;
        }
        let _staging = self.staging.read().await;
        let id = self.write_thread.run(large_values::begin).await?;
        let stored = Box::pin(async {
            for (number, part) in bytes.chunks(PART_BYTES).enumerate() {
                let part = bytes.slice_ref(part);
                self.write_thread
                    .run(move |db| large_values::add_part(db, id, number, &part))
                    .await?;
            }
            store(Some(id)).await
        });
        let stored = stored.await;
        // If this fails, the next start-up tidies instead.
        if self.write_thread.run(move |db| large_values::abandon(db, id)).await.is_ok() {
            _ = self.repeat(queries::drop_unused_parts).await;
        }
        stored
    }

    /// Runs `slice` until it has nothing left to do, each time in a commit of its own, so that appends
    /// are not held up.
    async fn repeat(
        &self,
        slice: impl Fn(&Connection) -> Result<bool> + Clone + Send + 'static,
    ) -> Result<()> {
        while self.write_thread.run(slice.clone()).await? {}
        Ok(())
    }

    /// Removes the chunks and the snapshots that the session's history no longer begins with.
    async fn drop_old_history(&self, session: &Name) -> Result<()> {
        let name = session.clone();
        self.repeat(move |db| queries::drop_old_chunks(db, &name)).await?;
        let name = session.clone();
        self.repeat(move |db| revisions::drop_old(db, &name)).await?;
        self.repeat(queries::drop_unused_parts).await
    }
}

#[async_trait]
impl Store for Sqlite {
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

    async fn session(&self, name: &Name) -> Result<SessionRow> {
        let name = name.clone();
        self.read(move |db| queries::session(db, &name)).await
    }

    async fn occupied(&self) -> Result<Vec<Name>> {
        self.read(queries::occupied).await
    }

    fn next_commit_time(&self, session: &Name, period: Duration) -> Option<Instant> {
        self.commit_schedule.lock().next_commit_time(session, period)
    }

    async fn append(&self, append: Append) -> Result<Receipt> {
        let events = append.chunk.as_ref().map(|chunk| chunk.events.bytes.clone());
        let store = |staged| self.write_thread.append(append, staged);
        self.with_value(events.unwrap_or_default(), store).await.map(Receipt)
    }

    async fn chunks(&self, session: &Name, after: u64, bytes: usize) -> Result<Vec<Chunk>> {
        let session = session.clone();
        self.read(move |db| queries::chunks(db, &session, after, bytes)).await
    }

    async fn snapshot(&self, session: &Name, seq: u64) -> Result<Option<StoredSnapshot>> {
        let session = session.clone();
        self.read(move |db| queries::snapshot(db, &session, seq)).await
    }

    async fn save_snapshot(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        let (session, state) = (session.clone(), snapshot.state.bytes.clone());
        let store = |staged| {
            self.write_thread.run(move |db| queries::save_snapshot(db, &session, &snapshot, staged))
        };
        self.with_value(state, store).await
    }

    async fn departure(&self, session: &Name, client: &Name) -> Result<Option<Departure>> {
        let (session, client) = (session.clone(), client.clone());
        self.read(move |db| queries::departure(db, &session, &client)).await
    }

    async fn forget_departures(&self, before: u64) -> Result<()> {
        self.write_thread.run(move |db| queries::forget_departures(db, before)).await
    }

    async fn list(&self, after: &str, limit: usize) -> Result<Vec<SessionSummary>> {
        let after = after.to_owned();
        self.read(move |db| queries::list(db, &after, limit)).await
    }

    async fn list_within(
        &self,
        ranges: &[Range<String>],
        limit: usize,
    ) -> Result<Vec<SessionSummary>> {
        let ranges = ranges.to_vec();
        self.read(move |db| queries::list_within(db, &ranges, limit)).await
    }

    async fn with_unknown_overrides(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        let after = after.to_owned();
        self.read(move |db| queries::with_unknown_overrides(db, &after, limit)).await
    }

    async fn set_overridden(&self, session: &Name, overridden: bool) -> Result<()> {
        let session = session.clone();
        self.write_thread.run(move |db| queries::set_overridden(db, &session, overridden)).await
    }

    async fn delete(&self, session: &Name, _epoch: u64) -> Result<()> {
        let name = session.clone();
        let mark = move |db: &Connection| {
            versions::end_archive(db, &name).and_then(|()| queries::delete(db, &name))
        };
        self.write_thread.run(mark).await?;
        self.repeat(versions::drop_one_erased).await?;
        self.repeat(files::drop_some_deleted).await?;
        self.drop_old_history(session).await
    }

    async fn cursor(&self, observer: &Name, session: &Name) -> Result<u64> {
        let (observer, session) = (observer.clone(), session.clone());
        self.read(move |db| queries::cursor(db, &observer, &session)).await
    }

    async fn set_cursor(&self, observer: &Name, session: &Name, seq: u64) -> Result<()> {
        let (observer, session) = (observer.clone(), session.clone());
        self.write_thread.run(move |db| queries::set_cursor(db, &observer, &session, seq)).await
    }

    async fn lagging(&self, observer: &Name, after: &str, limit: usize) -> Result<Vec<Name>> {
        let (observer, after) = (observer.clone(), after.to_owned());
        self.read(move |db| queries::lagging(db, &observer, &after, limit)).await
    }

    async fn older_than(&self, time: u64) -> Result<Vec<OldHistory>> {
        self.read(move |db| queries::older_than(db, time)).await
    }

    async fn prune(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        let (name, state) = (session.clone(), snapshot.state.bytes.clone());
        let store = |staged| {
            self.write_thread.run(move |db| queries::begin_history_at(db, &name, &snapshot, staged))
        };
        self.with_value(state, store).await?;
        self.drop_old_history(session).await?;
        self.write_thread.checkpoint().await.map(drop)
    }

    /// Only a write shows that the disk still takes writes.
    async fn check(&self) -> Result<()> {
        self.write_thread.run(|db| Ok(db.pragma_update(None, "user_version", FORMAT)?)).await
    }

    async fn close(&self) {
        // The last connection to close folds the write-ahead log into the file: let it be the writer's.
        if let Some(readers) = &self.readers {
            _ = readers.slots.acquire_many(READERS as u32).await;
            readers.slots.close();
            readers.idle.lock().clear();
        }
        self.write_thread.close().await;
    }
}
