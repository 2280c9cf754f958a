//! When an atomic lease ends, its targets are as its last edit left them if it was released, and
//! otherwise as they were at its grant.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tenure_engine::Replica;
use tenure_types::{Change, Node, Policy, Scope, UnlockReason};

use super::past::{Life, Past};
use crate::simulation::tally::Tally;

/// The nodes of each target, in order.
type Content = Vec<Vec<Value>>;

pub fn check(past: &Past, policy: &Policy, tally: &mut Tally) {
    let mut replica = Replica::new(0, policy.clone()).unwrap();
    let (mut at_grant, mut at_last_edit) = (BTreeMap::new(), BTreeMap::new());
    for event in &past.events {
        replica.apply(event).unwrap();
        let client = match &event.change {
            Change::Lock { lock } => Some(&lock.client),
            Change::Unlocked { client, .. } => Some(client),
            Change::Edited(edited) if edited.compensation.is_none() && !edited.ops.is_empty() => {
                edited.client.as_ref()
            }
            _ => None,
        };
        let life = client.and_then(|client| past.lives.get(client));
        let Some(life) = life.filter(|life| life.is_atomic()) else { continue };
        let (lease, now) = (&life.lock.client, content(past, &replica, life));
        if event.seq == life.granted.seq {
            at_grant.insert(lease, now);
        } else if matches!(event.change, Change::Edited(_)) {
            at_last_edit.insert(lease, now);
        } else if event.seq == life.ended.seq {
            let (before, edited) = (&at_grant[lease], at_last_edit.get(lease));
            let stands = life.reason == UnlockReason::Released;
            assert_eq!(now, *edited.filter(|_| stands).unwrap_or(before), "after {life:?}");
            if edited.is_some_and(|edited| edited != before) {
                let fate = if stands { "stood" } else { "undone" };
                tally.count(format!("edits {fate} when {:?}", life.reason));
            }
        }
    }
}

fn content(past: &Past, replica: &Replica, life: &Life) -> Content {
    let tree = &past.moments[replica.seq() as usize].tree;
    let nodes_of = |target: &str| {
        let is_within = |node: &Node| match life.lock.scope {
            Scope::Node => *node.id == *target,
            Scope::Subtree => tree.lineage(&node.id).iter().any(|above| above == target),
        };
        replica.document().nodes().filter(is_within).map(comparable).collect()
    };
    life.lock.targets.iter().map(|target| nodes_of(target)).collect()
}

/// An `add` is undone by its opposite, which leaves 0 in a counter that was absent.
fn comparable(node: Node) -> Value {
    let mut node = json!(node);
    node["props"]["n"] = node["props"]["n"].as_i64().unwrap_or(0).into();
    node
}
