//! `verify` succeeds exactly for a lock that covers its target, and then a hold is stored that lasts as
//! long as its caller counts on.

use tenure_types::ErrorCode::{Missing, NotHeld, TooLarge};
use tenure_types::{Change, Event, LockRecord, Name, Scope};

use super::exchange::{Answer, Ask, Exchange, Outcome};
use super::past::{Moment, Past};
use crate::simulation::tally::Tally;

pub fn check(past: &Past, tally: &mut Tally) {
    for exchange in past.exchanges {
        let Ask::Verify { target, fence, user, hold_ms } = &exchange.ask else { continue };
        let is_asked_for = |lock: &&LockRecord| {
            lock.fence == Some(*fence) && user.as_ref().is_none_or(|user| *user == lock.user)
        };
        match &exchange.outcome {
            Outcome::Done(answer) => {
                let hold = find_hold(past, exchange, target, *fence, *hold_ms);
                let moment = &past.moments[hold.seq as usize];
                let lock = moment.locks.iter().find(is_asked_for);
                let lock =
                    lock.filter(|it| covers(moment, it, target) || fills(moment, it, target));
                let lock = lock.unwrap_or_else(|| panic!("no lock is behind {exchange:?}"));
                assert_eq!(*answer, Answer::Verified(lock.user.clone()));
                let kind = if lock.lease.is_some() { "a lease" } else { "a socket's lock" };
                tally.count(format!("verified {kind}"));
                count_what_it_met(past, hold, exchange.sent.ms + hold_ms, *fence, tally);
            }
            Outcome::Refused(error) if error.code == TooLarge => {}
            Outcome::Refused(error) => {
                let was_good = |seq| {
                    let moment: &Moment = &past.moments[seq as usize];
                    moment.locks.iter().filter(is_asked_for).any(|it| covers(moment, it, target))
                };
                let is_right = [NotHeld, Missing].contains(&error.code);
                assert!(is_right && !exchange.window().all(was_good), "{exchange:?}");
            }
            _ => {}
        }
    }
    let refusals = past.exchanges.iter().filter_map(Exchange::refusal);
    for _ in refusals.flat_map(|it| &it.blockers).filter(|it| &*it.client == "hold") {
        tally.count("kept out by a hold");
    }
}

/// `checker.rs` keeps others out for as long as this event says, whatever later events say.
fn find_hold<'a>(
    past: &Past<'a>,
    verify: &Exchange,
    target: &Name,
    fence: u64,
    hold_ms: u64,
) -> &'a Event {
    let is_its = |event: &&&Event| match &event.change {
        Change::Hold { hold } => {
            (&hold.target, hold.fence) == (target, fence)
                && event.time + hold.hold_ms >= verify.sent.ms + hold_ms
        }
        _ => false,
    };
    let found = past.between(verify.sent.head, verify.answered.head).iter().find(is_its);
    found.unwrap_or_else(|| panic!("no hold was stored for {verify:?}"))
}

fn covers(moment: &Moment, lock: &LockRecord, target: &str) -> bool {
    let wanted = moment.tree.access(target, Scope::Subtree, "X");
    let is_above = |own: &Name| moment.tree.access(own, lock.scope, "X").includes(&wanted);
    &*lock.mode == "X" && lock.targets.iter().any(is_above)
}

/// Whether the lock has the content of a node with no children. That verifies unless others have
/// locks there too.
fn fills(moment: &Moment, lock: &LockRecord, target: &Name) -> bool {
    let is_leaf = !target.starts_with('/') && moment.tree.parents.values().all(|it| it != target);
    &*lock.mode == "X" && is_leaf && lock.targets.contains(target)
}

fn count_what_it_met(past: &Past, hold: &Event, until_ms: u64, fence: u64, tally: &mut Tally) {
    let during = past.events[hold.seq as usize..].iter().take_while(|it| it.time < until_ms);
    let Some(last) = during.last() else { return };
    if past.moments[last.seq as usize].locks.iter().all(|lock| lock.fence != Some(fence)) {
        tally.count("a hold outlasted its lock");
        if past.has_takeover_within(hold.time, last.time) {
            tally.count("a hold outlasted its lock and its master");
        }
    }
}
