//! A store in plain memory, for the simulation. It uses no thread and never waits, so it adds nothing
//! to a run that the seed does not decide.

mod conflicts;
mod erasing;
mod packing;
mod versions;

mod revisions;
mod revocations;

use std::collections::BTreeMap;
use std::ops::Range;

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use tenure_engine::Departure;
use tenure_types::Name;

use super::conflicts::{ConflictStore, StoredConflict};
use super::erasing::ErasureStore;
use super::files::{
    FILE_PART_BYTES, FileHash, FilePart, FileSetId, FileStore, NewFile, PutOutcome,
};
use super::packing::PackStore;
use super::revisions::RevisionStore;
use super::revocations::RevocationStore;
use super::versions::VersionStore;
use super::{
    Append, Chunk, MasterTerm, OldHistory, Receipt, Result, SessionRow, SessionSummary, Store,
    StoreError, StoredSnapshot,
};

type StoredSessions = BTreeMap<Name, StoredSession>;

pub struct MemoryStore {
    /// `None` once it is closed.
    sessions: Mutex<Option<StoredSessions>>,
    copies_under_way: tokio::sync::RwLock<()>,
    revocations: revocations::MemoryRevocations,
}

#[derive(Default)]
struct StoredSession {
    exists: bool,
    head: u64,
    kept_after: u64,
    packed_through: u64,
    occupied: bool,
    overridden: bool,
    terms: Vec<MasterTerm>,
    /// By their last `seq`.
    chunks: BTreeMap<u64, Chunk>,
    snapshots: BTreeMap<u64, StoredSnapshot>,
    departures: BTreeMap<Name, StoredDeparture>,
    cursors: BTreeMap<Name, u64>,
    /// By their keys.
    conflicts: BTreeMap<Name, StoredConflict>,
    conflicts_dropped_until: u64,
    revisions: revisions::RevisionIndex,
    /// Outlives a deletion, so that the next set gets a higher id.
    last_file_set: i64,
    file_set: Option<StoredFileSet>,
    archive: Option<versions::StoredArchive>,
}

#[derive(Default)]
struct StoredFileSet {
    files: BTreeMap<FileHash, Bytes>,
    uploaded_at: BTreeMap<FileHash, u64>,
    keys: BTreeMap<String, FileHash>,
}

struct StoredDeparture {
    time: u64,
    departure: Departure,
}

impl MemoryStore {
    pub fn new() -> Self {
        let (copies_under_way, revocations) = Default::default();
        Self { sessions: Mutex::new(Some(StoredSessions::new())), copies_under_way, revocations }
    }

    fn sessions(&self) -> Result<MappedMutexGuard<'_, StoredSessions>> {
        let sessions = MutexGuard::try_map(self.sessions.lock(), Option::as_mut);
        sessions.map_err(|_| StoreError("the store is closed".into()))
    }

    fn entry(&self, name: &Name) -> Result<MappedMutexGuard<'_, StoredSession>> {
        Ok(MappedMutexGuard::map(self.sessions()?, |all| all.entry(name.clone()).or_default()))
    }

    fn with_set<T>(
        &self,
        id: FileSetId,
        work: impl FnOnce(&mut StoredFileSet) -> T,
    ) -> Result<Option<T>> {
        let mut sessions = self.sessions()?;
        let session = sessions.values_mut().find(|session| session.last_file_set == id.0);
        Ok(session.and_then(|session| session.file_set.as_mut()).map(work))
    }

    /// What `pick` gives for the sessions that are named after `after`, in order.
    fn select<T>(
        &self,
        after: &str,
        limit: usize,
        pick: impl Fn(&Name, &StoredSession) -> Option<T>,
    ) -> Result<Vec<T>> {
        let sessions = self.sessions()?;
        let later = sessions
            .iter()
            .filter(|(name, session)| (session.exists || session.has_files()) && ***name > *after);
        Ok(later.filter_map(|(name, session)| pick(name, session)).take(limit).collect())
    }
}

impl StoredSession {
    fn has_files(&self) -> bool {
        self.file_set.as_ref().is_some_and(|set| !set.files.is_empty())
    }

