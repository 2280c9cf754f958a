//! What one client knows of its own transactions and locks.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{items, text};

#[derive(Default)]
pub struct OpenTransaction {
    /// The `begin` of its top-level transaction.
    pub top: Value,
    pub depth: usize,
    pub targets: Vec<String>,
    /// How many requests it has sent, and how many of those are unanswered.
    pub sent: usize,
    pub awaited: usize,
    /// Whether it has sent its `commit` or `abort`.
    pub closing: bool,
    /// Whether its `commit` carried `compensate`, which would stand in for any later child's work too.
    pub compensates: bool,
    pub must_roll_back: bool,
    pub savepoints: Vec<u64>,
    /// The nodes that it has changed, and is not done with.
    pub written: BTreeSet<String>,
    pub done: BTreeSet<String>,
    /// Each node that it has read, with the request that first did, until it unlocks that.
    pub visited: BTreeMap<String, Option<u64>>,
    /// The target and the executions of its last read, if there were several.
    pub fork: Option<(String, Vec<Value>)>,
}

#[derive(Default)]
pub struct Author {
    pub(super) open: BTreeMap<u64, OpenTransaction>,
    pub(super) locks: BTreeSet<u64>,
    pub(super) last_aborted: Option<u64>,
    pub(super) last_id: u64,
    unanswered: BTreeMap<u64, Value>,
}

impl Author {
    pub fn numbered(&mut self, mut request: Value) -> Value {
        self.last_id += 1;
        request["id"] = self.last_id.into();
        request
    }

    pub fn is_answered(&self) -> bool {
        self.unanswered.is_empty()
    }

    pub fn sent(&mut self, request: &Value) {
        let id = request["id"].as_u64().unwrap();
        self.last_id = self.last_id.max(id);
        self.unanswered.insert(id, request.clone());
        if request["type"] == "begin" {
            let parent = request["parent"].as_u64().and_then(|parent| self.open.get(&parent));
            let own = request.get("targets").map(|all| items(all).iter().map(|it| text(it).into()));
            let inherited = || parent.map(|parent| parent.targets.clone());
            let open = OpenTransaction {
                top: parent.map_or(request, |parent| &parent.top).clone(),
                depth: parent.map_or(0, |parent| parent.depth + 1),
                targets: own.map(Iterator::collect).or_else(inherited).unwrap_or_default(),
                ..OpenTransaction::default()
            };
            self.open.insert(id, open);
        } else if let Some(open) = request["txn"].as_u64().and_then(|txn| self.open.get_mut(&txn)) {
            (open.sent, open.awaited) = (open.sent + 1, open.awaited + 1);
            open.closing |= request["type"] == "commit" || request["type"] == "abort";
            open.compensates |= !request["compensate"].is_null();
        }
    }

    pub fn heard(&mut self, message: &Value) {
        let txn = message["txn"].as_u64().unwrap_or(0);
        match text(&message["type"]) {
            "aborted" => {
                self.open.remove(&txn);
                self.last_aborted = Some(txn);
            }
            "ok" | "error" => {
                if let Some(open) = self.open.get_mut(&txn)
                    && let Some(point) = message["rolled_back_to"].as_u64()
                {
                    open.must_roll_back = true;
                    open.savepoints.retain(|savepoint| *savepoint <= point);
                }
                let id = message["id"].as_u64().unwrap_or(0);
                if let Some(request) = self.unanswered.remove(&id) {
                    self.answered(id, &request, message);
                }
            }
            _ => {}
        }
    }

    /// Its transactions have aborted. A lock that it asked for may have been granted.
    pub fn lost(&mut self) {
        self.open.clear();
        let unanswered = std::mem::take(&mut self.unanswered).into_iter();
        let locks = unanswered.filter(|(_, it)| it["type"] == "lock" && it["txn"].is_null());
        self.locks.extend(locks.map(|(id, _)| id));
    }

    /// Requests that finish its work. They abort nothing that could commit, and cancel no wait, so
    /// whatever is stuck stays so.
    pub fn finish_work(&mut self) -> Vec<Value> {
        let idle = self.open.iter().filter(|(_, open)| open.awaited == 0);
        let ends = idle.map(|(txn, open)| {
            json!({"type": if open.must_roll_back { "abort" } else { "commit" }, "txn": txn})
        });
        let unlocks = self.locks.iter().map(|lock| json!({"type": "unlock", "lock": lock}));
        let requests: Vec<Value> = ends.chain(unlocks).collect();
        requests.into_iter().map(|request| self.numbered(request)).collect()
    }

    fn answered(&mut self, id: u64, request: &Value, reply: &Value) {
        let (kind, ok) = (text(&request["type"]), reply["type"] == "ok");
        let Some(txn) = request["txn"].as_u64() else {
            match kind {
                "begin" if !ok => _ = self.open.remove(&id),
                "lock" if ok => _ = self.locks.insert(id),
                "unlock" => _ = self.locks.remove(&request["lock"].as_u64().unwrap_or(0)),
                _ => {}
            }
            return;
        };
        let Some(open) = self.open.get_mut(&txn) else { return };
        open.awaited -= 1;
        match (kind, ok) {
            (_, false) if reply["code"] == "needs_rollback" => {
                (open.must_roll_back, open.closing) = (true, open.closing && kind != "commit");
            }
            ("commit" | "abort", _) => _ = self.open.remove(&txn),
            ("edit" | "enqueue" | "dequeue", false) => open.must_roll_back = true,
            ("rollback", false) => open.savepoints.clear(),
            ("rollback", true) => {
                open.must_roll_back = false;
                open.savepoints.retain(|savepoint| Some(*savepoint) <= request["to"].as_u64());
            }
            ("savepoint", true) => open.savepoints.push(id),
            ("edit", true) => {
                open.written
                    .extend(items(&request["ops"]).iter().map(|op| text(&op["node"]).into()));
            }
            ("read", true) => {
                let (target, versions) = (text(&request["target"]), items(&reply["versions"]));
                open.visited.entry(target.into()).or_insert(Some(id));
                let executions = versions.iter().map(|version| version["assume"].clone());
                open.fork = (versions.len() > 1).then(|| (target.into(), executions.collect()));
            }
            _ => {}
        }
    }
}
