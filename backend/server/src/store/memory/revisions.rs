//! The index of revisions in the simulation's store.

use std::collections::{BTreeMap, BTreeSet};

use async_trait::async_trait;
use tenure_types::Name;

use super::{MemoryStore, StoredSession};
use crate::store::Result;
use crate::store::revisions::{
    Checkpoint, IndexKey, IndexStep, NodeRow, RevisionQuery, RevisionRow, RevisionStore,
};

#[derive(Default)]
pub struct RevisionIndex {
    checkpoints: BTreeMap<u64, Checkpoint>,
    /// By their `to`.
    closed: BTreeMap<u64, RevisionRow>,
    nodes: BTreeSet<(u64, IndexKey)>,
}

impl RevisionIndex {
    pub fn drop_up_to(&mut self, kept_after: u64) {
        self.checkpoints.retain(|seq, _| *seq > kept_after);
        self.closed.retain(|to, _| *to > kept_after);
        self.nodes.retain(|(to, _)| *to > kept_after);
    }
}

impl StoredSession {
    fn indexed(&self) -> u64 {
        self.revisions.checkpoints.keys().next_back().copied().unwrap_or(self.kept_after)
    }
}

#[async_trait]
impl RevisionStore for MemoryStore {
    async fn durable_head(&self, session: &Name) -> Result<u64> {
        Ok(self.entry(session)?.head)
    }

    async fn checkpoint(&self, session: &Name, seq: u64) -> Result<Option<Checkpoint>> {
        let session = self.entry(session)?;
        Ok(session.revisions.checkpoints.range(..=seq).next_back().map(|(_, it)| it.clone()))
    }

    async fn add_nodes(&self, session: &Name, start: u64, rows: &[NodeRow]) -> Result<()> {
        let mut session = self.entry(session)?;
        if session.exists && session.indexed() == start {
            session.revisions.nodes.extend(rows.iter().map(|row| (row.to, row.node)));
        }
        Ok(())
    }

    async fn add_step(&self, session: &Name, step: IndexStep) -> Result<bool> {
        let mut session = self.entry(session)?;
        let is_next = session.exists && session.indexed() == step.start;
        if is_next {
            session.revisions.closed.extend(step.closed.into_iter().map(|row| (row.to, row)));
            session.revisions.checkpoints.insert(step.end.seq, step.end);
        }
        Ok(is_next)
    }

    async fn find_revisions(&self, session: &Name, query: RevisionQuery) -> Result<Vec<String>> {
        let (session, mut read) = (self.entry(session)?, 0);
        let RevisionIndex { closed, nodes, .. } = &session.revisions;
        let found = closed.range(..=query.until).rev().map(|(_, row)| row).filter(|row| {
            query.user.is_none_or(|user| user == row.user)
                && query.node.is_none_or(|node| nodes.contains(&(row.to, node)))
        });
        let page = found.take(query.limit).map_while(|row| {
            let has_room = read <= query.bytes;
            read += row.json.len();
            has_room.then(|| row.json.clone())
        });
        Ok(page.collect())
    }

    async fn unindexed(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        self.select(after, limit, |name, session| {
            (*session.snapshots.keys().next_back()? > session.indexed()).then(|| name.clone())
        })
    }
}
