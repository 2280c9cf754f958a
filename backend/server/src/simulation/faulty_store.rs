//! A store that is slow and that fails, around one that is neither.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use fastrand::Rng;
use parking_lot::Mutex;
use tenure_engine::Departure;
use tenure_types::Name;
use tokio::sync::RwLock;
use tokio::time::{Instant, sleep};

use super::record::SharedRecord;
use super::setup::StoreBehaviour;
use crate::store::conflicts::ConflictStore;
use crate::store::erasing::ErasureStore;
use crate::store::files::FileStore;
use crate::store::packing::{PackStore, Replacement};
use crate::store::revisions::RevisionStore;
use crate::store::revocations::RevocationStore;
use crate::store::versions::VersionStore;
use crate::store::{
    Append, Chunk, MemoryStore, OldHistory, Receipt, Result, SessionRow, SessionSummary, Store,
    StoreError, StoredSnapshot, read_events,
};

const SLOWEST_COMMIT_MS: u64 = 1500;

/// A way in which a call other than an append can fail.
struct CallFault {
    name: &'static str,
    /// Multiplies the run's chance of a fault. Rare calls must fail more often to be seen to fail.
    weight: f64,
}

const READ: CallFault = CallFault { name: "failed read", weight: 1.0 };
const WRITE: CallFault = CallFault { name: "failed write", weight: 1.0 };
const LOAD: CallFault = CallFault { name: "failed load", weight: 10.0 };
const SNAPSHOT: CallFault = CallFault { name: "failed snapshot", weight: 10.0 };

pub struct FaultyStore {
    /// What is really stored. Checks read it directly.
    pub contents: Arc<MemoryStore>,
    behaviour: StoreBehaviour,
    faults_stopped: AtomicBool,
    /// Held by the append that is being written, so that appends land in the order they were made.
    writing: Arc<tokio::sync::Mutex<()>>,
    /// Each other call has a copy of this while it is under way, as a real one has a connection.
    calls: Arc<()>,
    calls_may_pass: Arc<RwLock<()>>,
    rng: Mutex<Rng>,
    record: SharedRecord,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum AppendFault {
    Lost,
    StoredButReportedFailed,
}

impl FaultyStore {
    pub fn new(behaviour: StoreBehaviour, rng: Rng, record: SharedRecord) -> Self {
        Self {
            contents: Arc::new(MemoryStore::new()),
            behaviour,
            faults_stopped: AtomicBool::new(false),
            writing: Arc::default(),
            calls: Arc::default(),
            calls_may_pass: Arc::default(),
            rng: Mutex::new(rng),
            record,
        }
    }

    /// Calls go on taking their usual time.
    pub fn stop_faults(&self) {
        self.faults_stopped.store(true, Ordering::Relaxed);
    }

    /// No append lands until the result is dropped.
    pub async fn hold_appends(&self) -> impl Drop + use<> {
        self.writing.clone().lock_owned().await
    }

    /// The same for every other call.
    pub async fn hold_calls(&self) -> impl Drop + use<> {
        self.calls_may_pass.clone().write_owned().await
    }

    pub fn calls_under_way(&self) -> usize {
        Arc::strong_count(&self.calls) - 1
    }

    fn fault_strikes(&self, weight: f64) -> bool {
        !self.faults_stopped.load(Ordering::Relaxed)
            && self.rng.lock().f64() < self.behaviour.fault_chance * weight
    }

    /// Half of a call's time, which passes before or after the call takes effect.
    fn delay(&self, longest_ms: u64) -> Duration {
        Duration::from_millis(self.rng.lock().u64(..=longest_ms / 2))
    }

    fn count(&self, work: impl Into<String>) {
        self.record.lock().tally.count(work);
    }

