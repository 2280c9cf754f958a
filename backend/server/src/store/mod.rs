//! Where sessions are kept: a log of events each, snapshots that shorten loading it, and files.

mod by_time;
pub mod conflicts;
pub mod erasing;
pub mod files;
mod lease;
mod log;
#[cfg(test)]
mod memory;
pub mod packing;
mod postgres;
mod replay;
mod retention;
pub mod revisions;
pub mod revocations;
mod sharing;
mod sqlite;
#[cfg(test)]
pub mod tests;
pub mod versions;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tenure_engine::Departure;
use tenure_types::{Error, ErrorCode, Name};
use tokio::sync::watch;
use tokio::time::Instant;

pub use by_time::last_seq_before;
use conflicts::ConflictStore;
use erasing::ErasureStore;
use files::FileStore;
pub use lease::{ClusterServer, ClusterView, Lease};
#[cfg(fuzzing)]
pub use log::apply_lines;
pub use log::{EventPage, Restored, encode_snapshot, read_event, read_events, restore};
#[cfg(test)]
pub use memory::MemoryStore;
use packing::PackStore;
pub use postgres::{FORMAT as CLUSTER_FORMAT, move_from_sqlite};
pub use replay::{LoggedEdit, PastState, Replayer, replay, replay_page};
pub use retention::prune_before;
use revisions::RevisionStore;
use revocations::RevocationStore;
pub use sqlite::{backup, salvage};
use versions::VersionStore;

/// A failure of the store, in one line for the operator. Clients are told only `unavailable`.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct StoreError(pub String);

pub type Result<T> = std::result::Result<T, StoreError>;

impl StoreError {
    pub fn damaged(what: impl std::fmt::Display) -> Self {
        Self(format!("the store is damaged: {what}"))
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the store failed");
        ErrorCode::Unavailable.because("the store failed; try again")
    }
}

/// Proof that an append is durable. Only a store can make one.
pub struct Receipt(());

/// Bytes with the checksum that they were stored with. The store does not verify it: readers do.
#[derive(Clone)]
pub struct Checksummed {
    bytes: Bytes,
    checksum: u32,
}

impl Checksummed {
    pub fn new(bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        Self { checksum: crc32fast::hash(&bytes), bytes }
    }

    fn verified(self) -> Option<Bytes> {
        (crc32fast::hash(&self.bytes) == self.checksum).then_some(self.bytes)
    }
}

/// Consecutive events, one a line, exactly as clients receive them. Whatever one request caused is
/// within one chunk. A *pack* is a chunk that holds several others, compressed: see [`packing`].
#[derive(Clone)]
pub struct Chunk {
    pub first_seq: u64,
    pub last_seq: u64,
    /// When it was stored. For a pack, the latest time of its chunks.
    pub time: u64,
    /// Only a pack has it: the time of its first chunk.
    pub first_time: Option<u64>,
    pub events: Checksummed,
}

#[derive(Clone)]
pub struct StoredSnapshot {
    pub seq: u64,
    pub time: u64,
    pub state: Checksummed,
    /// Whether `state` is compressed.
    pub is_packed: bool,
}

/// The part of a session's log that one master wrote, from loading the session to unloading it.
/// Two copies of a store that have diverged have different terms, which is how a client from the
/// other copy is recognized. The tables keep a session's terms in the column `runs` or `terms`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct MasterTerm {
    pub id: u64,
    /// The session's `seq` when the master took over.
    pub from: u64,
    /// The log has no client or lease that the [`revocations`] up to this number should have ended.
    #[serde(default)]
    pub last_revocation: u64,
}

#[derive(Default)]
pub struct SessionRow {
    /// False if the session was never used, or was deleted.
    pub exists: bool,
    /// The last `seq`, which deleting the session does not reset.
    pub head: u64,
    /// Every event after this `seq` is still stored.
    pub kept_after: u64,
    pub terms: Vec<MasterTerm>,
}

#[derive(Serialize, schemars::JsonSchema)]
#[schemars(rename = "Listed")]
pub struct SessionSummary {
    pub name: Name,
    pub seq: u64,
    /// Whether it has clients, connected or in their grace.
    pub occupied: bool,
    /// Given, as true, if an admin has overridden its policy.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub overridden: bool,
}

