//! A store in plain memory, for the simulation. It uses no thread and never waits, so it adds nothing
//! to a run that the seed does not decide.

use std::collections::BTreeMap;

use async_trait::async_trait;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use tenure_engine::Departure;
use tenure_types::Name;

use super::{
    Append, Chunk, MasterTerm, OldHistory, Receipt, Result, SessionRow, SessionSummary, Store,
    StoreError, StoredSnapshot,
};

type StoredSessions = BTreeMap<Name, StoredSession>;

/// Holds `None` once it is closed.
pub struct MemoryStore(Mutex<Option<StoredSessions>>);

#[derive(Default)]
struct StoredSession {
    exists: bool,
    head: u64,
    kept_after: u64,
    occupied: bool,
    terms: Vec<MasterTerm>,
    /// By their last `seq`.
    chunks: BTreeMap<u64, Chunk>,
    snapshots: BTreeMap<u64, StoredSnapshot>,
    departures: BTreeMap<Name, StoredDeparture>,
    cursors: BTreeMap<Name, u64>,
}

struct StoredDeparture {
    time: u64,
    departure: Departure,
}

impl MemoryStore {
    pub fn new() -> Self {
        Self(Mutex::new(Some(StoredSessions::new())))
    }

    fn sessions(&self) -> Result<MappedMutexGuard<'_, StoredSessions>> {
        let sessions = MutexGuard::try_map(self.0.lock(), Option::as_mut);
        sessions.map_err(|_| StoreError("the store is closed".into()))
    }

    fn entry(&self, name: &Name) -> Result<MappedMutexGuard<'_, StoredSession>> {
        Ok(MappedMutexGuard::map(self.sessions()?, |all| all.entry(name.clone()).or_default()))
    }

    /// What `pick` gives for the sessions that are named after `after`, in order.
    fn select<T>(
        &self,
        after: &str,
        limit: usize,
        pick: impl Fn(&Name, &StoredSession) -> Option<T>,
    ) -> Result<Vec<T>> {
        let sessions = self.sessions()?;
        let later = sessions.iter().filter(|(name, session)| session.exists && ***name > *after);
        Ok(later.filter_map(|(name, session)| pick(name, session)).take(limit).collect())
    }
}

impl StoredSession {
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
            read += chunk.events.bytes.len();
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
            Some(SessionSummary { name: name.clone(), seq: it.head, occupied: it.occupied })
        })
    }

    async fn delete(&self, session: &Name, _epoch: u64) -> Result<()> {
        let mut session = self.entry(session)?;
        let head = session.head;
        *session = StoredSession { head, kept_after: head, ..StoredSession::default() };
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
            let last_old = session.chunks.values().take_while(|chunk| chunk.time < time).last()?;
            Some(OldHistory { session: name.clone(), last_seq: last_old.last_seq })
        })
    }

    async fn prune(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        let mut session = self.entry(session)?;
        let kept_after = session.kept_after.max(snapshot.seq);
        session.add_snapshot(snapshot);
        session.kept_after = kept_after;
        session.snapshots.retain(|seq, _| *seq >= kept_after);
        session.chunks.retain(|last_seq, _| *last_seq > kept_after);
        Ok(())
    }

    async fn check(&self) -> Result<()> {
        self.sessions().map(drop)
    }

    async fn close(&self) {
        *self.0.lock() = None;
    }
}
