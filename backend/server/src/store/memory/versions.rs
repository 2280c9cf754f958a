//! Versions in the store in memory.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicI64, Ordering};

use async_trait::async_trait;
use tenure_types::Name;

use super::MemoryStore;
use crate::store::versions::{
    ArchiveId, ArchiveUsage, Version, VersionQuota, VersionRefusal, VersionStore,
};
use crate::store::{Checksummed, Result};

static NEXT_ARCHIVE: AtomicI64 = AtomicI64::new(1);

pub struct StoredArchive {
    id: ArchiveId,
    pub erased_before: u64,
    pub versions: Vec<(Version, Checksummed)>,
}

impl MemoryStore {
    pub(super) fn with_archive<T>(
        &self,
        id: ArchiveId,
        work: impl FnOnce(&mut StoredArchive) -> T,
    ) -> Result<Option<T>> {
        let mut sessions = self.sessions()?;
        let mut archives = sessions.values_mut().filter_map(|session| session.archive.as_mut());
        Ok(archives.find(|archive| archive.id == id).map(work))
    }

    fn versions_of(&self, session: &Name) -> Result<Vec<(Version, Checksummed)>> {
        Ok(self.entry(session)?.archive.iter().flat_map(|it| it.versions.clone()).collect())
    }
}

#[async_trait]
impl VersionStore for MemoryStore {
    async fn open_archive(&self, session: &Name) -> Result<Option<ArchiveId>> {
        let mut session = self.entry(session)?;
        let create = || {
            let id = ArchiveId(NEXT_ARCHIVE.fetch_add(1, Ordering::Relaxed));
            StoredArchive { id, erased_before: 0, versions: Vec::new() }
        };
        Ok(session.exists.then(|| session.archive.get_or_insert_with(create).id))
    }

    async fn add(
        &self,
        archive: ArchiveId,
        version: &Version,
        state: Checksummed,
        quota: VersionQuota,
    ) -> Result<Option<VersionRefusal>> {
        let added =
            self.with_archive(archive, |StoredArchive { erased_before, versions, .. }| {
                let usage = ArchiveUsage {
                    erased_before: *erased_before,
                    count: versions.len() as u64,
                    bytes: versions.iter().map(|(_, state)| state.bytes.len() as u64).sum(),
                    has_name: versions.iter().any(|(other, _)| other.name == version.name),
                };
                let refusal = usage.refusal(version.seq, state.bytes.len(), quota);
                versions.extend(refusal.is_none().then(|| (version.clone(), state)));
                versions.sort_by_key(|(version, _)| (Reverse(version.seq), version.name.clone()));
                refusal
            });
        Ok(added?.unwrap_or(Some(VersionRefusal::Erased)))
    }

    async fn all(&self, session: &Name) -> Result<Vec<Version>> {
        Ok(self.versions_of(session)?.into_iter().map(|(version, _)| version).collect())
    }

    async fn state(&self, session: &Name, seq: u64) -> Result<Option<Checksummed>> {
        let mut versions = self.versions_of(session)?.into_iter();
        Ok(versions.find(|(version, _)| version.seq == seq).map(|(_, state)| state))
    }

    async fn remove(&self, session: &Name, name: &Name) -> Result<bool> {
        let mut session = self.entry(session)?;
        let Some(archive) = &mut session.archive else { return Ok(false) };
        Ok(archive.versions.extract_if(.., |(version, _)| version.name == *name).count() > 0)
    }
}
