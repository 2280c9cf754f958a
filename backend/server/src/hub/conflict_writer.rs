//! Stores the records of conflicts, for all of a server's sessions together.
//!
//! A commit costs the same for one record as for hundreds, and appends queue behind it. So records
//! gather here for a second, and a record that changes meanwhile is written once.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tenure_types::Name;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::store::conflicts::{ConflictChanges, StoredConflict, keep_within_bounds};
use crate::store::{Result, Store, StoreError};
use crate::threads::{make_way, movable};

const PERIOD: Duration = Duration::from_secs(1);
/// While the store is out of reach, records past this are dropped.
const UNWRITTEN_BYTES: usize = 16 << 20;
/// A commit takes no more sessions once their records pass this.
const COMMIT_BYTES: usize = 256 << 10;

pub struct ConflictWriter {
    store: Arc<dyn Store>,
    tasks: TaskTracker,
    stopping: CancellationToken,
    unwritten: Mutex<Unwritten>,
    /// Held from taking records until they are stored or put back.
    writing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Unwritten {
    sessions: BTreeMap<Name, ConflictChanges>,
    bytes: usize,
    /// Whether a task will write these.
    is_scheduled: bool,
}

impl ConflictWriter {
    pub fn new(store: Arc<dyn Store>, tasks: TaskTracker, stopping: CancellationToken) -> Self {
        Self { store, tasks, stopping, unwritten: Mutex::default(), writing: Default::default() }
    }

    /// It replaces any record with the same key.
    pub fn add(self: &Arc<Self>, session: &Name, record: StoredConflict) {
        self.unwritten.lock().add(session, record);
        self.schedule();
    }

    /// A conflict at this time has got no record.
    pub fn note_dropped(self: &Arc<Self>, session: &Name, time: u64) {
        self.unwritten.lock().changes_of(session).note_dropped(time);
        self.schedule();
    }

    pub fn has_unwritten(&self, session: &Name) -> bool {
        self.unwritten.lock().sessions.contains_key(session)
    }

    /// Stores all that has been added so far. That goes on even if the caller is dropped.
    pub async fn flush(self: &Arc<Self>) -> Result<()> {
        let writer = self.clone();
        let writing = self.tasks.spawn(movable(async move {
            writer.write_all().await.inspect_err(|_| writer.schedule())
        }));
        writing.await.map_err(|error| StoreError(error.to_string()))?
    }

    /// Call it before deleting the session, so that no record lands afterwards.
    pub async fn forget(&self, session: &Name) {
        let _no_write_under_way = self.writing.lock().await;
        let mut unwritten = self.unwritten.lock();
        unwritten.bytes -= unwritten.sessions.remove(session).map_or(0, |it| it.bytes());
    }

    fn schedule(self: &Arc<Self>) {
        if !mem::replace(&mut self.unwritten.lock().is_scheduled, true) {
            self.tasks.spawn(movable(self.clone().write_periodically()));
        }
    }

    /// Returns when nothing is left to write, or after a failure while the server stops.
    async fn write_periodically(self: Arc<Self>) {
        loop {
            self.stopping.run_until_cancelled(tokio::time::sleep(PERIOD)).await;
            let written = self.write_all().await;
            if let Err(error) = &written {
                tracing::warn!(%error, "cannot store the records of conflicts");
            }
            let gives_up = written.is_err() && self.stopping.is_cancelled();
            let mut unwritten = self.unwritten.lock();
            if gives_up || unwritten.sessions.is_empty() {
                unwritten.is_scheduled = false;
                return;
            }
        }
    }

    async fn write_all(&self) -> Result<()> {
        let _writing = self.writing.lock().await;
        let mut rest = self.unwritten.lock().take();
        while !rest.is_empty() {
            match self.commit_some(&rest).await {
                Ok(count) => drop(rest.drain(..count)),
                Err(error) => {
                    self.unwritten.lock().put_back(rest);
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    /// Returns how many of the first sessions' changes it has stored.
    async fn commit_some(&self, all: &[ConflictChanges]) -> Result<usize> {
        let (store, mut commit, mut bytes) = (self.store.conflicts(), Vec::new(), 0);
        for changes in all {
            let stored = store.summaries(&changes.session).await?;
            make_way(false).await;
            commit.push(keep_within_bounds(changes.clone(), stored));
            bytes += changes.bytes();
            if bytes > COMMIT_BYTES {
                break;
            }
        }
        let count = commit.len();
        store.apply(commit).await.map(|()| count)
    }
}

impl Unwritten {
    fn changes_of(&mut self, session: &Name) -> &mut ConflictChanges {
        self.sessions.entry(session.clone()).or_insert_with(|| ConflictChanges::new(session))
    }

    fn add(&mut self, session: &Name, record: StoredConflict) {
        let bytes = record.json.len();
        if self.bytes + bytes > UNWRITTEN_BYTES {
            return self.changes_of(session).note_dropped(record.last);
        }
        let replaced = self.changes_of(session).records.insert(record.key.clone(), record);
        self.bytes = self.bytes + bytes - replaced.map_or(0, |old| old.json.len());
    }

    fn take(&mut self) -> Vec<ConflictChanges> {
        self.bytes = 0;
        mem::take(&mut self.sessions).into_values().collect()
    }

    /// What has been added since the `older` were taken replaces them.
    fn put_back(&mut self, older: Vec<ConflictChanges>) {
        let newer = self.take();
        for ConflictChanges { session, records, dropped_until, .. } in
            older.into_iter().chain(newer)
        {
            self.changes_of(&session).note_dropped(dropped_until);
            records.into_values().for_each(|record| self.add(&session, record));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(key: &str, last: u64, bytes: usize) -> StoredConflict {
        let json = "x".repeat(bytes).into();
        StoredConflict { key: key.into(), seq: 0, last_seq: 0, last, person: 0, json }
    }

    #[test]
    fn what_the_store_has_refused_is_kept_behind_later_repeats_and_within_the_bound() {
        let (mut unwritten, session) = (Unwritten::default(), Name::from("doc"));
        unwritten.add(&session, record("a", 1, 10));
        unwritten.add(&session, record("b", 2, 10));
        let refused = unwritten.take();
        unwritten.add(&session, record("a", 3, 11));
        unwritten.add(&session, record("c", 4, UNWRITTEN_BYTES - 11));
        unwritten.put_back(refused);

        let changes = &unwritten.sessions[&session];
        assert_eq!(Vec::from_iter(changes.records.values().map(|it| it.last)), [3, 2]);
        assert_eq!((changes.dropped_until, unwritten.bytes), (4, 21));
    }
}
