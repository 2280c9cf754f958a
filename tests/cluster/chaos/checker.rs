//! Judges a history against the stored log. It shares no code with the server.

use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

use super::history::{History, LeaseEdit, Tree, apply};
use crate::support::JsonExt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Broken {
    /// The log has each `seq` once, and clients were sent nothing else.
    OneLog,
    OneHolder,
    RisingFences,
    /// An edit is in the log once if its author was told so, and otherwise not at all.
    ExactlyOnce,
    /// Whoever wrote had read the latest value.
    NoLostUpdate,
    EqualReplicas,
    /// The answers that callers got are those of one lock, taking one call at a time.
    Linearizable,
}

/// The first instance of each broken promise.
#[derive(Debug, Default)]
pub struct Verdict(pub BTreeMap<Broken, String>);

impl Verdict {
    pub fn require(&mut self, holds: bool, promise: Broken, instance: impl FnOnce() -> String) {
        if !holds {
            self.0.entry(promise).or_insert_with(instance);
        }
    }
}

pub fn check(history: &History, log: &[Value]) -> Verdict {
    let mut verdict = Verdict::default();
    one_log(history, log, &mut verdict);
    locks(history, log, &mut verdict);
    let edits = log.iter().filter(|it| it["type"] == "edited" && it["compensation"] != true);
    let (under_leases, from_tabs) = edits.partition(|event| is_programs(event));
    exactly_once(history, from_tabs, &mut verdict);
    exactly_once_under_leases(history, under_leases, &mut verdict);
    let mut tree = Tree::new();
    log.iter().for_each(|event| apply(&mut tree, event));
    for (name, replica) in &history.replicas {
        let differs = || format!("{name} has {replica:?}, and the log gives {tree:?}");
        verdict.require(*replica == tree, Broken::EqualReplicas, differs);
    }
    verdict
}

fn one_log(history: &History, log: &[Value], verdict: &mut Verdict) {
    for (event, seq) in log.iter().zip(1..) {
        verdict.require(event["seq"] == seq, Broken::OneLog, || format!("{event} is at {seq}"));
    }
    for (seq, versions) in &history.events {
        let stored = versions.iter().all(|event| log.get(*seq as usize - 1) == Some(event));
        verdict.require(stored, Broken::OneLog, || format!("clients were sent {versions:?}"));
    }
    let forgotten = || format!("{:?} could not resume", history.forgotten);
    verdict.require(history.forgotten.is_empty(), Broken::OneLog, forgotten);
}

/// The workload's locks are all exclusive, each on one node that has no children.
fn locks(history: &History, log: &[Value], verdict: &mut Verdict) {
    let mut holders = HashMap::<&Value, &Value>::new();
    let mut granted = HashMap::new();
    for event in log {
        let lock = &event["lock"];
        if lock["state"] == "held" {
            let before = holders.insert(&lock["targets"][0], lock);
            let both = || format!("{lock} was granted over {before:?}");
            verdict.require(before.is_none(), Broken::OneHolder, both);
            verdict
                .require(lock["fence"] == event["seq"], Broken::RisingFences, || event.to_string());
            granted.insert((&lock["client"], lock.number("id")), lock.number("fence"));
        } else if event["type"] == "unlocked" {
            holders.retain(|_, it| (&it["client"], &it["id"]) != (&event["client"], &event["id"]));
        } else if event["type"] == "edited" {
            for op in event.items("ops").iter().filter(|op| op["op"] == "set") {
                // An edit under a plain lease names no client.
                let author = if event["client"].is_null() { "user" } else { "client" };
                let held = holders.get(&op["node"]).is_some_and(|it| it[author] == event[author]);
                verdict.require(held, Broken::OneHolder, || format!("{event} had no lock"));
            }
        }
    }
    for grant in &history.grants {
        let told = format!("{} was given {} at {}", grant.client, grant.target, grant.fence);
        let stored = granted.get(&(&grant.client, grant.id)) == Some(&grant.fence);
        verdict.require(stored, Broken::OneHolder, || format!("{told}, which is not in the log"));
        let fell = || format!("{told}, after {}", grant.floor);
        verdict.require(grant.fence > grant.floor, Broken::RisingFences, fell);
    }
}

fn is_programs(event: &Value) -> bool {
    event["user"].as_str().is_some_and(|user| user.starts_with("program-"))
}

fn exactly_once(history: &History, edits: Vec<&Value>, verdict: &mut Verdict) {
    let mut times = HashMap::<_, usize>::new();
    for event in edits {
        *times.entry((&event["client"], event.number("id"))).or_default() += 1;
    }
    for write in &history.writes {
        let times = times.remove(&(&write.client, write.id)).unwrap_or(0);
        let instance = || format!("edit {} of {} is there {times} times", write.id, write.client);
        verdict.require(times == usize::from(write.applied), Broken::ExactlyOnce, instance);
    }
    verdict.require(times.is_empty(), Broken::ExactlyOnce, || format!("nobody made {times:?}"));
}

fn exactly_once_under_leases(history: &History, edits: Vec<&Value>, verdict: &mut Verdict) {
    let mut times = HashMap::<_, usize>::new();
    for event in edits {
        for op in event.items("ops") {
            let edit = (event["user"].as_str().unwrap(), op["props"].number("count"));
            *times.entry(edit).or_default() += 1;
        }
    }
    for LeaseEdit { user, count, applied } in &history.lease_edits {
        let times = times.remove(&(user, *count)).unwrap_or(0);
        let fits = applied.map_or(times <= 1, |applied| times == usize::from(applied));
        let instance = || format!("{user} set {count} {times} times, and was told {applied:?}");
        verdict.require(fits, Broken::ExactlyOnce, instance);
    }
    verdict.require(times.is_empty(), Broken::ExactlyOnce, || format!("nobody made {times:?}"));
}
