//! What the clients do: add one to a counter, with nothing but its lock to keep them apart.

use std::collections::HashMap;

use super::checker::{Broken, Verdict};
use super::history::Grant;
use super::tab::Tab;
use crate::support::*;

const COUNTERS: [&str; 2] = ["a", "b"];

pub async fn seed(tab: &mut Tab) {
    let counter = |node| op::window(node).with(json!({"props": {"count": 0}}));
    assert!(tab.write(edit(COUNTERS.map(counter))).await);
}

pub async fn round(tab: &mut Tab, dice: &mut fastrand::Rng) {
    let target = dice.choice(COUNTERS).unwrap();
    let floor = tab.history.lock().highest_fence(target);
    let (id, reply) = tab.request(wait_for_lock(target)).await;
    let Some(fence) = reply.map_or(tab.fence(id), |reply| reply["fence"].as_u64()) else { return };
    let grant = Grant { client: tab.client(), id, target: target.into(), fence, floor };
    tab.history.lock().grants.push(grant);

    // It has no `base`, so the server does not check that what was read is still current.
    let count = tab.tree[target].number("count") + 1;
    let write = edit([op::set(target, json!({"count": count}))]);
    tab.write(write.with(json!({"locks": [id]}))).await;
    tab.request(json!({"type": "unlock", "lock": id})).await;
}

/// Each counter must have gone up one at a time.
pub fn check(log: &[Value], verdict: &mut Verdict) {
    let mut counts = HashMap::new();
    for op in log.iter().filter_map(|event| event["ops"].as_array()).flatten() {
        let count = op["props"].number("count");
        let expected = counts.insert(&op["node"], count).map_or(0, |before| before + 1);
        let instance = || format!("{op} should have set {expected}");
        verdict.require(count == expected, Broken::NoLostUpdate, instance);
    }
}