    fn cursor(&self, observer: &Name) -> u64 {
        self.cursors.get(observer).copied().unwrap_or(0).max(self.kept_after)
    }

    fn add_snapshot(&mut self, snapshot: StoredSnapshot) {
        if self.exists && self.kept_after <= snapshot.seq {
            self.snapshots.entry(snapshot.seq).or_insert(snapshot);
        }
    }
}

#[async_trait]
impl Store for MemoryStore {
    fn secret(&self) -> &[u8] {
        b"the same in every run"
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
        &self.revocations
    }

    async fn session(&self, name: &Name) -> Result<SessionRow> {
        let StoredSession { exists, head, kept_after, ref terms, .. } = *self.entry(name)?;
        Ok(SessionRow { exists, head, kept_after, terms: terms.clone() })
    }

    async fn occupied(&self) -> Result<Vec<Name>> {
        self.select("", usize::MAX, |name, session| session.occupied.then(|| name.clone()))
    }

    async fn append(&self, append: Append) -> Result<Receipt> {
        let mut session = self.entry(&append.session)?;
        if session.head != append.after {
            return Err(StoreError(format!("the stored session is at {}", session.head)));
        }
        if let Some(snapshot) = append.initial_snapshot {
            session.exists = true;
            session.add_snapshot(snapshot);
        }
        if let Some(chunk) = append.chunk {
            session.head = chunk.last_seq;
            session.chunks.insert(chunk.last_seq, chunk);
        }
        if let Some(terms) = append.terms {
            session.terms = terms;
        }
        session.occupied = append.occupied.unwrap_or(session.occupied);
        session.overridden = append.overridden.unwrap_or(session.overridden);
        for departure in append.departures {
            let client = departure.member.client.clone();
            session.departures.insert(client, StoredDeparture { time: append.time, departure });
        }
        Ok(Receipt(()))
    }

    async fn chunks(&self, session: &Name, after: u64, bytes: usize) -> Result<Vec<Chunk>> {
        let (session, mut read) = (self.entry(session)?, 0);
        let page = session.chunks.range(after + 1..).map_while(|(_, chunk)| {
            let has_room = read < bytes;
            read += chunk.weight();
            has_room.then(|| chunk.clone())
        });
        Ok(page.collect())
    }

    async fn snapshot(&self, session: &Name, seq: u64) -> Result<Option<StoredSnapshot>> {
        Ok(self.entry(session)?.snapshots.range(..=seq).next_back().map(|(_, it)| it.clone()))
    }

    async fn save_snapshot(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        self.entry(session)?.add_snapshot(snapshot);
        Ok(())
    }

    async fn departure(&self, session: &Name, client: &Name) -> Result<Option<Departure>> {
        Ok(self.entry(session)?.departures.get(client).map(|it| it.departure.clone()))
    }

    async fn forget_departures(&self, before: u64) -> Result<()> {
        for session in self.sessions()?.values_mut() {
            session.departures.retain(|_, departure| departure.time >= before);
        }
        Ok(())
    }

    async fn list(&self, after: &str, limit: usize) -> Result<Vec<SessionSummary>> {
        self.select(after, limit, |name, it| {
            Some(SessionSummary {
                name: name.clone(),
                seq: it.head,
                occupied: it.occupied,
                overridden: it.overridden,
            })
        })
    }

    async fn list_within(
        &self,
        ranges: &[Range<String>],
        limit: usize,
    ) -> Result<Vec<SessionSummary>> {
        let all = self.list("", usize::MAX).await?.into_iter();
        let within =
            all.filter(|it| ranges.iter().any(|range| range.contains(&it.name.to_string())));
        Ok(within.take(limit).collect())
    }

    async fn delete(&self, session: &Name, _epoch: u64) -> Result<()> {
        let mut session = self.entry(session)?;
        let StoredSession { head, last_file_set, .. } = *session;
        *session =
            StoredSession { head, kept_after: head, last_file_set, ..StoredSession::default() };
        Ok(())
    }

