//! Lock records and the options that they carry.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Control, LeaseTerms, LockRequest, Name, Part};

/// What a lock covers: the target with all below it, or the target's own content alone.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    JsonSchema,
)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    #[default]
    Subtree,
    Node,
}

/// Whether to queue for a busy lock, or for how many milliseconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(untagged, expecting = "expected true, false or a whole number of milliseconds")]
pub enum Wait {
    Queue(bool),
    ForMs(#[schemars(range(max = crate::MAX_SAFE_INTEGER))] u64),
}

/// What happens to a lock whose holder has been inactive for `idle_ms`: it is released, or it is kept
/// until someone else asks for it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum OnIdle {
    Release,
    Yield,
}

/// How a lock was asked for: explicitly, or implied by what the user did. A client has at most one
/// lock of each implied kind.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum Via {
    #[default]
    Explicit,
    Selection,
    Key,
    Drag,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum LockState {
    Waiting,
    Held,
    Idle,
    Retained,
}

/// A granted or awaited lock, named by its `client` and the `id` of the request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct LockRecord {
    pub client: Name,
    pub id: u64,
    pub user: Name,
    /// The user's display name.
    pub name: Name,
    /// The user's priority when the lock was asked for, which a preemption must match or beat.
    pub priority: i64,
    pub state: LockState,
    /// When the lock was granted or, while it waits, asked for. Unix milliseconds.
    pub since: u64,
    /// The `seq` of the grant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fence: Option<u64>,
    pub targets: Vec<Name>,
    pub mode: Name,
    pub scope: Scope,
    pub wait: Wait,
    pub preempt: bool,
    pub via: Via,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idle_ms: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_idle: Option<OnIdle>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<Name>,
    /// The transaction that owns the lock. When a child commits, its locks pass to its parent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub txn: Option<u64>,
    /// The top-level transaction: `txn` itself, or its outermost ancestor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub root: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub control: Option<Control>,
    /// Whether the lock may be granted despite locks whose owners have said `done` for their nodes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub speculative: Option<bool>,
    /// The parts of a transaction's lock. For such a lock, `targets`, `mode` and `scope` are a summary.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parts: Option<Vec<Part>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lease: Option<Box<LeaseTerms>>,
}

impl LockRecord {
    /// About its size as JSON. Counting stops once that has passed `most`.
    pub fn bytes_up_to(&self, most: usize) -> usize {
        const FIELDS: usize = 200;
        const PER_TARGET: usize = 3;
        const PER_PART: usize = 60;

        let names = [Some(&self.user), Some(&self.name), self.owner.as_ref(), self.note.as_ref()];
        let targets = self.targets.iter().map(|target| PER_TARGET + target.len());
        let parts = self.parts.iter().flatten().map(|part| PER_PART + part.target.len());
        let mut bytes = FIELDS;
        for more in names.into_iter().flatten().map(|name| name.len()).chain(targets).chain(parts) {
            bytes += more;
            if bytes > most {
                break;
            }
        }
        bytes
    }

    /// Whether this is an atomic lease that has been granted, and so may have edits to undo.
    pub fn is_atomic_lease(&self) -> bool {
        self.state != LockState::Waiting && self.lease.as_ref().is_some_and(|lease| lease.atomic)
    }

    /// A copy with only this target, and no parts.
    pub fn abridged_to(&self, target: &Name) -> Self {
        Self {
            client: self.client.clone(),
            user: self.user.clone(),
            name: self.name.clone(),
            targets: vec![target.clone()],
            mode: self.mode.clone(),
            owner: self.owner.clone(),
            note: self.note.clone(),
            parts: self.parts.as_ref().map(|_| Vec::new()),
            lease: self.lease.clone(),
            ..*self
        }
    }

    /// The request that made this lock, with the defaults filled in.
    pub fn request(&self) -> LockRequest {
        let Self {
            targets,
            mode,
            scope,
            wait,
            preempt,
            via,
            idle_ms,
            on_idle,
            owner,
            note,
            txn,
            ..
        } = self.clone();
        let (mode, scope, wait, preempt, via) =
            (Some(mode), Some(scope), Some(wait), Some(preempt), Some(via));
        LockRequest { targets, mode, scope, wait, preempt, idle_ms, on_idle, via, owner, note, txn }
    }
}
