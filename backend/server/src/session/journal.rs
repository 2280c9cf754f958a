//! One master's dealings with the store: it loads the session, and appends batches in order.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Instant;

use futures_util::future::BoxFuture;
use tenure_engine::Replica;
use tenure_types::{Name, Policy};
use tokio::time::{Sleep, sleep_until};

use super::snapshots::Snapshots;
use crate::fanout::{Batch, Released};
use crate::hooks::SessionFeeds;
use crate::hub::Hub;
use crate::store::{
    self, Append, Lease, MasterTerm, Restored, Result, SessionRow, StoreError, StoredSnapshot,
    encode_snapshot,
};

/// A client whose key is from an older term gets the whole state when it resumes.
const TERMS_KEPT: usize = 256;

pub struct Journal {
    hub: Arc<Hub>,
    name: Name,
    /// The last `seq` handed to the store.
    submitted_seq: u64,
    /// The last `seq` that the store has confirmed.
    stored_seq: u64,
    epoch: u64,
    lease: Option<Arc<Lease>>,
    /// For a new session, until its first append.
    initial_snapshot: Option<StoredSnapshot>,
    term: u64,
    /// Oldest first. The last is this master's.
    terms: Vec<MasterTerm>,
    /// Whether the store has yet to be given them as they are.
    terms_changed: bool,
    has_appended: bool,
    /// Whether the store was last told that the session has clients.
    occupied: bool,
    /// What this master last told the store of the policy.
    overridden: Option<bool>,
    snapshots: Snapshots,
    feeds: Option<SessionFeeds>,
    state: WriteState,
}

enum WriteState {
    Idle,
    /// The batch goes on growing until the time at which the store wants it.
    AwaitingCommitTime(Pin<Box<Sleep>>),
    CommitTimeReached,
    Writing(BoxFuture<'static, Result<Released>>),
}

impl Journal {
    /// Loads the session's state, or makes that of a new session, which has `policy`.
    pub async fn open(
        hub: &Arc<Hub>,
        name: &Name,
        row: SessionRow,
        epoch: u64,
        lease: Option<Arc<Lease>>,
        policy: &Policy,
    ) -> Result<(Self, Replica)> {
        let (restored, initial_snapshot) = if row.exists {
            (store::restore(&*hub.store, name, row.head).await?, None)
        } else {
            let replica = Replica::new(row.head, policy.clone());
            let replica = replica.map_err(|error| StoreError(error.message))?;
            let initial_snapshot = encode_snapshot(&replica.snapshot(), hub.clock.now())?;
            (
                Restored { replica, snapshot_bytes: 0, snapshot_document_bytes: 0, log_bytes: 0 },
                Some(initial_snapshot),
            )
        };
        let (term, mut terms) = (hub.environment.random_id().as_u64_pair().1, row.terms);
        terms.drain(..terms.len().saturating_sub(TERMS_KEPT - 1));
        let last_revocation = terms.last().map_or(0, |term| term.last_revocation);
        // Otherwise this server could let in a user whose revocation the session is past.
        if hub.store.revocations().known().last_number() < last_revocation {
            hub.store.revocations().refresh().await?;
        }
        terms.push(MasterTerm { id: term, from: row.head, last_revocation });
        let journal = Self {
            hub: hub.clone(),
            name: name.clone(),
            submitted_seq: row.head,
            stored_seq: row.head,
            epoch,
            lease,
            feeds: hub.feeds.update(None, &hub.store, name, row.head),
            initial_snapshot,
            term,
            terms,
            terms_changed: true,
            has_appended: false,
            occupied: restored.replica.is_occupied(),
            overridden: None,
            snapshots: Snapshots::new(hub.clone(), name.clone(), &restored),
            state: WriteState::Idle,
        };
        Ok((journal, restored.replica))
    }

    /// Whether the session has ever had an event, stored or not.
    pub fn session_exists(&self, replica: &Replica) -> bool {
        self.initial_snapshot.is_none() || replica.seq() > self.submitted_seq
    }

    /// The id of this master's term, which its first append stores.
    pub fn term(&self) -> u64 {
        self.term
    }

    pub fn has_appended(&self) -> bool {
        self.has_appended
    }

    /// Whether a client that was welcomed in `term`, and has applied the events up to `since`, has
    /// only events of this log, which is now at `head`.
    pub fn continues(&self, term: u64, since: u64, head: u64) -> bool {
        let index = self.terms.iter().position(|known| known.id == term);
        index.is_some_and(|index| since <= self.terms.get(index + 1).map_or(head, |next| next.from))
    }

