//! The records of conflicts, in the simulation's store.

use std::cmp::Reverse;

use async_trait::async_trait;
use tenure_types::Name;

use super::MemoryStore;
use crate::store::Result;
use crate::store::conflicts::{
    ChunkSpan, Completeness, ConflictChanges, ConflictPlace, ConflictStore, ConflictSummary,
    StoredConflict,
};

#[async_trait]
impl ConflictStore for MemoryStore {
    async fn apply(&self, changes: Vec<ConflictChanges>) -> Result<()> {
        for ConflictChanges { session, mut records, removed, dropped_until } in changes {
            let mut stored = self.entry(&session)?;
            if stored.exists {
                records.retain(|_, record| record.last_seq >= stored.kept_after);
                stored.conflicts.retain(|key, _| !removed.contains(key));
                stored.conflicts.extend(records);
                stored.conflicts_dropped_until = stored.conflicts_dropped_until.max(dropped_until);
            }
        }
        Ok(())
    }

    async fn summaries(&self, session: &Name) -> Result<Vec<ConflictSummary>> {
        Ok(self.entry(session)?.conflicts.values().map(StoredConflict::summary).collect())
    }

    async fn of_session(
        &self,
        session: &Name,
        seq: u64,
        since: u64,
    ) -> Result<Vec<StoredConflict>> {
        let mut records = Vec::from_iter(self.entry(session)?.conflicts.values().cloned());
        records.retain(|record| record.seq >= seq && record.last >= since);
        records.sort_by_key(|record| record.seq);
        Ok(records)
    }

    async fn latest(
        &self,
        before: &ConflictPlace,
        since: u64,
        limit: usize,
    ) -> Result<Vec<(Name, StoredConflict)>> {
        let mut all = Vec::new();
        for (name, session) in self.sessions()?.iter() {
            let wanted =
                session.conflicts.values().filter(|it| it.place() < *before && it.last >= since);
            all.extend(wanted.map(|record| (name.clone(), record.clone())));
        }
        all.sort_by_key(|(_, record)| Reverse((record.last, record.key.clone())));
        all.truncate(limit);
        Ok(all)
    }

    async fn completeness(&self, session: &Name) -> Result<Completeness> {
        let stored = self.entry(session)?;
        let snapshot = stored.snapshots.get(&stored.kept_after).map(|snapshot| snapshot.time);
        let times = snapshot
            .into_iter()
            .chain(stored.chunks.values().next().map(|it| it.first_time.unwrap_or(it.time)));
        let log_since = times.min().filter(|_| stored.kept_after > 0).unwrap_or(0);
        Ok(Completeness { log_since, dropped_until: stored.conflicts_dropped_until })
    }

    async fn chunk_after(&self, session: &Name, after: u64) -> Result<Option<ChunkSpan>> {
        let stored = self.entry(session)?;
        let chunk = stored.chunks.range(after + 1..).next().map(|(_, chunk)| chunk);
        Ok(chunk.map(|it| ChunkSpan {
            first_seq: it.first_seq,
            last_seq: it.last_seq,
            time: it.time,
        }))
    }
}
