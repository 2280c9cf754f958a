//! What the callers do: add one to a counter, with nothing but its lock to keep them apart.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::sleep;

use super::calls::{Answer, Kind, Request, Terms, now_us};
use super::checker::{Broken, Verdict};
use super::faults::GRACE_MS;
use super::history::Grant;
use super::program::Program;
use super::tab::Tab;
use crate::support::*;

/// Their locks are held for a few milliseconds.
const BUSY_COUNTERS: [&str; 2] = ["a", "b"];
/// It is nearly always under a lease or a hold that is long enough to outlast a failover.
const SLOW_COUNTER: &str = "c";
pub const COUNTERS: [&str; 3] = [BUSY_COUNTERS[0], BUSY_COUNTERS[1], SLOW_COUNTER];

pub async fn seed(tab: &mut Tab) {
    let counter = |node| op::window(node).with(json!({"props": {"count": 0}}));
    assert_eq!(tab.write(edit(COUNTERS.map(counter))).await, Some(Answer::Done));
}

pub async fn tab_round(tab: &mut Tab, dice: &mut fastrand::Rng) {
    let (target, preempt) = (dice.choice(BUSY_COUNTERS).unwrap(), dice.u8(..20) == 0);
    let (floor, sent_us) = (tab.history.lock().highest_fence(target), now_us());
    let wait = if preempt { json!(0) } else { json!(true) };
    let (id, _) = tab.request(lock(target).with(json!({"wait": wait, "preempt": preempt}))).await;
    let terms = Terms { owner: tab.number, kind: Kind::Socket, lasts_ms: GRACE_MS };
    let request = Request::Take { terms, preempt };
    let Some(fence) = tab.fence(id) else {
        // The wait was cancelled, which shows nothing. A preemption may have taken a lock first.
        if preempt {
            tab.history.lock().record(target, sent_us, request, Answer::Unknown);
        }
        return;
    };
    tab.history.lock().record(target, sent_us, request, Answer::Granted { fence });
    tab.history.lock().grants.push(Grant { client: tab.client(), id, target, fence, floor });
    if dice.u8(..10) == 0 {
        // Gives a save handler time to verify the fence.
        sleep(Duration::from_millis(30)).await;
    }

    // It has no `base`, so the server does not check that what was read is still current.
    let (read, sent_us) = (tab.tree[target].number("count"), now_us());
    let write = edit([op::set(target, json!({"count": read + 1}))]);
    if let Some(answer) = tab.write(write.with(json!({"locks": [id]}))).await {
        tab.history.lock().record(target, sent_us, Request::Add { fence, read }, answer);
    }
    let sent_us = now_us();
    tab.request(json!({"type": "unlock", "lock": id})).await;
    tab.history.lock().record(target, sent_us, Request::GiveUp { fence }, Answer::Done);
}

pub async fn program_round(program: &mut Program) {
    let dice = &mut program.dice;
    let target = dice.choice(BUSY_COUNTERS).unwrap();
    let kind = dice.choice([Kind::Plain, Kind::Atomic]).unwrap();
    let options = match dice.u8(..10) {
        0..2 => json!({"preempt": true}),
        2..4 => json!({}),
        4..8 => json!({"wait": 300}),
        _ => json!({"wait": true}),
    };
    let abandons = dice.u8(..10) == 0;
    let ttl_ms = if abandons { 100 } else { 1000 };
    let Some(lease) = program.take(target, kind, ttl_ms, options).await else { return };

    let mut count = program.read(&lease).await;
    let goal = count + program.dice.u64(1..3);
    while count < goal && program.add(&lease, count).await == Answer::Done {
        count += 1;
    }
    if program.dice.u8(..3) == 0 {
        program.renew(&lease).await;
    }
    if abandons {
        // It comes back late, when the lease has most likely expired.
        sleep(Duration::from_millis(2 * ttl_ms)).await;
        if count == goal {
            program.add(&lease, count).await;
        }
    } else if kind == Kind::Atomic && program.dice.u8(..3) == 0 {
        program.roll_back(&lease).await;
    } else {
        program.release(&lease).await;
    }
}

/// Verifies the latest fence of a counter, whose lock may have ended by now.
pub async fn save_handler_round(handler: &mut Program) {
    let target = handler.dice.choice(BUSY_COUNTERS).unwrap();
    let fence = handler.history.lock().highest_fence(target);
    if fence > 0 {
        let hold_ms = handler.dice.u64(10..60);
        handler.verify(target, fence, hold_ms).await;
    }
    sleep(Duration::from_millis(100)).await;
}

/// Leaves the slow counter to a hold or to a lease, with the next program already waiting.
pub async fn slow_round(program: &mut Program) {
    const LONG_MS: u64 = 2000;
    let options = json!({"wait": 500});
    let kind = program.dice.choice([Kind::Plain, Kind::Atomic]).unwrap();
    let Some(lease) = program.take(SLOW_COUNTER, kind, LONG_MS, options).await else { return };
    let count = program.read(&lease).await;
    program.add(&lease, count).await;
    if program.dice.bool() {
        program.verify(SLOW_COUNTER, lease.fence, LONG_MS).await;
    } else {
        sleep(Duration::from_millis(LONG_MS * 3 / 4)).await;
    }
    program.release(&lease).await;
}

/// Each counter must have gone up one at a time. A compensation takes it back to where it was before
/// its lease.
pub fn check(log: &[Value], verdict: &mut Verdict) {
    let (mut counts, mut before_lease) = (HashMap::new(), HashMap::new());
    for event in log.iter().filter(|event| event["type"] == "edited") {
        let is_compensation = event["compensation"] == true;
        let ops = event.items("ops");
        for op in if is_compensation { &ops[ops.len().saturating_sub(1)..] } else { ops } {
            let count = op["props"].number("count");
            let before = counts.insert(&op["node"], count);
            let first = *before_lease.entry(&event["client"]).or_insert(before);
            let expected = if is_compensation { first } else { before.map(|it| it + 1) };
            let instance = || format!("{op} should have set {expected:?}");
            verdict.require(count == expected.unwrap_or(0), Broken::NoLostUpdate, instance);
        }
    }
}
