//! What has really happened in a run. Every part checks what it sees against this.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use tenure_engine::Replica;
use tenure_types::{Event, Policy};

use super::checker::{Checker, MasterState};
use super::leases::{Exchange, Moment};
use super::oracle::Oracle;
use super::tally::Tally;

pub type SharedRecord = Arc<Mutex<Record>>;

pub struct Record {
    pub tally: Tally,
    pub checker: Checker,
    /// The last `seq` that the observer has been given.
    pub observed: u64,
    /// The programs' calls, in the order of their answers.
    pub exchanges: Vec<Exchange>,
    /// By `seq`, from 0.
    pub moments: Vec<Moment>,
    /// When each task of the session's started.
    pub takeovers_ms: Vec<u64>,
    /// Every event that was ever stored, even if the store has since dropped it.
    log: Vec<StoredEvent>,
    /// The master's state after each decision that has not gone to the store yet, by its last `seq`.
    decided: BTreeMap<u64, MasterState>,
}

#[derive(PartialEq)]
pub struct StoredEvent {
    pub event: Event,
    /// Without its newline.
    pub json: Bytes,
}

/// What is kept of a run that passed.
pub struct Transcript {
    pub log: Vec<StoredEvent>,
    pub tally: Tally,
}

impl Record {
    pub fn new(policy: &Policy) -> SharedRecord {
        Arc::new(Mutex::new(Self {
            tally: Tally::default(),
            checker: Checker::new(policy),
            observed: 0,
            exchanges: Vec::new(),
            moments: vec![Moment::default()],
            takeovers_ms: Vec::new(),
            log: Vec::new(),
            decided: BTreeMap::new(),
        }))
    }

    /// The last `seq` that is stored.
    pub fn head(&self) -> u64 {
        self.log.len() as u64
    }

    /// For an event that someone has been told of, and that must therefore be stored.
    pub fn stored(&self, seq: u64) -> &StoredEvent {
        assert!(seq <= self.head(), "event {seq} was made known before it was stored");
        &self.log[seq as usize - 1]
    }

    /// Checks the locks that a decision has left, and remembers the master's state.
    pub fn add_decision(&mut self, replica: &Replica) {
        let (oracle, locks) = (Oracle::of(replica), replica.locks());
        oracle.check_settled(&locks);
        let holds = replica.holds().map(|hold| hold.id).collect();
        let (parents, annotations) = (oracle.parents, replica.annotations().lists().clone());
        self.decided.insert(replica.seq(), MasterState { parents, locks, holds, annotations });
    }

    /// The master's state at the end of a batch that is going to the store.
    pub fn take_decision(&mut self, last_seq: u64) -> MasterState {
        let state = self.decided.remove(&last_seq).expect("a batch ends where a decision ends");
        self.decided.retain(|seq, _| *seq > last_seq);
        state
    }

    /// Checks a batch that has just been stored, and that it leads to the state of its master.
    pub fn add_batch(&mut self, lines: &Bytes, state: &MasterState) {
        for json in lines.split(|byte| *byte == b'\n').filter(|json| !json.is_empty()) {
            let event = serde_json::from_slice(json).unwrap();
            self.checker.observe(&event, &mut self.tally);
            self.moments.push(self.checker.moment());
            self.log.push(StoredEvent { event, json: lines.slice_ref(json) });
        }
        self.checker.check_matches(state, &mut self.tally);
    }

    pub fn take_transcript(&mut self) -> Transcript {
        Transcript { log: std::mem::take(&mut self.log), tally: std::mem::take(&mut self.tally) }
    }
}
