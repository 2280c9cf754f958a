//! What the simulation plugs into the server: its tasks' supervisor, a vetoer and an observer.

use std::error::Error;
use std::mem;
use std::time::Duration;

use fastrand::Rng;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use serde_json::Value;
use tenure_engine::Replica;
use tenure_types::Action;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::record::SharedRecord;
use crate::hooks::{Observer, Proposal, Verdict, Vetoer};
use crate::hub::{Environment, Registration, SessionError};
use crate::task;

pub struct SimulatedEnvironment {
    rng: Mutex<Rng>,
    record: SharedRecord,
    kill: Mutex<CancellationToken>,
    began: Instant,
}

impl SimulatedEnvironment {
    pub fn new(rng: Rng, record: SharedRecord) -> Self {
        Self { rng: Mutex::new(rng), record, kill: Mutex::default(), began: Instant::now() }
    }

    /// Drops the session's task wherever it is, as a crash would. Its last append may still land.
    pub fn kill_session_task(&self) {
        mem::take(&mut *self.kill.lock()).cancel();
    }
}

impl Environment for SimulatedEnvironment {
    /// The server is congested for the first half of each second.
    fn busy_time(&self) -> Duration {
        let ms = self.began.elapsed().as_millis() as u64;
        Duration::from_millis(ms / 1000 * 500 + (ms % 1000).min(500))
    }

    fn session_task(&self, registration: Registration) -> BoxFuture<'static, ()> {
        let (kill, record) = (self.kill.lock().clone(), self.record.clone());
        let stopping = registration.hub.stopping.clone();
        record.lock().takeovers_ms.push(registration.hub.clock.now());
        Box::pin(async move {
            let ending = match kill.run_until_cancelled(task::run(registration)).await {
                None => "task killed",
                Some(Ok(())) if stopping.is_cancelled() => "task stopped with the server",
                Some(Ok(())) => {
                    assert!(record.lock().checker.is_free(), "unloaded while a lock's time runs");
                    "session unloaded"
                }
                Some(Err(SessionError::Unavailable(error))) => {
                    // No fault here damages what is stored, so damage means that the server wrote it.
                    assert!(!error.0.starts_with("the store is damaged"), "{error}");
                    "task ended by the store"
                }
                Some(Err(fault @ SessionError::Fault(_))) => panic!("{fault}"),
            };
            record.lock().tally.count(ending);
        })
    }

    fn random_id(&self) -> Uuid {
        Uuid::from_u128(self.rng.lock().u128(..))
    }

    fn inspect(&self, replica: &Replica) {
        self.record.lock().add_decision(replica);
    }
}

/// Takes its time, and refuses one request in ten. Commits are few, so it refuses half of them.
pub struct RandomVetoer {
    rng: Mutex<Rng>,
    longest_ms: u64,
}

impl RandomVetoer {
    pub fn new(rng: Rng, longest_ms: u64) -> Self {
        Self { rng: Mutex::new(rng), longest_ms }
    }
}

impl Vetoer for RandomVetoer {
    async fn review(&self, proposal: &Proposal) -> Verdict {
        let delay = Duration::from_millis(self.rng.lock().u64(..=self.longest_ms));
        tokio::time::sleep(delay).await;
        let chances = if proposal.action == Action::Commit { 2 } else { 10 };
        let refuses = self.rng.lock().u8(..chances) == 0;
        if refuses { Verdict::Refuse("no".into()) } else { Verdict::Allow }
    }
}

/// Checks that it is given only stored events, with none skipped. Repeats are allowed.
pub struct CheckingObserver(pub SharedRecord);

impl Observer for CheckingObserver {
    async fn observe(&self, _: &str, events: &[Value]) -> Result<(), Box<dyn Error + Send + Sync>> {
        let mut record = self.0.lock();
        for event in events {
            let seq = event["seq"].as_u64().unwrap();
            assert!(seq <= record.observed + 1, "the observer missed the event before {seq}");
            assert_eq!(*event, serde_json::from_slice::<Value>(&record.stored(seq).json).unwrap());
            record.observed = record.observed.max(seq);
        }
        record.tally.count("observed");
        Ok(())
    }
}
