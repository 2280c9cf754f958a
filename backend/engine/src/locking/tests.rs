//! What the lock manager owes to whoever runs a delegate. The scenario files test its rules.

use tenure_types::{LockRecord, Policy, Role, UnlockReason, User, Wait};

use super::{LockAttempt, LockManager, Notice, Progress};
use crate::input::Caller;
use crate::locks::{Age, Owner, Ticket};
use crate::log::Log;
use crate::output::Output;
use crate::replica::Replica;

const HOLDER: u64 = 1;
const WAITER: u64 = 2;

/// One delegate holds a path, and another waits 100 ms for it.
fn contended() -> (Log, LockManager) {
    let mut log = Log::new(Replica::new(0, Policy::default()).unwrap(), 0);
    let user = User::new("ada".into(), "ada".into(), Role::Editor, 0);
    let record = |id| LockRecord {
        targets: vec!["/path".into()],
        wait: Wait::ForMs(100),
        ..Caller { client: &user.id, id, user: &user }.new_lock_record(0)
    };
    let delegate = |name: &str| Owner::new(user.id.clone()).delegate(name.into(), Age::default());
    let mut locks = LockManager::default();
    locks.grant(&mut log, record(HOLDER), delegate("holder")).unwrap();
    let (record, owner) = (record(WAITER), delegate("waiter"));
    let attempt = LockAttempt { record, owner, claims: Vec::new(), place: Ticket::LAST };
    locks.enqueue(&mut log, attempt).unwrap();
    (log, locks)
}

fn ticket(log: &Log, id: u64) -> Ticket {
    log.replica().lock_cache().find("ada", id).unwrap()
}

fn has_replied(log: &mut Log) -> bool {
    log.drain().any(|output| matches!(output, Output::Reply { .. }))
}

#[test]
fn a_revoked_delegate_keeps_its_lock_until_it_has_completed_the_revocation() {
    let (mut log, mut locks) = contended();
    let holder = ticket(&log, HOLDER);
    let revocation = locks.revoke(&mut log, holder, UnlockReason::Broken, None).unwrap().unwrap();
    assert!(locks.run_grant_step(&mut log).unwrap().is_none());

    locks.complete(&mut log, *revocation).unwrap();
    let progress = locks.run_grant_step(&mut log).unwrap();
    assert!(matches!(progress, Some(Progress::Notice(Notice::Granted { id: WAITER, .. }))));
    assert!(!has_replied(&mut log));
}

#[test]
fn a_delegates_timeout_is_a_notice_and_not_a_reply() {
    let (mut log, mut locks) = contended();
    assert_eq!(locks.next_deadline(), Some(100));
    let progress = locks.fire_earliest_timer(&mut log).unwrap();
    assert!(matches!(progress, Progress::Notice(Notice::TimedOut { id: WAITER, .. })));
    assert!(!has_replied(&mut log));
}

#[test]
fn ending_a_lock_twice_or_behind_its_delegates_back_is_a_fault() {
    let (mut log, mut locks) = contended();
    let holder = ticket(&log, HOLDER);
    let fault = locks.end(&mut log, holder, UnlockReason::Released, None).unwrap_err();
    assert!(fault.to_string().contains("only a plain owner's lock ends without a notice"));

    locks.remove(&mut log, holder, UnlockReason::Ended, None).unwrap();
    let fault = locks.remove(&mut log, holder, UnlockReason::Ended, None).unwrap_err();
    assert!(fault.to_string().contains("the lock has not ended"));
}
