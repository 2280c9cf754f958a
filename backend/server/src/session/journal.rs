//! One master's dealings with the store: loading, appending in order, and snapshots.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use futures_util::future::BoxFuture;
use tenure_engine::{Replica, Snapshot};
use tenure_types::Name;
use tokio::time::{Sleep, sleep_until};
use tracing::Instrument;

use super::Hub;
use super::batch::{Batch, Released};
use crate::hooks::SessionFeeds;
use crate::store::{
    self, Append, Lease, MasterTerm, Restored, Result, SessionRow, StoreError, StoredSnapshot,
    encode_snapshot,
};

/// A snapshot is due when the log since the last one passes this, and `LOG_PER_SNAPSHOT` times the
/// last one's size.
const SNAPSHOT_AFTER_BYTES: usize = 1 << 20;
/// A byte of snapshot costs about as much to make as a byte of log. So this keeps snapshots to a
/// small share of a large session's work, at the price of more log to read when it loads.
const LOG_PER_SNAPSHOT: usize = 4;
const RUNS_KEPT: usize = 256;

pub struct Journal {
    hub: Arc<Hub>,
    name: Name,
    /// The last `seq` handed to the store.
    head: u64,
    stored: u64,
    epoch: u64,
    lease: Option<Arc<Lease>>,
    /// Until the session's first append.
    initial_snapshot: Option<StoredSnapshot>,
    /// The last is this master's.
    terms: Vec<MasterTerm>,
    run_stored: bool,
    occupied: bool,
    log_bytes: usize,
    /// The last snapshot's size, or `usize::MAX` while one is being written.
    snapshot_bytes: Arc<AtomicUsize>,
    feeds: Option<SessionFeeds>,
    stage: Stage,
}

/// Where the next append is.
enum Stage {
    Nothing,
    /// The batch goes on growing until the store's turn comes.
    Awaiting(Pin<Box<Sleep>>),
    Due,
    Writing(BoxFuture<'static, Result<Released>>),
}

impl Journal {
    pub async fn open(
        hub: &Arc<Hub>,
        name: &Name,
        row: SessionRow,
        epoch: u64,
        lease: Option<Arc<Lease>>,
    ) -> Result<(Self, Replica)> {
        let (restored, initial_snapshot) = if row.exists {
            (store::restore(&*hub.store, name, row.head).await?, None)
        } else {
            let replica = Replica::new(row.head, hub.options.session.policy.clone());
            let replica = replica.map_err(|error| StoreError(error.message))?;
            let initial_snapshot = encode_snapshot(&replica.snapshot(), hub.clock.now())?;
            (Restored { replica, snapshot_bytes: 0, log_bytes: 0 }, Some(initial_snapshot))
        };
        let mut terms = row.terms;
        terms.drain(..terms.len().saturating_sub(RUNS_KEPT - 1));
        terms.push(MasterTerm { id: uuid::Uuid::new_v4().as_u64_pair().1, from: row.head });
        let journal = Self {
            hub: hub.clone(),
            name: name.clone(),
            head: row.head,
            stored: row.head,
            epoch,
            lease,
            feeds: hub.options.feeds.start(&hub.store, name, row.head).await?,
            initial_snapshot,
            terms,
            run_stored: false,
            occupied: restored.replica.members().len() > 0,
            log_bytes: restored.log_bytes,
            snapshot_bytes: Arc::new(restored.snapshot_bytes.into()),
            stage: Stage::Nothing,
        };
        Ok((journal, restored.replica))
    }

    /// Whether the session has ever had an event.
    pub fn exists(&self, replica: &Replica) -> bool {
        self.initial_snapshot.is_none() || replica.seq() > self.head
    }

    /// This master's run, for a key. The batch will wait until the store knows of it.
    pub fn run(&self, batch: &mut Batch) -> u64 {
        if !self.run_stored {
            batch.require_append();
        }
        self.terms.last().map_or(0, |run| run.id)
    }

    /// Whether what a client saw during `run`, up to `since`, is a beginning of this log, and the
    /// rest up to `head` is kept.
    pub fn can_replay(
        &self,
        run: u64,
        since: u64,
        head: u64,
    ) -> impl Future<Output = Result<bool>> + use<> {
        let index = self.terms.iter().position(|known| known.id == run);
        let shared = index
            .is_some_and(|index| since <= self.terms.get(index + 1).map_or(head, |next| next.from));
        let (store, name) = (self.hub.store.clone(), self.name.clone());
        async move { Ok(shared && (since == head || store.session(&name).await?.kept_after <= since)) }
    }

