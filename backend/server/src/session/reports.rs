//! What a session tells the admins who watch: locks and clients, and never a node's text or props, a
//! comment or a suggestion.
//! Refusals and deadlocks are stored too, and so have their own part, [`super::conflicts`].

use std::sync::Arc;

use serde_json::{Map, Value, json};
use tenure_engine::document::Document;
use tenure_engine::{Output, Replica, TransactionReport};
use tenure_types::{Change, Event, LockRecord, Name, Op};

use super::slaves::{SlaveStatus, Slaves};
use crate::fanout::{Batch, Delivery, Watcher};
use crate::hub::Hub;
use crate::messages::line;

pub struct Reporter {
    hub: Arc<Hub>,
    session: Name,
    /// This server's URL, in a cluster.
    master_url: Option<Name>,
    epoch: u64,
}

impl Reporter {
    pub fn new(hub: Arc<Hub>, session: Name, master_url: Option<Name>, epoch: u64) -> Self {
        Self { hub, session, master_url, epoch }
    }

    /// Sends the watcher the session's present state and all later reports, if its token covers the
    /// session.
    pub fn add_watcher(
        &self,
        watcher: Arc<Watcher>,
        replica: &Replica,
        transactions: &[TransactionReport],
        slaves: &Slaves,
        batch: &mut Batch,
    ) {
        if !watcher.permissions.covers(&self.session) {
            return;
        }
        let mut state = state_report(&self.session, replica, transactions, self.hub.clock.now());
        if let Some(url) = &self.master_url {
            (state["master"], state["epoch"]) = (json!(url), json!(self.epoch));
        }
        batch.deliver(Delivery::AttachWatcher { watcher, state: line(&state) });
        self.report_slaves(slaves, batch);
    }

    pub fn report_slaves(&self, slaves: &Slaves, batch: &mut Batch) {
        let Some(url) = self.master_url.as_ref().filter(|_| !self.hub.watchers.is_empty()) else {
            return;
        };
        let slave = |it: &SlaveStatus| json!({ "server": it.url, "clients": it.clients.len(), "lag": it.lag });
        let slaves: Vec<_> = slaves.iter().map(slave).collect();
        self.send(json!({ "type": "cluster", "master": url, "slaves": slaves }), batch);
    }

    /// Reports one of the engine's outputs, if anyone watches and it is of a kind that admins see.
    pub fn report_output(&self, output: &Output, replica: &Replica, batch: &mut Batch) {
        if !self.hub.watchers.is_empty()
            && let Some(report) = output_report(output, replica, self.hub.clock.now())
        {
            self.send(report, batch);
        }
    }

    fn send(&self, mut report: Value, batch: &mut Batch) {
        report["session"] = json!(self.session);
        batch.deliver(Delivery::ToWatchers(line(&report)));
    }
}

/// The `session` message: all that a watcher knows of a session at one time.
pub fn state_report(
    session: &Name,
    replica: &Replica,
    transactions: &[TransactionReport],
    time: u64,
) -> Value {
    let locks = replica.locks();
    let nodes = ancestry(replica.document(), locks.iter().flat_map(locked_nodes));
    let clients: Vec<_> = replica.members().collect();
    json!({
        "type": "session", "session": session, "seq": replica.seq(), "time": time,
        "clients": clients, "locks": locks, "holds": Vec::from_iter(replica.holds()), "nodes": nodes,
        "policy": replica.policy(), "overrides": replica.overrides(), "transactions": transactions,
    })
}

fn output_report(output: &Output, replica: &Replica, now: u64) -> Option<Value> {
    match output {
        Output::Event(event) => event_report(event, replica),
        Output::Transaction(report) => {
            Some(json!({ "type": "transaction", "time": now, "transaction": report }))
        }
        _ => None,
    }
}

/// An edit is reported only if it moves a locked node, and then only as the new place of that node.
fn event_report(event: &Event, replica: &Replica) -> Option<Value> {
    let document = replica.document();
    match &event.change {
        Change::Edited(edited) => {
            let moved = edited.ops.iter().filter(|op| matches!(op, Op::Move { .. })).map(Op::node);
            let nodes = ancestry(document, moved.filter(|node| replica.is_locked_within(node)));
            (!nodes.is_empty()).then(
                || json!({ "type": "moved", "seq": event.seq, "time": event.time, "nodes": nodes }),
            )
        }
        Change::Lock { lock } => {
            let mut report = serde_json::to_value(event).ok()?;
            report["nodes"] = ancestry(document, locked_nodes(lock)).into();
            Some(report)
        }
        Change::Unlocked { .. }
        | Change::Joined { .. }
        | Change::Left(_)
        | Change::Policy { .. }
        | Change::Erased { .. }
        | Change::Hold { .. }
        | Change::HoldEnded { .. } => serde_json::to_value(event).ok(),
        // Any other kind may hold content.
        _ => None,
    }
}

fn locked_nodes(lock: &LockRecord) -> impl Iterator<Item = &Name> {
    lock.targets.iter().chain(lock.parts.iter().flatten().map(|part| &part.target))
}

/// The parent and kind of each node and of all above it: enough to draw the lock tree.
fn ancestry<'a>(document: &Document, nodes: impl Iterator<Item = &'a Name>) -> Map<String, Value> {
    let mut ancestry = Map::new();
    for node in nodes {
        for entry in document.lineage(node) {
            if ancestry
                .insert(entry.id.to_string(), json!({ "parent": entry.parent, "kind": entry.kind }))
                .is_some()
            {
                break;
            }
        }
    }
    ancestry
}
