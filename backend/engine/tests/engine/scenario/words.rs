//! A scenario's words for transactions, locks, nodes and operations.

use std::collections::HashMap;

use serde::Serialize;
use serde_json::Value;
use tenure_engine::document::Document;
use tenure_types::{Assume, Error, LockRecord, LockState, Name, Node, Op, Part, PartScope};

use crate::oracle::{HOLD_FENCE, Nesting};

/// The transactions that a scenario has named.
#[derive(Default)]
pub struct Names {
    ids: HashMap<String, (Name, u64)>,
    /// By `CLIENT#TXN`.
    names: HashMap<String, String>,
    pub nesting: Nesting,
}

impl Names {
    pub fn add(&mut self, name: &str, client: &Name, txn: u64, place: (Option<u64>, bool)) {
        self.ids.insert(name.into(), (client.clone(), txn));
        self.label(name, client, txn);
        self.nesting.insert((client.clone(), txn), place);
    }

    /// Names a transaction or a savepoint in the output.
    pub fn label(&mut self, name: &str, client: &Name, id: u64) {
        self.names.insert(format!("{client}#{id}"), name.into());
    }

    pub fn find(&self, name: &str) -> (Name, u64) {
        self.ids.get(name).unwrap_or_else(|| panic!("{name} has not begun")).clone()
    }

    pub fn name_of(&self, key: &str) -> String {
        self.names.get(key).map_or(key, String::as_str).into()
    }

    /// The transaction, or else the client.
    pub fn actor(&self, client: &str, txn: Option<u64>) -> String {
        txn.map_or(client.into(), |txn| self.name_of(&format!("{client}#{txn}")))
    }

    pub fn holder(&self, lock: &LockRecord) -> String {
        let label = lock.owner.as_ref().map(|label| format!("/{label}")).unwrap_or_default();
        let hold = if lock.fence == Some(HOLD_FENCE) { "'s hold" } else { "" };
        format!("{}{label}{hold}", self.actor(&lock.client, lock.txn))
    }

    /// A transaction with several locks in a row is named once.
    pub fn holders<'a>(&self, locks: impl Iterator<Item = &'a LockRecord>) -> String {
        let mut locks: Vec<_> = locks.collect();
        locks.dedup_by(|a, b| a.txn.is_some() && (&a.client, a.txn) == (&b.client, b.txn));
        locks.into_iter().map(|lock| self.holder(lock)).collect::<Vec<_>>().join(", ")
    }

    pub fn assumption(&self, assume: &Assume) -> String {
        let outcome = |(key, commits): (&Name, &bool)| {
            format!("{}{}", if *commits { "" } else { "!" }, self.name_of(key))
        };
        assume.iter().map(outcome).collect::<Vec<_>>().join("+")
    }

    pub fn refusal(&self, Error { code, message, blockers, .. }: &Error) -> String {
        match &blockers[..] {
            [] => format!("{code}: {message}"),
            _ => format!("{code} [{}]: {message}", self.holders(blockers.iter())),
        }
    }
}

pub fn standing(lock: &LockRecord) -> String {
    let verb = match lock.state {
        LockState::Waiting => "waits for",
        LockState::Held => "holds",
        LockState::Idle => "idles on",
        LockState::Retained => "retains",
    };
    format!("{verb} {}", targets(lock))
}

pub fn targets(lock: &LockRecord) -> String {
    match &lock.targets[..] {
        [first, _, _, .., last] => format!("{first} to {last} ({} targets)", lock.targets.len()),
        few => few.join(","),
    }
}

pub fn part(lock: &LockRecord, part: &Part) -> String {
    let verb = if lock.state == LockState::Waiting { "waits for" } else { "holds" };
    let modes = [(verb, &part.holds), ("retains", &part.retains)];
    let modes = modes.iter().filter_map(|(verb, mode)| Some(format!("{verb} {}", mode.as_ref()?)));
    let scope = match part.scope {
        PartScope::Subtree => String::new(),
        scope => format!(" ({})", word(&scope)),
    };
    format!("{} on {}{scope}", modes.collect::<Vec<_>>().join(" and "), part.target)
}

pub fn outline(document: &Document, node: &str) -> String {
    let children: Vec<_> = document.children(node).map(|it| outline(document, &it.id)).collect();
    if children.is_empty() { node.into() } else { format!("{node}({})", children.join(" ")) }
}

pub fn plain_text(node: &Node) -> String {
    let runs = serde_json::to_value(&node.text).unwrap();
    runs.as_array().into_iter().flatten().filter_map(|run| run["insert"].as_str()).collect()
}

/// Each as `p1=text{props}`, less what is empty.
pub fn nodes(nodes: &[Node]) -> String {
    let describe = |node: &Node| {
        let text = plain_text(node);
        let props = if node.props.is_empty() { String::new() } else { word(&node.props) };
        format!("{}{}{text}{props}", node.id, if text.is_empty() { "" } else { "=" })
    };
    if nodes.is_empty() {
        return "nothing".into();
    }
    nodes.iter().map(describe).collect::<Vec<_>>().join(" ")
}

pub fn operations(ops: &[Op]) -> String {
    let describe = |op: &Op| {
        let json: Value = serde_json::to_value(op).unwrap();
        format!("{} {}", word(&json["op"]), op.node())
    };
    if ops.is_empty() {
        return "no operations".into();
    }
    ops.iter().map(describe).collect::<Vec<_>>().join(", ")
}

/// A value as it is on the wire, without the quotes of a string.
pub fn word(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap().trim_matches('"').into()
}
