//! Histories made by hand. Each bad one stands beside a good one that differs in one thing.

use std::time::Duration;

use super::{Failure, check};
use crate::chaos::calls::Answer::{self, *};
use crate::chaos::calls::Kind::{self, *};
use crate::chaos::calls::Request::{self, *};
use crate::chaos::calls::{Call, Terms};
use crate::support::PATIENCE;

const LASTS_MS: u64 = 1000;

/// Sent at `ms`, and answered 5 ms later.
fn at(ms: u64, request: Request, answer: Answer) -> Call {
    Call { target: "a", sent_us: ms * 1000, answered_us: (ms + 5) * 1000, request, answer }
}

fn answered_at(ms: u64, call: Call) -> Call {
    Call { answered_us: ms * 1000, ..call }
}

fn take(owner: u64, kind: Kind) -> Request {
    Take { terms: Terms { owner, kind, lasts_ms: LASTS_MS }, preempt: false }
}

fn preempt(owner: u64) -> Request {
    Take { terms: Terms { owner, kind: Plain, lasts_ms: LASTS_MS }, preempt: true }
}

/// To an owner whose number is the fence.
fn grant(ms: u64, kind: Kind, fence: u64) -> Call {
    at(ms, take(fence, kind), Granted { fence })
}

/// After `start`, the calls in `good` must pass and those in `bad` must not.
#[track_caller]
fn assert_tells_apart(start: &[Call], good: &[Call], bad: &[Call]) {
    let verdict = |end| check(&[start, end].concat(), PATIENCE);
    assert!(verdict(good).is_ok(), "{:#?}", verdict(good));
    assert!(matches!(verdict(bad), Err(Failure::NoOrder(_))), "{:?}", verdict(bad));
}

#[test]
fn two_holders_are_caught() {
    for kind in [Socket, Plain] {
        let released = [at(10, Release { fence: 1 }, Done), grant(20, Plain, 2)];
        assert_tells_apart(&[grant(0, kind, 1)], &released, &released[1..]);
    }
}

#[test]
fn a_waiter_may_be_granted_at_any_instant_of_its_call() {
    let start = [grant(0, Socket, 1), at(50, GiveUp { fence: 1 }, Done)];
    let waiter = |until| [answered_at(until, grant(10, Plain, 2))];
    assert_tells_apart(&start, &waiter(51), &waiter(49));
}

#[test]
fn a_fence_that_does_not_rise_is_caught() {
    let start = [grant(0, Plain, 5), at(10, Release { fence: 5 }, Done)];
    assert_tells_apart(&start, &[grant(20, Plain, 6)], &[grant(20, Plain, 5)]);
}

#[test]
fn a_lease_that_ends_before_its_time_is_caught() {
    let renewals = [Renew { fence: 1 }, Add { fence: 1, read: 0 }, Verify { fence: 1, hold_ms: 0 }];
    for renewal in renewals {
        let start = [grant(0, Plain, 1), at(500, renewal, Done)];
        assert_tells_apart(&start, &[grant(1500, Plain, 2)], &[grant(1400, Plain, 2)]);
        let refused = |ms| [at(ms, Renew { fence: 1 }, NotHeld)];
        assert_tells_apart(&start, &refused(1500), &refused(1400));
    }
}

#[test]
fn a_success_under_a_lost_lock_is_caught() {
    let start = [grant(0, Plain, 1), at(10, preempt(2), Granted { fence: 2 })];
    for request in [
        Renew { fence: 1 },
        Add { fence: 1, read: 0 },
        Verify { fence: 1, hold_ms: 10 },
        Release { fence: 1 },
    ] {
        assert_tells_apart(&start, &[at(20, request, NotHeld)], &[at(20, request, Done)]);
    }
}

#[test]
fn a_lease_that_comes_back_is_caught() {
    let start = [grant(0, Plain, 1), at(2000, Renew { fence: 1 }, NotHeld)];
    let again = |answer| [at(2010, Renew { fence: 1 }, answer)];
    assert_tells_apart(&start, &again(NotHeld), &again(Done));
}

#[test]
fn a_grant_during_a_hold_is_caught() {
    let start = [
        grant(0, Socket, 1),
        at(10, Verify { fence: 1, hold_ms: 200 }, Done),
        at(20, GiveUp { fence: 1 }, Done),
    ];
    let second = Granted { fence: 2 };
    let waiter = |until| [answered_at(until, at(30, preempt(2), second))];
    assert_tells_apart(&start, &waiter(210), &waiter(200));
    let at_once = |owner| [at(30, take(owner, Socket), second)];
    assert_tells_apart(&start, &at_once(1), &at_once(2));
}

