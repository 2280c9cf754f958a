//! What admins who watch are told: locks and clients, and never a node's text or props.

use std::sync::Arc;

use bytes::Bytes;
use serde_json::{Map, Value, json};
use tenure_engine::document::Document;
use tenure_engine::master::Master;
use tenure_engine::{Output, Replica};
use tenure_types::{Change, Error, Event, LockRecord, Name, Op};

use super::slaves::SlaveState;
use super::{Hub, Outbox, line};
use crate::auth::Permissions;

/// It starts with the locks of every session at once, so it is allowed more than a client.
const UNSENT_BYTES: usize = 64 << 20;

pub struct Watcher {
    pub permissions: Permissions,
    pub outbox: Outbox,
}

impl Watcher {
    pub fn new(permissions: Permissions) -> Self {
        Self { permissions, outbox: Outbox::new(UNSENT_BYTES) }
    }
}

/// A watcher of the sessions that this server masters, for as long as it lives.
pub struct Watching {
    hub: Arc<Hub>,
    pub watcher: Arc<Watcher>,
}

impl Watching {
    pub fn start(hub: &Arc<Hub>, permissions: Permissions) -> Self {
        let watcher = Arc::new(Watcher::new(permissions));
        hub.watch(&watcher);
        Self { hub: hub.clone(), watcher }
    }
}

impl Drop for Watching {
    fn drop(&mut self) {
        self.hub.unwatch(&self.watcher);
    }
}

pub fn cluster<'a>(
    session: &Name,
    master: &Name,
    slaves: impl Iterator<Item = &'a SlaveState>,
) -> Bytes {
    let slave =
        |it: &SlaveState| json!({ "server": it.server, "clients": it.guests.len(), "lag": it.lag });
    encode(
        json!({ "type": "cluster", "session": session, "master": master, "slaves": slaves.map(slave).collect::<Vec<_>>() }),
    )
}

/// In a cluster, `master` is this server's URL and its epoch.
pub fn state(session: &Name, engine: &Master, master: Option<(&Name, u64)>, now: u64) -> Bytes {
    let replica = engine.replica();
    let locks = replica.locks();
    let nodes = ancestry(replica.document(), locks.iter().flat_map(locked_nodes));
    let clients: Vec<_> = replica.members().collect();
    let mut state = json!({
        "type": "session", "session": session, "seq": replica.seq(), "time": now, "clients": clients,
        "locks": locks, "nodes": nodes, "policy": replica.policy(), "overrides": replica.overrides(),
        "transactions": engine.transactions(),
    });
    if let Some((url, epoch)) = master {
        (state["master"], state["epoch"]) = (json!(url), json!(epoch));
    }
    encode(state)
}

pub fn closed_line(session: &Name) -> Bytes {
    encode(json!({ "type": "closed", "session": session }))
}

pub fn news(session: &Name, output: &Output, replica: &Replica, now: u64) -> Option<Bytes> {
    let mut news = match output {
        Output::Event(event) => of_event(event, replica)?,
        Output::Reply { client, id, outcome: Err(error) } if !error.blockers.is_empty() => {
            of_refusal(client, *id, error, now)
        }
        Output::Transaction(report) => {
            json!({ "type": "transaction", "time": now, "transaction": report })
        }
        Output::Deadlock(report) => {
            json!({ "type": "deadlock", "time": now, "cycle": report.cycle, "victim": report.victim })
        }
        _ => return None,
    };
    news.as_object_mut()?.insert("session".into(), json!(session));
    Some(encode(news))
}

fn of_event(event: &Event, replica: &Replica) -> Option<Value> {
    let document = replica.document();
    if let Change::Edited(edited) = &event.change {
        let moved = edited.ops.iter().filter(|op| matches!(op, Op::Move { .. })).map(Op::node);
        let nodes = ancestry(document, moved.filter(|node| replica.is_locked_within(node)));
        return (!nodes.is_empty()).then(
            || json!({ "type": "moved", "seq": event.seq, "time": event.time, "nodes": nodes }),
        );
    }
    let mut news = serde_json::to_value(event).ok()?;
    if let Change::Lock { lock } = &event.change {
        news.as_object_mut()?.insert("nodes".into(), ancestry(document, locked_nodes(lock)).into());
    }
    Some(news)
}

/// A request that is refused on arrival leaves no event, yet is what contention mostly looks like.
fn of_refusal(client: &Name, id: u64, error: &Error, now: u64) -> Value {
    let brief = |lock: &LockRecord| json!({ "client": lock.client, "id": lock.id, "user": lock.user, "name": lock.name });
    let blockers: Vec<Value> = error.blockers.iter().map(brief).collect();
    json!({
        "type": "refused", "time": now, "client": client, "id": id, "code": error.code,
        "target": error.target, "blockers": blockers,
    })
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

fn encode(message: Value) -> Bytes {
    line(&message).into()
}