/// The answer to a server that asks to be a session's master.
pub enum Mastership {
    /// This server is the master now. No append of an earlier epoch can succeed any more.
    Acquired {
        row: SessionRow,
        epoch: u64,
        lease: Option<Arc<Lease>>,
    },
    HeldBy(ClusterServer),
}

/// One batch of a session's changes, stored whole or not at all.
#[derive(Clone)]
pub struct Append {
    pub session: Name,
    pub epoch: u64,
    /// The `seq` that the stored session must be at.
    pub after: u64,
    pub chunk: Option<Chunk>,
    /// The state that a new session starts from.
    pub initial_snapshot: Option<StoredSnapshot>,
    /// Replaces the session's terms. Each master sets it in its first append, and when its own changes.
    pub terms: Option<Vec<MasterTerm>>,
    /// Whether the session has clients, if that has changed.
    pub occupied: Option<bool>,
    /// Whether its policy is overridden. Each master sets it in its first append, and when it changes.
    pub overridden: Option<bool>,
    pub departures: Vec<Departure>,
    pub time: u64,
}

/// A session with events that are old enough to drop.
#[derive(Debug, PartialEq)]
pub struct OldHistory {
    pub session: Name,
    /// The end of the last chunk that is old enough. A pack after it may begin with more such events.
    pub last_seq: u64,
}

#[async_trait]
pub trait Store: Send + Sync {
    /// A random key that was made with the store, and that no client ever sees.
    fn secret(&self) -> &[u8];

    fn files(&self) -> &dyn FileStore;

    fn revisions(&self) -> &dyn RevisionStore;

    fn versions(&self) -> &dyn VersionStore;

    fn packs(&self) -> &dyn PackStore;

    fn erasures(&self) -> &dyn ErasureStore;

    fn conflicts(&self) -> &dyn ConflictStore;

    fn revocations(&self) -> &dyn RevocationStore;

    /// The servers that share this store, as they change. `None` if the store cannot be shared.
    fn cluster_view(&self) -> Option<watch::Receiver<ClusterView>> {
        None
    }

    /// As of now. The view learns of a new server only when this one renews its lease.
    async fn other_servers(&self) -> Result<Vec<ClusterServer>> {
        Ok(Vec::new())
    }

    /// Takes the session over, unless another server that is alive has it.
    async fn acquire_mastership(&self, name: &Name) -> Result<Mastership> {
        Ok(Mastership::Acquired { row: self.session(name).await?, epoch: 0, lease: None })
    }

    /// Lets the next server that opens the session be its master.
    async fn release_mastership(&self, _name: &Name, _epoch: u64) -> Result<()> {
        Ok(())
    }

    async fn session(&self, name: &Name) -> Result<SessionRow>;

    /// The sessions that had clients when they were last written, and have no other master.
    async fn occupied(&self) -> Result<Vec<Name>>;

    /// When the session should append, to share a commit with other sessions. Such commits are
    /// `period` apart. `None` means now.
    fn next_commit_time(&self, _session: &Name, _period: Duration) -> Option<Instant> {
        None
    }

    /// After an error the append may or may not have been stored.
    async fn append(&self, append: Append) -> Result<Receipt>;

    /// The chunks from the one that holds `after + 1`, until their [`Chunk::weight`] passes `bytes`.
    async fn chunks(&self, session: &Name, after: u64, bytes: usize) -> Result<Vec<Chunk>>;

    /// The latest snapshot at or before `seq`.
    async fn snapshot(&self, session: &Name, seq: u64) -> Result<Option<StoredSnapshot>>;

