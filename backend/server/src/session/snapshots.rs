//! Decides when a session takes a snapshot, and stores it without holding the session up.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tenure_engine::{Replica, Snapshot};
use tenure_types::Name;
use tracing::Instrument;

use crate::fanout::Batch;
use crate::hub::Hub;
use crate::store::Restored;
use crate::store::erasing::save_snapshot;

/// A snapshot is due when a load would read this many times what a new snapshot would hold.
///
/// A byte of snapshot costs about as much to make as a byte of log. So this keeps snapshots to a
/// small share of a large session's work, at the price of more log to read when it loads. An import
/// makes none due: it is as quick to read as a snapshot would be.
const READ_PER_SNAPSHOT: usize = 5;

/// Applying an event again takes as long for this many bytes that it replaces as for one of its own.
const REPLACED_PER_LOG_BYTE: usize = 16;

pub struct Snapshots {
    hub: Arc<Hub>,
    session: Name,
    /// The size of the log since the last snapshot.
    log_bytes: usize,
    /// The size of the document in the last snapshot.
    document_bytes: usize,
    /// The document's count of replaced bytes then. A small edit can replace much, at every load too.
    replaced_bytes: usize,
    /// The last snapshot's size, or `usize::MAX` while one is being written.
    snapshot_bytes: Arc<AtomicUsize>,
}

impl Snapshots {
    pub fn new(hub: Arc<Hub>, session: Name, restored: &Restored) -> Self {
        let Restored { log_bytes, snapshot_bytes, snapshot_document_bytes: document_bytes, .. } =
            *restored;
        Self {
            hub,
            session,
            log_bytes,
            document_bytes,
            replaced_bytes: 0,
            snapshot_bytes: Arc::new(snapshot_bytes.into()),
        }
    }

    /// Counts a batch that is about to be stored, and that led to `replica`. If a snapshot is due,
    /// it is taken now and written once the batch is stored.
    pub fn take_if_due(&mut self, batch: &mut Batch, replica: &Replica) {
        self.log_bytes += batch.event_bytes();
        if !self.is_due(replica) {
            return;
        }
        (self.log_bytes, self.document_bytes) = (0, replica.document().bytes());
        self.replaced_bytes = replica.document().turnover().replaced_bytes;
        self.snapshot_bytes.store(usize::MAX, Ordering::Relaxed);
        let (hub, session, snapshot) = (self.hub.clone(), self.session.clone(), replica.snapshot());
        let (tasks, size) = (hub.tasks.clone(), self.snapshot_bytes.clone());
        batch.defer(move || {
            let saving =
                async move { size.store(save(&hub, &session, snapshot).await, Ordering::Relaxed) };
            tasks.spawn(saving.in_current_span());
        });
    }

    fn is_due(&self, replica: &Replica) -> bool {
        let last = self.snapshot_bytes.load(Ordering::Relaxed);
        let replaced = replica.document().turnover().replaced_bytes;
        let log_bytes =
            self.log_bytes + replaced.saturating_sub(self.replaced_bytes) / REPLACED_PER_LOG_BYTE;
        if last == usize::MAX || log_bytes <= self.hub.options.thresholds.snapshot_after_bytes {
            return false;
        }
        let next = last.saturating_sub(self.document_bytes) + replica.document().bytes();
        last + log_bytes > next.saturating_mul(READ_PER_SNAPSHOT)
    }
}

/// Returns the snapshot's size. A failure costs only time at the next load: the log has everything.
async fn save(hub: &Hub, session: &Name, snapshot: Snapshot) -> usize {
    let least_bytes = snapshot.document_bytes();
    let saved = save_snapshot(&*hub.store, session, snapshot, hub.clock.now()).await;
    hub.to_index.push(session);
    saved
        .inspect_err(|error| tracing::warn!(%error, "cannot store a snapshot"))
        .unwrap_or(least_bytes)
}
