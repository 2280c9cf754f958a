//! One contract, which every store must keep, and what only a shared store does.

/// Runs each of these functions on SQLite, on PostgreSQL, and on the simulation's store.
macro_rules! on_every_store {
    ($($test:ident),* $(,)?) => {
        mod sqlite {
            $(#[tokio::test]
            async fn $test() {
                let folder = tempfile::tempdir().unwrap();
                let path = folder.path().join("tenure.db");
                super::$test(crate::store::tests::open(path.to_str().unwrap()).await.unwrap()).await;
            })*
        }
        mod memory {
            $(#[tokio::test]
            async fn $test() {
                super::$test(std::sync::Arc::new(crate::store::MemoryStore::new())).await;
            })*
        }
        mod postgres {
            $(#[tokio::test]
            async fn $test() {
                let database = crate::store::tests::instance::Database::new().await;
                super::$test(crate::store::tests::open(&database.url()).await.unwrap()).await;
            })*
        }
    };
}
pub(crate) use on_every_store;

mod conflicts;
mod contract;
mod erasing;
mod files;
#[allow(dead_code, reason = "the cluster's tests use the rest")]
#[path = "../../../../../tests/support/postgres.rs"]
pub mod instance;
mod large_values;
mod packing;
mod revocations;
mod sharing;
mod versions;

use std::sync::Arc;
use std::time::Duration;

use tenure_types::Name;

use super::{Append, Checksummed, Chunk, Mastership, Result, Store, StoredSnapshot};

pub async fn open(location: &str) -> Result<Arc<dyn Store>> {
    super::open(location, "a test", Duration::from_secs(3600)).await
}

/// Writes to a session as its master would.
pub struct TestMaster {
    store: Arc<dyn Store>,
    name: Name,
    epoch: u64,
    head: u64,
    exists: bool,
}

impl TestMaster {
    pub async fn acquire(store: &Arc<dyn Store>, name: &str) -> Self {
        let name = Name::from(name);
        let Mastership::Acquired { row, epoch, .. } =
            store.acquire_mastership(&name).await.unwrap()
        else {
            panic!("another server has {name}")
        };
        Self { store: store.clone(), name, epoch, head: row.head, exists: row.exists }
    }

    /// An append of `count` events of ten bytes each, at a time of ten times its last `seq`.
    pub fn next(&self, count: u64) -> Append {
        let (first_seq, last_seq) = (self.head + 1, self.head + count);
        let events: String = (first_seq..=last_seq).map(|seq| format!("{seq:9}\n")).collect();
        let time = 10 * last_seq;
        let chunk =
            Chunk { first_seq, last_seq, time, first_time: None, events: Checksummed::new(events) };
        Append {
            session: self.name.clone(),
            epoch: self.epoch,
            after: self.head,
            chunk: (count > 0).then_some(chunk),
            initial_snapshot: (!self.exists).then(|| snapshot(self.head, "genesis")),
            terms: None,
            occupied: None,
            overridden: None,
            departures: Vec::new(),
            time,
        }
    }

    pub async fn send(&mut self, append: Append) {
        self.head = append.chunk.as_ref().map_or(self.head, |chunk| chunk.last_seq);
        self.exists = true;
        self.store.append(append).await.unwrap();
    }

    async fn write(&mut self, count: u64) {
        self.send(self.next(count)).await;
    }

    /// The first and last `seq` of each chunk in a page.
    async fn page(&self, after: u64, bytes: usize) -> Vec<(u64, u64)> {
        let chunks = self.store.chunks(&self.name, after, bytes).await.unwrap();
        chunks.iter().map(|chunk| (chunk.first_seq, chunk.last_seq)).collect()
    }

    async fn snapshot_at(&self, seq: u64) -> Option<(u64, String)> {
        let found = self.store.snapshot(&self.name, seq).await.unwrap()?;
        Some((found.seq, String::from_utf8(found.json().unwrap().into()).unwrap()))
    }
}

fn snapshot(seq: u64, state: &'static str) -> StoredSnapshot {
    StoredSnapshot { seq, time: 0, state: Checksummed::new(state), is_packed: false }
}