#[test]
fn a_preemption_ends_the_lock_before_it_is_granted() {
    let start = [grant(0, Plain, 1), at(10, Verify { fence: 1, hold_ms: 200 }, Done)];
    let lost = at(50, Renew { fence: 1 }, NotHeld);
    let waiter = |request| [answered_at(100, at(30, request, KeptOut)), lost.clone()];
    assert_tells_apart(&start, &waiter(preempt(2)), &waiter(take(2, Plain)));
}

#[test]
fn a_lost_update_is_caught() {
    let start = [
        grant(0, Plain, 1),
        at(10, Add { fence: 1, read: 0 }, Done),
        at(20, preempt(2), Granted { fence: 2 }),
    ];
    let add = |read| [at(30, Add { fence: 2, read }, Done)];
    assert_tells_apart(&start, &add(1), &add(0));
}

#[test]
fn an_atomic_leases_edits_stand_exactly_if_it_is_released() {
    let read = |count| [at(5000, Read, Count(count))];
    for (request, answer, stands) in [
        (Release { fence: 1 }, Done, 1),
        (Release { fence: 1 }, NotHeld, 0),
        (GiveUp { fence: 1 }, Done, 0),
        (preempt(2), Granted { fence: 2 }, 0),
        (Renew { fence: 1 }, Done, 0),
    ] {
        let add = at(10, Add { fence: 1, read: 0 }, Done);
        let start = [grant(0, Atomic, 1), add, at(20, request, answer)];
        assert_tells_apart(&start, &read(stands), &read(1 - stands));
    }
}

#[test]
fn a_call_with_no_answer_may_or_may_not_take_effect() {
    let read = |count| [at(5000, Read, Count(count))];
    let add = |answer| at(10, Add { fence: 1, read: 0 }, answer);
    let unanswered_add = [grant(0, Plain, 1), add(Unknown)];
    let unanswered_release =
        [grant(0, Atomic, 1), add(Done), at(20, Release { fence: 1 }, Unknown)];
    for start in [&unanswered_add[..], &unanswered_release] {
        assert_tells_apart(start, &read(0), &read(2));
        assert_tells_apart(start, &read(1), &read(2));
    }
}

#[test]
fn a_take_with_no_answer_explains_one_refusal_of_a_free_lock() {
    let refusal = |ms| at(ms, take(9, Plain), KeptOut);
    let start = [
        at(0, take(8, Plain), Unknown),
        refusal(10),
        grant(2000, Plain, 1),
        at(2010, Release { fence: 1 }, Done),
    ];
    assert_tells_apart(&start, &[refusal(2008)], &[refusal(2020)]);
}

#[test]
fn a_preemption_with_no_answer_explains_one_lost_lock() {
    let start = [at(0, preempt(9), Unknown), grant(10, Plain, 1), grant(20, Plain, 2)];
    assert_tells_apart(&start, &[grant(2000, Plain, 3)], &[grant(30, Plain, 3)]);
}

#[test]
fn calls_with_no_answer_do_not_multiply_the_search() {
    let turn = |fence: u64| {
        let ms = fence * 100;
        [
            at(ms, preempt(0), Unknown),
            at(ms, take(0, Plain), Unknown),
            grant(ms + 1, Plain, fence),
            at(ms + 10, Add { fence, read: fence - 1 }, Done),
            at(ms + 10, Verify { fence, hold_ms: 10 }, Unknown),
            at(ms + 20, Release { fence }, Done),
        ]
    };
    let start: Vec<_> = (1..=100).flat_map(turn).collect();
    assert!(check(&start, PATIENCE).unwrap() < 2 * start.len() as u64);
    // To find that no order fits, the search must try all of them.
    let read = |count| [at(20_000, Read, Count(count))];
    assert_tells_apart(&start, &read(100), &read(99));
}

#[test]
fn a_search_that_runs_out_of_time_is_a_failure() {
    // The renewals have 2^60 subsets, and the search tries the last call after each.
    let mut calls = vec![grant(0, Plain, 1)];
    calls.extend(vec![at(10, Renew { fence: 1 }, Done); 60]);
    calls.push(at(20, Renew { fence: 2 }, Done));
    assert!(matches!(check(&calls, Duration::from_millis(20)), Err(Failure::OutOfTime)));
}
