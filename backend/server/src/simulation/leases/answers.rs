//! Each answer to a call about a lease agrees with the log, and a call that was refused changed nothing.

use tenure_types::ErrorCode::{BadRequest, Cancelled, Forbidden, NotHeld, Vetoed};
use tenure_types::{Change, Event, LeaseEnd, LockRecord, Name, UnlockReason};

use super::exchange::{Answer, Ask, Exchange, Outcome};
use super::past::{Life, Past};
use crate::simulation::oracle::is_waiting;
use crate::simulation::tally::Tally;

pub fn check(past: &Past, tally: &mut Tally) {
    for exchange in past.exchanges {
        let outcome = match &exchange.outcome {
            Outcome::Done(_) => "done".into(),
            Outcome::Refused(error) => error.code.to_string(),
            Outcome::Unknown => "unknown".into(),
            Outcome::HungUp => "hung up".into(),
        };
        tally.count(format!("{} {outcome}", exchange.verb()));
        if let Ask::Take { note } = &exchange.ask {
            check_take(past, exchange, note, tally);
        }
        if let Ask::Edit { key, .. } = &exchange.ask {
            check_edit(past, exchange, key, tally);
        }
        match exchange.ask.lease().map(|lease| past.lives.get(lease)) {
            None => {}
            Some(None) => assert_refused_as_unknown(exchange, tally),
            Some(Some(life)) if life.lock.user == exchange.user => check_use(exchange, life, tally),
            Some(Some(_)) => {
                let is_forbidden = exchange.refusal().is_none_or(|it| it.code == Forbidden);
                assert!(is_forbidden && exchange.answer().is_none(), "another's: {exchange:?}");
            }
        }
    }
    past.lives.values().for_each(|life| check_cause_of_end(past, life));
}

fn assert_refused_as_unknown(exchange: &Exchange, tally: &mut Tally) {
    assert!(exchange.answer().is_none(), "no such lease: {exchange:?}");
    if let Some(error) = exchange.refusal() {
        assert_eq!((error.code, error.reason), (NotHeld, Some(LeaseEnd::Unknown)), "{exchange:?}");
        tally.count("told of an unknown lease");
    }
}

fn check_take(past: &Past, take: &Exchange, note: &Name, tally: &mut Tally) {
    let is_its = |lock: &LockRecord| lock.lease.is_some() && lock.note.as_ref() == Some(note);
    let lives = Vec::from_iter(past.lives.values().filter(|life| is_its(life.lock)));
    assert!(lives.len() <= 1, "one request got two leases: {lives:?}");
    let is_repeat = |other: &&Exchange| other.ask == take.ask && !std::ptr::eq(*other, take);
    let repeats = Vec::from_iter(past.exchanges.iter().filter(is_repeat));
    let is_waiting_at = |seq: u64| {
        past.moments[seq as usize].locks.iter().any(|lock| is_its(lock) && is_waiting(lock))
    };
    match &take.outcome {
        Outcome::Done(Answer::Held { lease, fence, .. }) => {
            let life = lives.first().unwrap_or_else(|| panic!("not in the log: {take:?}"));
            assert_eq!((lease, *fence), (&life.lock.client, life.granted.seq));
            assert!(life.was_held_during(take), "{take:?} of {life:?}");
            tally.count(match (*fence <= take.sent.head, is_waiting_at(fence - 1)) {
                (true, _) => "a repeat got the same lease",
                (false, true) if is_waiting_at(take.sent.head) => "a repeat took over a wait",
                (false, true) => "a lease was granted after waiting",
                (false, false) => "a lease was granted at once",
            });
        }
        Outcome::Refused(error) if error.code == Cancelled && repeats.is_empty() => {
            let is_cancelling = |event: &&Event| {
                matches!(event.change, Change::Unlocked { reason: UnlockReason::Broken, .. })
            };
            let events = past.between(take.sent.head, take.answered.head);
            assert!(events.iter().any(is_cancelling), "nothing cancelled {take:?}");
        }
        Outcome::Refused(error) if repeats.is_empty() && error.reason.is_none() => {
            assert!(lives.is_empty(), "refused and granted: {take:?}");
        }
        Outcome::HungUp if repeats.is_empty() => {
            let noticed = take.answered.head;
            let is_late = lives.iter().any(|life| life.granted.seq > noticed);
            assert!(!is_late && !is_waiting_at(noticed), "still served: {take:?}");
            if lives.is_empty() && take.window().any(is_waiting_at) {
                tally.count("a waiter hung up");
            }
        }
        _ => {}
    }
}

