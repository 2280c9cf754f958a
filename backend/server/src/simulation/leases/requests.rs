//! What a program asks for next.

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::Replica;
use tenure_types::{Name, Op, User};

use super::exchange::Ask;
use crate::simulation::support::editor;
use crate::simulation::workload::{self, pick};

/// All that is needed to send a call, or to send it again.
#[derive(Clone)]
pub struct Request {
    pub user: User,
    pub ask: Ask,
    /// A take's options, or an edit's operations.
    pub body: Value,
    /// Whether a take has an idempotency key.
    pub has_key: bool,
}

/// A lease that a program was granted, and that may have ended.
#[derive(Clone)]
pub struct Granted {
    pub lease: Name,
    pub user: User,
    pub fence: u64,
    pub targets: Vec<Name>,
}

/// The event of an edit under a plain lease does not name the lease, so the edit's key does.
pub fn lease_of_key(key: &str) -> Name {
    key.split(' ').next().unwrap().into()
}

/// Each has several leases at once, which must keep each other out.
fn any_user(rng: &mut Rng) -> User {
    let priority = rng.i64(0..3);
    User { priority, ..editor(&format!("program{priority}")) }
}

/// `number` is one that no other request has.
pub fn take(rng: &mut Rng, seen: &Replica, number: u64) -> Request {
    let (atomic, note) = (rng.bool(), Name::from(format!("take{number}")));
    let mode = pick(rng, json!(["X", "X", "X", "S", "IX", "review"]));
    // A lease on paths alone covers no edit.
    let mut drawn = (0..2).map(|_| workload::targets(rng, seen)).collect::<Vec<_>>();
    drawn.sort_by_key(|targets| targets[0].starts_with('/'));
    let body = json!({
        "targets": drawn[0],
        "mode": if atomic { "X".into() } else { mode },
        "scope": pick(rng, json!(["subtree", "subtree", "subtree", "node"])),
        "wait": pick(rng, json!([false, true, true, 0, 100, 600])),
        "preempt": rng.u8(..3) == 0,
        "note": note,
        "ttl_ms": pick(rng, json!([50, 300, 300, 1000, 3000])),
        "atomic": atomic,
    });
    Request { user: any_user(rng), ask: Ask::Take { note }, body, has_key: rng.bool() }
}

/// Preempts another lease, which random targets seldom do.
pub fn take_from(rng: &mut Rng, seen: &Replica, granted: &Granted, number: u64) -> Request {
    let mut request = take(rng, seen, number);
    request.user.priority = 3;
    let body = &mut request.body;
    (body["targets"], body["preempt"]) = (json!(granted.targets), true.into());
    request
}

/// Now and then it is by another user, or names a lease that never was.
pub fn under(rng: &mut Rng, seen: &Replica, granted: &Granted, number: u64) -> Request {
    let user = if rng.u8(..12) == 0 { any_user(rng) } else { granted.user.clone() };
    let lease = if rng.u8(..40) == 0 { "lease-none".into() } else { granted.lease.clone() };
    let mut body = Value::Null;
    let ask = match rng.u8(..20) {
        0..3 => Ask::Renew { lease },
        3..5 => Ask::Release { lease },
        5 => Ask::RollBack { lease },
        _ => {
            body = operations_within(rng, seen, &granted.targets);
            Ask::Edit { key: format!("{lease} {number}").into(), lease }
        }
    };
    Request { user, ask, body, has_key: false }
}

/// They mostly begin within the targets.
fn operations_within(rng: &mut Rng, seen: &Replica, targets: &[Name]) -> Value {
    let is_within = |ops: &Value| {
        let op: Op = serde_json::from_value(ops[0].clone()).unwrap();
        let node = if let Op::Insert { parent, .. } = &op { parent } else { op.node() };
        seen.document().lineage(node).any(|above| targets.contains(&above.id))
    };
    let found = (0..15).map(|_| workload::operations(rng, seen)).find(is_within);
    found.unwrap_or_else(|| workload::operations(rng, seen))
}

/// Of a lease, or of any lock that a client has seen.
pub fn verify(rng: &mut Rng, seen: &Replica, granted: Option<&Granted>) -> Option<Request> {
    let (fence, holder, targets) = match granted.filter(|_| rng.bool()) {
        Some(it) => (it.fence, it.user.id.clone(), it.targets.clone()),
        None => {
            let locks =
                seen.locks().into_iter().filter(|it| it.fence.is_some() && it.txn.is_none());
            let any_mode = rng.u8(..5) == 0;
            let lock =
                rng.choice(Vec::from_iter(locks.filter(|it| any_mode || &*it.mode == "X")))?;
            (lock.fence?, lock.user, lock.targets)
        }
    };
    let targets = if rng.u8(..8) == 0 { workload::targets(rng, seen) } else { targets };
    let user = rng.choice([None, Some(holder)])?;
    let user = if rng.u8(..12) == 0 { Some("eve".into()) } else { user };
    let (target, hold_ms) = (rng.choice(targets)?, rng.choice([0, 100, 400, 400, 2000])?);
    let ask = Ask::Verify { target, fence, user, hold_ms };
    Some(Request { user: editor("handler"), ask, body: Value::Null, has_key: false })
}
