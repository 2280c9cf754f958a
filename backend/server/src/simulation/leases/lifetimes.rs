//! A lease lasts for its time after the last renewal, and no longer.

use tenure_types::UnlockReason;

use super::exchange::{Answer, Ask, Exchange};
use super::past::{Life, Past};
use crate::simulation::tally::Tally;

pub fn check(past: &Past, tally: &mut Tally) {
    for life in past.lives.values() {
        check_not_early(past, life, tally);
        check_not_late(past, life);
        tally.count(format!("{} lease {:?}", life.kind(), life.reason));
        if !life.is_atomic() && past.has_takeover_within(life.granted.time, life.ended.time) {
            tally.count("a plain lease outlasted its master");
        }
    }
}

fn check_not_early(past: &Past, life: &Life, tally: &mut Tally) {
    let first_end = life.granted.time + life.ttl_ms();
    let mut promised = first_end;
    for call in past.calls_on(life) {
        let if_renewed = call.sent.ms + life.ttl_ms();
        promised = promised.max(match (&call.ask, call.answer()) {
            (_, Some(Answer::Held { expires, .. })) => {
                let latest = call.answered.ms + life.ttl_ms();
                assert!((if_renewed..=latest).contains(expires), "{call:?} of {life:?}");
                *expires
            }
            (Ask::Verify { .. }, Some(_)) => if_renewed,
            // A repeat of an edit is also answered once the lease has ended.
            (Ask::Edit { .. }, Some(_)) if call.answered.head < life.ended.seq => if_renewed,
            _ => 0,
        });
    }
    if life.reason == UnlockReason::Idle {
        assert!(life.ended.time >= promised, "it was to last until {promised}: {life:?}");
        if promised > first_end {
            tally.count("a renewed lease expired");
        }
    }
}

/// A timer may fire late, but before anything later is decided.
fn check_not_late(past: &Past, life: &Life) {
    let ended_by_itself = matches!(life.reason, UnlockReason::Idle | UnlockReason::Ended);
    let events = past.between(life.granted.seq, life.ended.seq).iter().map(|event| event.time);
    let events = events.filter(|ms| !ended_by_itself || *ms < life.ended.time);
    let is_proof = |call: &&Exchange| matches!(call.answer(), Some(Answer::Held { .. }));
    let renewals = past.calls_on(life).filter(is_proof).map(|call| call.sent.ms);
    let restarts = possible_restarts(past, life);
    for held_ms in events.chain(renewals) {
        let begun = restarts.iter().filter(|it| it.earliest_ms <= held_ms);
        let restarted = begun.map(|it| it.latest_ms).fold(life.granted.time, u64::max);
        let is_in_time = held_ms <= restarted.saturating_add(life.ttl_ms());
        assert!(is_in_time, "still held at {held_ms}, and last renewed by {restarted}: {life:?}");
        let met_takeover = past.has_takeover_within(life.granted.time, held_ms);
        assert!(!life.is_atomic() || !met_takeover, "it outlasted its master: {life:?}");
    }
}

/// When a lease's time may have started afresh.
struct Restart {
    earliest_ms: u64,
    latest_ms: u64,
}

fn possible_restarts(past: &Past, life: &Life) -> Vec<Restart> {
    let may_renew = |call: &&Exchange| match call.ask {
        Ask::Renew { .. } | Ask::Edit { .. } => true,
        Ask::Verify { .. } => call.refusal().is_none(),
        _ => false,
    };
    let calls = past.calls_on(life).filter(may_renew);
    let calls = calls.map(|it| Restart { earliest_ms: it.sent.ms, latest_ms: it.answered.ms });
    // A task has loaded the session by the time of the next event.
    let takeovers = past.takeovers_ms.iter().map(|&earliest_ms| {
        let next = past.events.iter().map(|event| event.time).find(|ms| *ms > earliest_ms);
        Restart { earliest_ms, latest_ms: next.unwrap_or(u64::MAX) }
    });
    calls.chain(takeovers).collect()
}
