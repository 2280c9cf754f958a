//! What clients and programs were told, recorded as they hear it.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;

use super::calls::{Answer, Call, Request, now_us};

/// Each node's props.
pub type Tree = BTreeMap<String, Value>;

/// One session's.
#[derive(Default)]
pub struct History {
    /// Every version of each event that any client was sent.
    pub events: BTreeMap<u64, Vec<Value>>,
    pub grants: Vec<Grant>,
    pub writes: Vec<Write>,
    pub lease_edits: Vec<LeaseEdit>,
    /// For the linearizability checker, which is given nothing else.
    pub calls: Vec<Call>,
    /// The tree of each client and each server, once all is quiet.
    pub replicas: Vec<(String, Tree)>,
    /// Clients whose resume was not recognized, or did not carry on from where they were.
    pub forgotten: Vec<Value>,
}

pub type Recorder = Arc<Mutex<History>>;

pub struct Grant {
    pub client: Value,
    pub id: u64,
    pub target: &'static str,
    pub fence: u64,
    /// The highest fence that anyone had been given for the target when this was asked for.
    pub floor: u64,
}

/// An edit, or anything else that leaves one `edited` event under its id.
pub struct Write {
    pub client: Value,
    pub id: u64,
    pub applied: bool,
}

/// An edit under a lease, which sets a counter to `count`.
pub struct LeaseEdit {
    pub user: String,
    pub count: u64,
    /// `None` if its author could not tell.
    pub applied: Option<bool>,
}

impl History {
    /// Records a call that has just been answered.
    pub fn record(&mut self, target: &'static str, sent_us: u64, request: Request, answer: Answer) {
        self.calls.push(Call { target, sent_us, answered_us: now_us(), request, answer });
    }

    pub fn saw(&mut self, seq: u64, event: &Value) {
        let versions = self.events.entry(seq).or_default();
        if !versions.contains(event) {
            versions.push(event.clone());
        }
    }

    pub fn highest_fence(&self, target: &str) -> u64 {
        let grants = self.grants.iter().filter(|grant| grant.target == target);
        grants.map(|grant| grant.fence).max().unwrap_or(0)
    }

    pub fn applied(&self) -> usize {
        self.writes.iter().filter(|write| write.applied).count()
    }
}

/// Applies an event's `insert` and `set` operations, each of which gives a node all its props.
pub fn apply(tree: &mut Tree, event: &Value) {
    for op in event["ops"].as_array().into_iter().flatten() {
        tree.insert(op["node"].as_str().unwrap().into(), op["props"].clone());
    }
}
