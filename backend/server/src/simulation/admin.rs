//! The calls that come over HTTP, made as the routes make them. Each runs as a task of its own.

use std::sync::Arc;

use fastrand::Rng;
use serde_json::json;
use tenure_engine::{ExternalChange, ExternalEdit, Replica};
use tenure_types::ErrorCode::{Missing, Unavailable};
use tenure_types::{Change, Name};
use tokio_util::task::TaskTracker;

use super::record::SharedRecord;
use super::support::{editor, state};
use super::{SESSION, workload};
use crate::hub::Hub;
use crate::messages::HttpCall;
use crate::store::erasing::{Erasure, erase};
use crate::store::{self, MemoryStore, Store};

pub struct Admin {
    record: SharedRecord,
    contents: Arc<MemoryStore>,
    calls: TaskTracker,
    edits: u64,
}

impl Admin {
    /// `contents` is what the store really holds.
    pub fn new(record: SharedRecord, contents: Arc<MemoryStore>) -> Self {
        Self { record, contents, calls: TaskTracker::new(), edits: 0 }
    }

    pub fn awaits_answers(&self) -> bool {
        !self.calls.is_empty()
    }

    /// Breaks a lock, sets the policy or edits. `seen` may be out of date.
    pub fn change_something(&mut self, hub: &Arc<Hub>, seen: &Replica, rng: &mut Rng) {
        let by = Name::from("admin");
        match (rng.u8(..4), rng.choice(seen.locks())) {
            (0, Some(lock)) => {
                self.call(hub, HttpCall::BreakLock { client: lock.client, id: lock.id, by })
            }
            (1, _) => {
                self.call(hub, HttpCall::SetPolicy { overrides: workload::overrides(rng), by })
            }
            _ => self.edit(hub, seen, rng),
        }
    }

    pub fn dismiss(&self, hub: &Arc<Hub>, client: Name) {
        self.call(hub, HttpCall::Dismiss { client, by: "admin".into() });
    }

    /// Erases up to a `seq` that the observer has been given. A failure leaves the erasure half done.
    pub fn erase(&self, hub: &Arc<Hub>, rng: &mut Rng) {
        let (hub, record, contents) = (hub.clone(), self.record.clone(), self.contents.clone());
        let (session, distance) = (Name::from(SESSION), rng.u64(..20));
        self.calls.spawn(async move {
            let Some(archive) = contents.versions().open_archive(&session).await.unwrap() else {
                return;
            };
            let files = contents.files().open_set(&session).await.unwrap();
            let mut before = record.lock().head().saturating_sub(distance);
            for observer in hub.configuration().observers.names() {
                before = before.min(contents.cursor(observer, &session).await.unwrap());
            }
            let called = hub.call(&session, HttpCall::Erase { before, by: "admin".into() }).await;
            let Some(event) = called.ok().and_then(|done| done.seq) else { return };
            let erasure = Erasure { session: &session, archive, files, before, event };
            let Ok(kept_after) = erase(&*hub.store, erasure).await else { return };
            let head = contents.session(&session).await.unwrap().head;
            for seq in [head, event - 1, kept_after] {
                let Ok(restored) = store::restore(&*contents, &session, seq).await else { break };
                let mut snapshot = restored.replica.snapshot();
                let stored = json!(snapshot);
                snapshot.forget_up_to(before);
                // The events that are kept may close further suggestions, and delete further quoted text.
                let fields = ["recent", "undo", "annotations"];
                for field in &fields[..if seq == kept_after { 3 } else { 2 }] {
                    assert_eq!(stored[field], json!(snapshot)[field], "text is left at {seq}");
                }
            }
            record.lock().tally.count("erased the store");
        });
    }

    /// Checks that the store loads as the master stands.
    pub fn compare_store_with_master(&self, hub: &Arc<Hub>) {
        let (hub, record, contents) = (hub.clone(), self.record.clone(), self.contents.clone());
        self.calls.spawn(async move {
            let name = Name::from(SESSION);
            let read = hub.read(&name, |replica| (replica.seq(), state(replica))).await;
            let Ok((seq, master)) = read else { return };
            let row = contents.session(&name).await.unwrap();
            assert!(seq <= row.head, "a read was answered before its state was stored");
            // An erasure rewrites the states from before its event.
            let is_erasure =
                |seq| matches!(record.lock().stored(seq).event.change, Change::Erased { .. });
            let later = seq + 1..=record.lock().head();
            if seq >= row.kept_after && !later.into_iter().any(is_erasure) {
                let restored = store::restore(&*contents, &name, seq).await.unwrap();
                assert_eq!(state(&restored.replica), master);
                record.lock().tally.count("compared the store with the master");
            }
        });
    }

    fn call(&self, hub: &Arc<Hub>, call: HttpCall) {
        let (hub, record) = (hub.clone(), self.record.clone());
        let may_be_missing = !matches!(call, HttpCall::SetPolicy { .. });
        self.calls.spawn(async move {
            match hub.call(&SESSION.into(), call).await {
                Ok(done) => {
                    assert!(done.seq <= Some(record.lock().head()), "answered before stored")
                }
                Err(error) if error.code == Missing && may_be_missing => {}
                Err(error) => assert_eq!(error.code, Unavailable, "{error}"),
            }
        });
    }

    /// Each edit has a user of its own, by which it is found in the log.
    fn edit(&mut self, hub: &Arc<Hub>, seen: &Replica, rng: &mut Rng) {
        self.edits += 1;
        let user = editor(&format!("http{}", self.edits));
        let (hub, record, author) = (hub.clone(), self.record.clone(), user.id.clone());
        let work =
            ExternalChange::Ops(serde_json::from_value(workload::operations(rng, seen)).unwrap());
        let edit = ExternalEdit { call: 0, user, work, base: None, idempotency: None, lease: None };
        self.calls.spawn(async move {
            let outcome = hub.call(&SESSION.into(), HttpCall::Edit(edit)).await;
            let mut record = record.lock();
            let is_this_edit = |seq: &u64| {
                matches!(&record.stored(*seq).event.change, Change::Edited(it) if it.user == author)
            };
            let logged_at: Vec<u64> = (1..=record.head()).filter(is_this_edit).collect();
            match outcome {
                Ok(done) => assert_eq!(logged_at, [done.seq.unwrap()], "the edit of {author}"),
                Err(error) if error.code == Unavailable => assert!(logged_at.len() <= 1),
                Err(error) => {
                    assert!(logged_at.is_empty(), "an edit was stored, and refused with {error}");
                    record.tally.count("refused over http");
                }
            }
        });
    }
}