/// `checker.rs` has made sure that the lease was held when the edit was stored.
fn check_edit(past: &Past, edit: &Exchange, key: &Name, tally: &mut Tally) {
    let stored = past.edits_with(key);
    assert!(stored.len() <= 1, "stored at {stored:?}: {edit:?}");
    let mut repeats = past.exchanges.iter().filter(|it| it.ask == edit.ask);
    if let Some(answer) = edit.answer() {
        assert_eq!(stored.first().copied().map(Answer::Seq).as_ref(), Some(answer), "{edit:?}");
        if stored[0] <= edit.sent.head {
            tally.count("a repeated edit was stored once");
        }
    } else if repeats.all(|it| it.refusal().is_some()) {
        assert!(stored.is_empty(), "refused and stored: {edit:?}");
    }
}

/// A call by the lease's own user.
fn check_use(exchange: &Exchange, life: &Life, tally: &mut Tally) {
    let has_ended = life.ended.seq <= exchange.answered.head;
    let succeeds_after = match exchange.ask {
        Ask::Release { .. } => Some(UnlockReason::Released),
        Ask::RollBack { .. } => Some(UnlockReason::Cancelled),
        _ => None,
    };
    let ended_as_asked = has_ended && succeeds_after == Some(life.reason);
    match &exchange.outcome {
        Outcome::Done(Answer::Held { fence, .. }) => {
            let fits = life.was_held_during(exchange) && *fence == life.granted.seq;
            assert!(fits, "{exchange:?} of {life:?}");
        }
        Outcome::Done(Answer::Seq(seq)) if succeeds_after.is_some() => {
            assert!(ended_as_asked && life.ended.seq <= *seq, "{exchange:?} of {life:?}");
            if life.ended.seq <= exchange.sent.head {
                tally.count(format!("repeated {} {}", life.kind(), exchange.verb()));
            }
        }
        Outcome::Refused(error) => match error.reason {
            Some(reason) => {
                let fits = has_ended && !ended_as_asked && reason == told_as(life.reason);
                assert!(fits && error.code == NotHeld, "{exchange:?} of {life:?}");
                tally.count(format!("told {reason:?}"));
            }
            None => {
                let may_be_refused = match exchange.ask {
                    Ask::Edit { .. } => true,
                    Ask::RollBack { .. } => error.code == BadRequest && !life.is_atomic(),
                    Ask::Release { .. } => has_ended && life.reason == UnlockReason::Cancelled,
                    _ => false,
                };
                assert!(may_be_refused && life.was_held_during(exchange), "{exchange:?} {life:?}");
                if error.message.contains("must lie within its targets") {
                    tally.count("refused outside the targets");
                }
            }
        },
        _ => {}
    }
}

fn told_as(reason: UnlockReason) -> LeaseEnd {
    match reason {
        UnlockReason::Released => LeaseEnd::Released,
        UnlockReason::Idle => LeaseEnd::Expired,
        UnlockReason::Preempted => LeaseEnd::Preempted,
        UnlockReason::Broken => LeaseEnd::Broken,
        UnlockReason::Removed => LeaseEnd::Removed,
        UnlockReason::Cancelled => LeaseEnd::RolledBack,
        UnlockReason::Ended => LeaseEnd::Restarted,
        other => panic!("a lease that was held ended as {other:?}"),
    }
}

/// Only its own user releases a lease or rolls it back, and only an atomic one ends with its master.
fn check_cause_of_end(past: &Past, life: &Life) {
    let mut calls = past.calls_on(life).filter(|it| it.sent.head < life.ended.seq);
    let has_cause = match told_as(life.reason) {
        LeaseEnd::Released => {
            calls.any(|it| matches!(it.ask, Ask::Release { .. }) && it.refusal().is_none())
        }
        LeaseEnd::RolledBack => calls.any(|it| match it.ask {
            Ask::RollBack { .. } => it.refusal().is_none(),
            Ask::Release { .. } => it.refusal().is_none_or(|error| error.code == Vetoed),
            _ => false,
        }),
        LeaseEnd::Restarted => {
            let during = life.granted.time..=life.ended.time;
            life.is_atomic() && past.takeovers_ms.iter().any(|ms| during.contains(ms))
        }
        _ => true,
    };
    assert!(has_cause, "nothing ended {life:?}");
}
