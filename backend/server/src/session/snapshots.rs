//! Decides when a session takes a snapshot, and stores it without holding the session up.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tenure_engine::{Replica, Snapshot};
use tenure_types::Name;
use tracing::Instrument;

use crate::fanout::Batch;
use crate::hub::Hub;
use crate::store::{Restored, StoredSnapshot, blocking, encode_snapshot};

/// A snapshot is due when the log since the last one is this many times that snapshot's size.
///
/// A byte of snapshot costs about as much to make as a byte of log. So this keeps snapshots to a
/// small share of a large session's work, at the price of more log to read when it loads.
const LOG_PER_SNAPSHOT: usize = 4;

pub struct Snapshots {
    hub: Arc<Hub>,
    session: Name,
    /// The size of the log since the last snapshot.
    log_bytes: usize,
    /// The last snapshot's size, or `usize::MAX` while one is being written.
    snapshot_bytes: Arc<AtomicUsize>,
}

impl Snapshots {
    pub fn new(hub: Arc<Hub>, session: Name, restored: &Restored) -> Self {
        let snapshot_bytes = Arc::new(restored.snapshot_bytes.into());
        Self { hub, session, log_bytes: restored.log_bytes, snapshot_bytes }
    }

    /// Counts a batch that is about to be stored, and that led to `replica`. If a snapshot is due,
    /// it is taken now and written once the batch is stored.
    pub fn take_if_due(&mut self, batch: &mut Batch, replica: &Replica) {
        self.log_bytes += batch.bytes();
        let due = self.snapshot_bytes.load(Ordering::Relaxed).saturating_mul(LOG_PER_SNAPSHOT);
        if self.log_bytes <= due.max(self.hub.options.thresholds.snapshot_after_bytes) {
            return;
        }
        self.log_bytes = 0;
        self.snapshot_bytes.store(usize::MAX, Ordering::Relaxed);
        let (hub, session, snapshot) = (self.hub.clone(), self.session.clone(), replica.snapshot());
        let (tasks, size) = (hub.tasks.clone(), self.snapshot_bytes.clone());
        batch.defer(move || {
            let saving =
                async move { size.store(save(&hub, &session, snapshot).await, Ordering::Relaxed) };
            tasks.spawn(saving.in_current_span());
        });
    }
}

/// Returns the snapshot's size. A failure costs only time at the next load: the log has everything.
async fn save(hub: &Hub, session: &Name, snapshot: Snapshot) -> usize {
    let now = hub.clock.now();
    let encoded = blocking(move || encode_snapshot(&snapshot, now)).await;
    let bytes = encoded.as_ref().map_or(0, StoredSnapshot::bytes);
    if let Err(error) = async { hub.store.save_snapshot(session, encoded?).await }.await {
        tracing::warn!(%error, "cannot store a snapshot");
    }
    bytes
}