    pub fn stored(&self) -> u64 {
        self.stored
    }

    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    pub fn lease(&self) -> Option<&Arc<Lease>> {
        self.lease.as_ref()
    }

    /// A master that may have been deposed says nothing more, not even what needs no append.
    pub fn check_lease(&self) -> Result<()> {
        if self.lease.as_ref().is_some_and(|lease| !lease.is_running()) {
            return Err(StoreError("this server's lease has ended".into()));
        }
        Ok(())
    }

    pub fn is_busy(&self) -> bool {
        self.is_writing() || self.feeds.as_ref().is_some_and(SessionFeeds::are_busy)
    }

    pub fn is_writing(&self) -> bool {
        matches!(self.stage, Stage::Awaiting(_) | Stage::Writing(_))
    }

    /// Starts to store a batch that brought the session to `replica`, or leaves it and starts to wait
    /// for the store's turn. Neither may be under way.
    pub fn write(&mut self, batch: &mut Batch, replica: &Replica) {
        if matches!(self.stage, Stage::Nothing)
            && let Some(turn) = self.hub.store.next_commit_time(&self.name)
        {
            self.stage = Stage::Awaiting(Box::pin(sleep_until(turn)));
            return;
        }
        let mut batch = std::mem::take(batch);
        self.log_bytes += batch.bytes();
        let due = self.snapshot_bytes.load(Ordering::Relaxed).saturating_mul(LOG_PER_SNAPSHOT);
        if self.log_bytes > due.max(SNAPSHOT_AFTER_BYTES) {
            self.log_bytes = 0;
            self.snapshot_bytes.store(usize::MAX, Ordering::Relaxed);
            let (tasks, save) = (self.hub.tasks.clone(), self.snapshot_task(replica.snapshot()));
            batch.defer(move || _ = tasks.spawn(save()));
        }
        let occupied = replica.members().len() > 0;
        let mut append = Append {
            session: self.name.clone(),
            epoch: self.epoch,
            after: self.head,
            chunk: None,
            initial_snapshot: self.initial_snapshot.take(),
            terms: (!self.run_stored).then(|| self.terms.clone()),
            occupied: (occupied != self.occupied).then_some(occupied),
            departures: Vec::new(),
            time: self.hub.clock.now(),
        };
        (self.head, self.run_stored, self.occupied) = (replica.seq(), true, occupied);
        let (sealed, hub, began) = (batch.seal(&mut append), self.hub.clone(), Instant::now());
        self.stage = Stage::Writing(Box::pin(async move {
            let receipt = hub.store.append(append).await?;
            hub.metrics.commit.observe(began.elapsed().as_secs_f64());
            Ok(sealed.release(receipt))
        }));
    }

    /// Waits for what [`Self::write`] started, for ever if that is nothing. It may be cancelled and
    /// called again. It gives no batch when only the turn has come.
    pub async fn written(&mut self) -> Result<Option<Released>> {
        let outcome = match &mut self.stage {
            Stage::Nothing | Stage::Due => std::future::pending().await,
            Stage::Awaiting(turn) => {
                turn.await;
                self.stage = Stage::Due;
                return Ok(None);
            }
            Stage::Writing(writing) => writing.await,
        };
        self.stage = Stage::Nothing;
        let released = outcome?;
        self.check_lease()?;
        self.stored = self.head;
        self.feeds.iter().for_each(|feeds| feeds.set_head(self.head));
        Ok(Some(released))
    }

    /// A snapshot that fails costs only time at the next load: the log has everything.
    fn snapshot_task(
        &self,
        snapshot: Snapshot,
    ) -> impl FnOnce() -> BoxFuture<'static, ()> + Send + Sync + use<> {
        let (hub, name, size) = (self.hub.clone(), self.name.clone(), self.snapshot_bytes.clone());
        let save = move || async move {
            let now = hub.clock.now();
            let encoded = store::blocking(move || encode_snapshot(&snapshot, now)).await;
            let bytes = encoded.as_ref().map_or(0, StoredSnapshot::bytes);
            if let Err(error) = async { hub.store.save_snapshot(&name, encoded?).await }.await {
                tracing::warn!(%error, "cannot store a snapshot");
            }
            size.store(bytes, Ordering::Relaxed);
        };
        || Box::pin(save().in_current_span())
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        if self.feeds.as_ref().is_some_and(SessionFeeds::are_behind) {
            self.hub.observers_lag.notify_one();
        }
    }
}
