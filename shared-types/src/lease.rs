//! Leases, which are locks for callers with no socket, and the holds that `verify` puts on targets.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{LockRecord, Name, UnlockReason};

/// Every lease's id starts with this, and no client's does.
pub const LEASE_PREFIX: &str = "lease-";

/// Marks a lock as a lease. The lock's `client` is the lease's id, and its `idle_ms` the lease's `ttl_ms`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct LeaseTerms {
    /// Whether its edits stand only if it is released.
    pub atomic: bool,
    /// A digest of the request, if that had an `Idempotency-Key`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request: Option<Name>,
}

/// Why a lease is not held.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum LeaseEnd {
    Released,
    Expired,
    Preempted,
    Broken,
    /// Its last target was removed.
    Removed,
    RolledBack,
    /// It was atomic, and met a restart or a failover.
    Restarted,
    /// It was never granted in this session, or ended too long ago.
    Unknown,
}

impl LeaseEnd {
    /// A lease's `unlocked` event has only reasons that clients of every release know.
    pub fn of(reason: UnlockReason) -> Self {
        match reason {
            UnlockReason::Released => Self::Released,
            UnlockReason::Idle => Self::Expired,
            UnlockReason::Preempted => Self::Preempted,
            UnlockReason::Broken => Self::Broken,
            UnlockReason::Removed => Self::Removed,
            UnlockReason::Cancelled => Self::RolledBack,
            UnlockReason::Ended => Self::Restarted,
            UnlockReason::Timeout
            | UnlockReason::Deadlock
            | UnlockReason::Replaced
            | UnlockReason::Left => Self::Unknown,
        }
    }
}

/// A lease that is held.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LeaseStatus {
    pub fence: u64,
    /// When it ends unless it is renewed, in Unix milliseconds by the server's clock.
    pub expires: u64,
    /// The first of the requests that wait for it, in queue order.
    pub waiters: Vec<LockRecord>,
}

/// Keeps everyone but the owner of a verified lock off a target, whatever becomes of that lock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct SaveHold {
    /// The `seq` of its first event.
    pub id: u64,
    pub target: Name,
    /// From here on, the fields are those of the verified lock.
    pub fence: u64,
    pub client: Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub root: Option<u64>,
    pub user: Name,
    pub name: Name,
    /// When it was last verified, in Unix milliseconds.
    pub since: u64,
    /// How long it lasts from then, or from when a new master takes the session over.
    pub hold_ms: u64,
}