    /// Makes a call take time, and perhaps fail without effect.
    async fn call<T>(&self, fault: CallFault, call: impl Future<Output = Result<T>>) -> Result<T> {
        let _under_way = self.calls.clone();
        drop(self.calls_may_pass.read().await);
        wait(self.delay(self.behaviour.latency_ms)).await;
        if self.fault_strikes(fault.weight) {
            self.count(fault.name);
            return Err(StoreError(fault.name.into()));
        }
        let outcome = call.await;
        wait(self.delay(self.behaviour.latency_ms)).await;
        outcome
    }
}

/// With no delay, the call ends before any other task runs.
async fn wait(delay: Duration) {
    if !delay.is_zero() {
        sleep(delay).await;
    }
}

#[async_trait]
impl Store for FaultyStore {
    fn secret(&self) -> &[u8] {
        self.contents.secret()
    }

    fn revisions(&self) -> &dyn RevisionStore {
        self.contents.revisions()
    }

    fn files(&self) -> &dyn FileStore {
        self.contents.files()
    }

    fn packs(&self) -> &dyn PackStore {
        self
    }

    fn erasures(&self) -> &dyn ErasureStore {
        self.contents.erasures()
    }

    fn versions(&self) -> &dyn VersionStore {
        self.contents.versions()
    }

    fn conflicts(&self) -> &dyn ConflictStore {
        self.contents.conflicts()
    }

    fn revocations(&self) -> &dyn RevocationStore {
        self.contents.revocations()
    }

    fn next_commit_time(&self, _: &Name, _: Duration) -> Option<Instant> {
        let waits = self.behaviour.schedules_commits && self.rng.lock().bool();
        waits.then(|| Instant::now() + self.delay(8)).inspect(|_| self.count("shared commit time"))
    }

    /// As in the real stores, an append goes on even if its caller is dropped.
    async fn append(&self, append: Append) -> Result<Receipt> {
        let faults = [AppendFault::Lost, AppendFault::StoredButReportedFailed];
        let fault = faults.into_iter().find(|_| self.fault_strikes(1.0));
        let mut longest_ms = self.behaviour.latency_ms;
        if self.fault_strikes(1.0) {
            self.count("slow commit");
            longest_ms = SLOWEST_COMMIT_MS;
        }
        let (before, after) = (self.delay(longest_ms), self.delay(longest_ms));
        let last_seq = append.chunk.as_ref().map(|chunk| chunk.last_seq);
        let decision = last_seq.map(|seq| self.record.lock().take_decision(seq));
        if let Some(fault) = fault.filter(|_| last_seq.is_some()) {
            self.count(format!("batch {fault:?}"));
        }

        let (contents, writing, record) =
            (self.contents.clone(), self.writing.clone(), self.record.clone());
        let failed = move || StoreError(format!("{fault:?}"));
        let landing = tokio::spawn(async move {
            let _in_order = writing.lock().await;
            wait(before).await;
            if fault == Some(AppendFault::Lost) {
                return Err(failed());
            }
            let (session, old_head) = (append.session.clone(), append.after);
            let receipt = contents.append(append).await?;
            if let Some((last_seq, state)) = last_seq.zip(decision) {
                let page = read_events(&*contents, &session, old_head, last_seq).await.unwrap();
                record.lock().add_batch(&page.lines, &state);
            }
            if fault.is_some() { Err(failed()) } else { Ok(receipt) }
        });
        let outcome = landing.await.unwrap();
        wait(after).await;
        outcome
    }

    async fn snapshot(&self, session: &Name, seq: u64) -> Result<Option<StoredSnapshot>> {
        let found = self.call(LOAD, self.contents.snapshot(session, seq)).await?;
        if found.as_ref().is_some_and(|snapshot| (1..seq).contains(&snapshot.seq)) {
            self.count("loaded a snapshot and a log");
        }
        Ok(found)
    }

    async fn save_snapshot(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        assert!(snapshot.seq <= self.record.lock().head(), "a snapshot is ahead of the stored log");
        let saving = self.call(SNAPSHOT, self.contents.save_snapshot(session, snapshot));
        saving.await.inspect(|()| self.count("snapshot"))
    }