    async fn cursor(&self, observer: &Name, session: &Name) -> Result<u64> {
        Ok(self.entry(session)?.cursor(observer))
    }

    async fn set_cursor(&self, observer: &Name, session: &Name, seq: u64) -> Result<()> {
        self.entry(session)?.cursors.insert(observer.clone(), seq);
        Ok(())
    }

    async fn lagging(&self, observer: &Name, after: &str, limit: usize) -> Result<Vec<Name>> {
        self.select(after, limit, |name, it| (it.cursor(observer) < it.head).then(|| name.clone()))
    }

    async fn older_than(&self, time: u64) -> Result<Vec<OldHistory>> {
        self.select("", usize::MAX, |name, session| {
            session.chunks.values().next().filter(|it| it.first_time.unwrap_or(it.time) < time)?;
            let young = session.chunks.values().find(|chunk| chunk.time >= time);
            let last_seq = young.map_or(session.head, |chunk| chunk.first_seq - 1);
            Some(OldHistory { session: name.clone(), last_seq })
        })
    }

    async fn prune(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        let mut session = self.entry(session)?;
        let kept_after = session.kept_after.max(snapshot.seq);
        session.add_snapshot(snapshot);
        session.kept_after = kept_after;
        session.snapshots.retain(|seq, _| *seq >= kept_after);
        session.revisions.drop_up_to(kept_after);
        session.chunks.retain(|last_seq, _| *last_seq > kept_after);
        session.conflicts.retain(|_, conflict| conflict.last_seq >= kept_after);
        Ok(())
    }

    async fn check(&self) -> Result<()> {
        self.sessions().map(drop)
    }

    async fn close(&self) {
        *self.sessions.lock() = None;
    }
}

#[async_trait]
impl FileStore for MemoryStore {
    async fn open_set(&self, session: &Name) -> Result<FileSetId> {
        let mut sessions = self.sessions()?;
        let highest = sessions.values().map(|it| it.last_file_set).max().unwrap_or(0);
        let session = sessions.entry(session.clone()).or_default();
        if session.file_set.is_none() {
            session.file_set = Some(StoredFileSet::default());
            session.last_file_set = highest + 1;
        }
        Ok(FileSetId(session.last_file_set))
    }

    async fn has_any(&self, session: &Name) -> Result<bool> {
        Ok(self.entry(session)?.has_files())
    }

    async fn put(&self, set: FileSetId, file: &NewFile, quota: u64) -> Result<PutOutcome> {
        let head = self.sessions()?.values().find(|it| it.last_file_set == set.0).map(|it| it.head);
        let outcome = self.with_set(set, |StoredFileSet { files, uploaded_at, .. }| {
            let total = files.values().map(Bytes::len).sum::<usize>() + file.size();
            if !files.contains_key(&file.hash) && total as u64 > quota {
                return PutOutcome::OverQuota;
            }
            files.insert(file.hash, Bytes::copy_from_slice(&file.bytes));
            uploaded_at.extend(head.map(|head| (file.hash, head)));
            PutOutcome::Stored
        });
        Ok(outcome?.unwrap_or(PutOutcome::SessionDeleted))
    }

    async fn part(&self, name: &Name, hash: FileHash, number: usize) -> Result<Option<FilePart>> {
        let session = self.entry(name)?;
        Ok(session.file_set.as_ref().and_then(|set| set.files.get(&hash)).map(|file| {
            let part = file.chunks(FILE_PART_BYTES).nth(number).unwrap_or_default();
            FilePart { file_bytes: file.len(), bytes: file.slice_ref(part) }
        }))
    }

    async fn uploaded_with(&self, set: FileSetId, key: &str) -> Result<Option<FileHash>> {
        Ok(self.with_set(set, |set| set.keys.get(key).copied())?.flatten())
    }

    async fn remember_key(&self, set: FileSetId, key: &str, hash: FileHash) -> Result<FileHash> {
        Ok(self.with_set(set, |set| *set.keys.entry(key.into()).or_insert(hash))?.unwrap_or(hash))
    }
}