    /// See [`MasterTerm::last_revocation`].
    pub fn last_revocation(&self) -> u64 {
        self.terms.last().map_or(0, |term| term.last_revocation)
    }

    /// It is stored with the next append, so the open batch must have the events that it stands for.
    pub fn set_last_revocation(&mut self, number: u64) {
        self.terms.last_mut().into_iter().for_each(|term| term.last_revocation = number);
        self.terms_changed = true;
    }

    pub fn stored_seq(&self) -> u64 {
        self.stored_seq
    }

    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// `None` unless the store is a cluster's.
    pub fn lease(&self) -> Option<&Arc<Lease>> {
        self.lease.as_ref()
    }

    /// Once its lease has ended, another server may be the master. So this one must send nothing
    /// more, not even a batch that needs no append.
    pub fn check_lease(&self) -> Result<()> {
        if self.lease.as_ref().is_some_and(|lease| !lease.is_running()) {
            return Err(StoreError("this server's lease has ended".into()));
        }
        Ok(())
    }

    /// Starts to feed the observers that a reload has added.
    pub fn update_feeds(&mut self) {
        let Self { hub, name, feeds, stored_seq, .. } = self;
        *feeds = hub.feeds.update(feeds.take(), &hub.store, name, *stored_seq);
    }

    pub fn is_feeding_observers(&self) -> bool {
        self.feeds.as_ref().is_some_and(SessionFeeds::are_busy)
    }

    pub fn is_writing(&self) -> bool {
        matches!(self.state, WriteState::AwaitingCommitTime(_) | WriteState::Writing(_))
    }

    /// Takes the batch, which led to `replica`, and starts to store it. If the store wants it later,
    /// this leaves the batch and starts to wait instead. Call it only while not [`Self::is_writing`].
    pub fn write(&mut self, batch: &mut Batch, replica: &Replica) {
        if matches!(self.state, WriteState::Idle)
            && let Some(time) =
                self.hub.store.next_commit_time(&self.name, self.hub.congestion.wait())
        {
            self.state = WriteState::AwaitingCommitTime(Box::pin(sleep_until(time)));
            return;
        }
        let mut batch = std::mem::take(batch);
        self.snapshots.take_if_due(&mut batch, replica);
        let occupied = replica.is_occupied();
        let overridden = replica.overrides().overrides_any();
        let mut append = Append {
            session: self.name.clone(),
            epoch: self.epoch,
            after: self.submitted_seq,
            chunk: None,
            initial_snapshot: self.initial_snapshot.take(),
            terms: std::mem::take(&mut self.terms_changed).then(|| self.terms.clone()),
            occupied: (occupied != self.occupied).then_some(occupied),
            overridden: (self.overridden.replace(overridden) != Some(overridden))
                .then_some(overridden),
            departures: Vec::new(),
            time: self.hub.clock.now(),
        };
        (self.submitted_seq, self.has_appended, self.occupied) = (replica.seq(), true, occupied);
        let (sealed, hub, began) = (batch.seal(&mut append), self.hub.clone(), Instant::now());
        self.state = WriteState::Writing(Box::pin(async move {
            let receipt = hub.store.append(append).await?;
            hub.metrics.commit.observe(began.elapsed().as_secs_f64());
            Ok(sealed.release(receipt))
        }));
    }

    /// Waits for what [`Self::write`] started, and for ever if nothing was started. It may be
    /// cancelled and called again. `None` means that the time has come to call `write` again.
    pub async fn written(&mut self) -> Result<Option<Released>> {
        let outcome = match &mut self.state {
            WriteState::Idle | WriteState::CommitTimeReached => std::future::pending().await,
            WriteState::AwaitingCommitTime(time) => {
                time.await;
                self.state = WriteState::CommitTimeReached;
                return Ok(None);
            }
            WriteState::Writing(writing) => writing.await,
        };
        self.state = WriteState::Idle;
        let released = outcome?;
        self.check_lease()?;
        self.stored_seq = self.submitted_seq;
        self.feeds.iter().for_each(|feeds| feeds.set_head(self.stored_seq));
        Ok(Some(released))
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        if self.feeds.as_ref().is_some_and(SessionFeeds::are_behind) {
            self.hub.observers_lag.notify_one();
        }
    }
}
