//! Erasing in the store in memory.

use async_trait::async_trait;
use tenure_types::Name;
use tokio::sync::RwLock;

use super::MemoryStore;
use crate::store::erasing::ErasureStore;
use crate::store::files::{FileHash, FileSetId};
use crate::store::versions::ArchiveId;
use crate::store::{Chunk, Result, StoredSnapshot};

#[async_trait]
impl ErasureStore for MemoryStore {
    fn copies_under_way(&self) -> &RwLock<()> {
        &self.copies_under_way
    }

    async fn erased_before(&self, session: &Name) -> Result<u64> {
        Ok(self.entry(session)?.archive.as_ref().map_or(0, |archive| archive.erased_before))
    }

    async fn mark_erased(&self, archive: ArchiveId, before: u64) -> Result<()> {
        let marked = self.with_archive(archive, |archive| {
            archive.erased_before = archive.erased_before.max(before);
            archive.versions.retain(|(version, _)| version.seq >= before);
        });
        marked.map(drop)
    }

    async fn cut_chunk(&self, session: &Name, tail: Chunk) -> Result<()> {
        let mut session = self.entry(session)?;
        if let Some(chunk) = session.chunks.get_mut(&tail.last_seq)
            && chunk.first_seq < tail.first_seq
        {
            *chunk = tail;
        }
        Ok(())
    }

    async fn replace_snapshot(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        self.entry(session)?.snapshots.entry(snapshot.seq).and_modify(|old| *old = snapshot);
        Ok(())
    }

    async fn files_uploaded_before(&self, set: FileSetId, before: u64) -> Result<Vec<FileHash>> {
        let files = self.with_set(set, |set| {
            set.uploaded_at.iter().filter(|(_, at)| **at < before).map(|(hash, _)| *hash).collect()
        });
        Ok(files?.unwrap_or_default())
    }

    async fn remove_file(&self, set: FileSetId, hash: FileHash, before: u64) -> Result<()> {
        let removed = self.with_set(set, |set| {
            if set.uploaded_at.get(&hash).is_some_and(|at| *at < before) {
                set.uploaded_at.remove(&hash);
                set.files.remove(&hash);
                set.keys.retain(|_, file| *file != hash);
            }
        });
        removed.map(drop)
    }
}