    /// Call it through [`erasing::save_snapshot`], which keeps erased text out.
    async fn save_snapshot(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()>;

    async fn departure(&self, session: &Name, client: &Name) -> Result<Option<Departure>>;

    async fn forget_departures(&self, before: u64) -> Result<()>;

    /// The sessions whose names sort after `after`, by their bytes. One that has only files counts.
    async fn list(&self, after: &str, limit: usize) -> Result<Vec<SessionSummary>>;

    /// As [`Self::list`], for the names in `ranges`, which are disjoint and in order.
    async fn list_within(
        &self,
        ranges: &[Range<String>],
        limit: usize,
    ) -> Result<Vec<SessionSummary>>;

    /// The sessions, named after `after`, that an older format left without [`Append::overridden`].
    async fn with_unknown_overrides(&self, _after: &str, _limit: usize) -> Result<Vec<Name>> {
        Ok(Vec::new())
    }

    /// For one of those sessions. It does nothing if an append has said so meanwhile.
    async fn set_overridden(&self, _session: &Name, _overridden: bool) -> Result<()> {
        Ok(())
    }

    /// Removes all of a session but its name and its last `seq`.
    async fn delete(&self, session: &Name, epoch: u64) -> Result<()>;

    /// The last `seq` that the observer has been given, or the session's `kept_after` if that is later.
    async fn cursor(&self, observer: &Name, session: &Name) -> Result<u64>;

    async fn set_cursor(&self, observer: &Name, session: &Name, seq: u64) -> Result<()>;

    /// The sessions, named after `after`, that have events which the observer has not been given,
    /// and that no other server is the master of.
    async fn lagging(&self, observer: &Name, after: &str, limit: usize) -> Result<Vec<Name>>;

    /// The sessions that have events from before `time`.
    async fn older_than(&self, time: u64) -> Result<Vec<OldHistory>>;

    /// Makes `snapshot` the beginning of the session's history, and removes what came before.
    async fn prune(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()>;

    /// Whether the store can be used now.
    async fn check(&self) -> Result<()>;

    /// Finishes what was asked for. Later calls fail.
    async fn close(&self);
}

pub fn is_postgres(location: &str) -> bool {
    postgres::is_connection_string(location)
}

/// Finds what is wrong with a location, and with the key files that it names, without opening the store.
pub fn check_location(location: &str) -> Result<()> {
    let checked = if is_postgres(location) {
        postgres::check_url(location)
    } else if location.contains("://")
        || location.starts_with("postgres:")
        || location.contains("password=")
    {
        // A mistyped URL must not become a file name, or be printed with its password.
        return Err(StoreError(
            "--store must be a SQLite path, a postgres:// URL or `memory`".into(),
        ));
    } else {
        sqlite_path(location).map_or(Ok(()), |path| sqlite::check_path(&path))
    };
    checked.map_err(|error| cannot_open(location, &error))
}

/// `location` has passed [`check_location`]. `advertise` is this server's URL. Only a cluster uses it
/// and `lease_duration`.
pub async fn open(
    location: &str,
    advertise: &str,
    lease_duration: Duration,
) -> Result<Arc<dyn Store>> {
    let failed = |error| cannot_open(location, &error);
    if is_postgres(location) {
        let opened = postgres::Postgres::open(location, advertise, lease_duration).await;
        return Ok(Arc::new(opened.map_err(failed)?));
    }
    let path = sqlite_path(location);
    Ok(Arc::new(blocking(move || sqlite::Sqlite::open(path)).await.map_err(failed)?))
}

fn sqlite_path(location: &str) -> Option<std::path::PathBuf> {
    (location != "memory").then(|| location.into())
}

fn cannot_open(location: &str, error: &StoreError) -> StoreError {
    StoreError(match is_postgres(location) {
        true => format!("cannot open the PostgreSQL store: {error}"),
        false => format!("cannot open the store {location}: {error}"),
    })
}

#[cfg(test)]
thread_local! {
    /// Makes [`blocking`] use no other thread, whose timing the simulation's seed could not decide.
    pub static BLOCK_IN_PLACE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs slow work on a thread of its own, so that it holds up no session.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    #[cfg(test)]
    if BLOCK_IN_PLACE.get() {
        return work();
    }
    crate::threads::run_aside(work).await.map_err(|error| StoreError(error.to_string()))?
}

/// As [`blocking`], for work that is linear in `bytes`. Work on few is not worth another thread.
pub async fn blocking_if_large<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    if bytes <= 32 << 10 { work() } else { blocking(work).await }
}

pub fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| StoreError(error.to_string()))
}

pub fn from_json<T: serde::de::DeserializeOwned>(what: &str, json: impl AsRef<[u8]>) -> Result<T> {
    serde_json::from_slice(json.as_ref())
        .map_err(|error| StoreError::damaged(format!("{what}: {error}")))
}

/// A format is the version of a store's tables and of the JSON in them.
fn check_format(format: i64, own: i64) -> Result<()> {
    if format > own {
        return Err(StoreError(format!(
            "it has format {format}, which is newer than this server's, {own}: upgrade Tenure"
        )));
    }
    Ok(())
}

fn new_secret() -> Vec<u8> {
    [uuid::Uuid::new_v4().into_bytes(), uuid::Uuid::new_v4().into_bytes()].concat()
}