    async fn prune(&self, session: &Name, snapshot: StoredSnapshot) -> Result<()> {
        let pruning = self.call(WRITE, self.contents.prune(session, snapshot));
        pruning.await.inspect(|()| self.count("pruned"))
    }

    async fn session(&self, name: &Name) -> Result<SessionRow> {
        self.call(READ, self.contents.session(name)).await
    }

    async fn occupied(&self) -> Result<Vec<Name>> {
        self.call(READ, self.contents.occupied()).await
    }

    async fn chunks(&self, session: &Name, after: u64, bytes: usize) -> Result<Vec<Chunk>> {
        // A small page makes the reader come back for more, as a long log would.
        let bytes = bytes.min(self.rng.lock().usize(1..40_000));
        self.call(READ, self.contents.chunks(session, after, bytes)).await
    }

    async fn departure(&self, session: &Name, client: &Name) -> Result<Option<Departure>> {
        self.call(READ, self.contents.departure(session, client)).await
    }

    async fn forget_departures(&self, before: u64) -> Result<()> {
        self.call(WRITE, self.contents.forget_departures(before)).await
    }

    async fn list(&self, after: &str, limit: usize) -> Result<Vec<SessionSummary>> {
        self.call(READ, self.contents.list(after, limit)).await
    }

    async fn list_within(
        &self,
        ranges: &[Range<String>],
        limit: usize,
    ) -> Result<Vec<SessionSummary>> {
        self.call(READ, self.contents.list_within(ranges, limit)).await
    }

    async fn delete(&self, session: &Name, epoch: u64) -> Result<()> {
        self.call(WRITE, self.contents.delete(session, epoch)).await
    }

    async fn cursor(&self, observer: &Name, session: &Name) -> Result<u64> {
        self.call(READ, self.contents.cursor(observer, session)).await
    }

    async fn set_cursor(&self, observer: &Name, session: &Name, seq: u64) -> Result<()> {
        self.call(WRITE, self.contents.set_cursor(observer, session, seq)).await
    }

    async fn lagging(&self, observer: &Name, after: &str, limit: usize) -> Result<Vec<Name>> {
        self.call(READ, self.contents.lagging(observer, after, limit)).await
    }

    async fn older_than(&self, time: u64) -> Result<Vec<OldHistory>> {
        self.call(READ, self.contents.older_than(time)).await
    }

    async fn check(&self) -> Result<()> {
        self.call(WRITE, self.contents.check()).await
    }

    /// The contents stay open, for the next server.
    async fn close(&self) {}
}

#[async_trait]
impl PackStore for FaultyStore {
    async fn packed_through(&self, session: &Name) -> Result<u64> {
        self.call(READ, self.contents.packed_through(session)).await
    }

    async fn set_packed_through(&self, session: &Name, seq: u64) -> Result<()> {
        self.call(WRITE, self.contents.set_packed_through(session, seq)).await
    }

    async fn replace_chunks(&self, session: &Name, replacement: Replacement) -> Result<bool> {
        let is_packed =
            self.call(WRITE, self.contents.replace_chunks(session, replacement)).await?;
        self.count(if is_packed { "packed chunks" } else { "chunks changed while being packed" });
        Ok(is_packed)
    }

    async fn plain_snapshots(&self, session: &Name) -> Result<Vec<u64>> {
        self.call(READ, self.contents.plain_snapshots(session)).await
    }

    async fn replace_plain_snapshot(
        &self,
        session: &Name,
        checksum: u32,
        packed: StoredSnapshot,
    ) -> Result<()> {
        let replacing = self.contents.replace_plain_snapshot(session, checksum, packed);
        self.call(WRITE, replacing).await.inspect(|()| self.count("packed a snapshot"))
    }

    async fn unpacked(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        self.call(READ, self.contents.unpacked(after, limit)).await
    }
}
