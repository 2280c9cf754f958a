//! A hold as the lock table sees it: an exclusive lock that admits the owner of the verified lock.
//! Clients see its record only as the blocker in a refusal.

use tenure_types::{LockRecord, LockState, SaveHold, Scope, Via, Wait};

use super::{plain_owner, transaction_name};
use crate::locks::Owner;

/// The `client` of every hold's record. No client has this id.
pub const HOLDS_CLIENT: &str = "hold";

pub fn is_hold(record: &LockRecord) -> bool {
    *record.client == *HOLDS_CLIENT
}

pub fn hold_record(hold: &SaveHold) -> LockRecord {
    LockRecord {
        client: HOLDS_CLIENT.into(),
        id: hold.id,
        user: hold.user.clone(),
        name: hold.name.clone(),
        priority: 0,
        state: LockState::Held,
        since: hold.since,
        fence: None,
        targets: vec![hold.target.clone()],
        mode: "X".into(),
        scope: Scope::Subtree,
        wait: Wait::Queue(false),
        preempt: false,
        via: Via::Explicit,
        idle_ms: None,
        on_idle: None,
        owner: None,
        note: None,
        txn: None,
        root: None,
        control: None,
        speculative: None,
        parts: None,
        lease: None,
    }
}

/// All the holds of one lock have one owner.
pub fn hold_owner(hold: &SaveHold) -> Owner {
    let admitted = match hold.root {
        Some(root) => transaction_name(&hold.client, root),
        None => plain_owner(&hold.client, hold.owner.as_ref()).name().clone(),
    };
    Owner::admitting(format!("{HOLDS_CLIENT}/{}", hold.fence).into(), admitted)
}
