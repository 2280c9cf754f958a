//! What every transaction has, whatever its control.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::from_fn;
use std::ops::{AddAssign, SubAssign};

use tenure_types::{Control, Edited, Isolation, Live, Name, Op, User};

use super::abort::PendingAbort;
use super::leases::CallTerms;
use super::memory::{Account, Charge};
use super::writes::{FamilyWrites, Tick, Write, Writes};
use crate::edit::Need;
use crate::locks::Owner;

pub struct Transaction {
    pub client: Name,
    /// The id of its `begin`.
    pub id: u64,
    /// As of its latest request.
    pub user: User,
    /// The owner of its locks. The transaction goes by the owner's name.
    pub owner: Owner,
    pub parent: Option<Name>,
    /// The top-level transaction that this one is, or is within.
    pub root: Name,
    pub root_id: u64,
    /// The open ones.
    pub children: BTreeSet<Name>,
    /// The transactions that must end before this one can commit.
    pub dependencies: BTreeMap<Name, Dependency>,
    pub dependents: BTreeSet<Name>,

    pub options: BeginOptions,
    /// Set if it is an atomic lease's.
    pub lease_call: Option<CallTerms>,
    /// All that it declared that it will touch.
    pub targets: Option<BTreeSet<Name>>,
    pub begun: Tick,
    /// When it began, in Unix milliseconds.
    pub since: u64,
    /// How many deadlocks it has lost, together with the transactions that it is a retry of.
    pub defeats: u32,

    pub work: Work,
    /// At the top level, the size of the whole family's work.
    pub size: Size,
    /// Likewise at the top level only.
    pub family_writes: FamilyWrites,
    /// Likewise: whether any of the family has been done with a node.
    pub has_done_nodes: bool,
    /// That of all its client's transactions.
    pub memory: Account,
    /// For the transaction itself, with its `targets`.
    pub _charge: Charge,
    pub abort: Option<PendingAbort>,
}

/// The options of a `begin`, with their defaults filled in.
#[derive(Clone, Copy, Default)]
pub struct BeginOptions {
    pub control: Control,
    pub isolation: Isolation,
    pub live: bool,
    pub speculative: bool,
    pub timeout_ms: u64,
}

/// Why a transaction must commit after another. A later variant implies the earlier ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependency {
    /// The dependent has overwritten what the other read.
    CommitsAfter,
    /// The dependent has an execution for each outcome of the other.
    AssumesOutcome,
    /// The dependent has seen the other's write.
    AbortsWith,
}

/// Each list is in the order in which its items became the transaction's own. A child's items become
/// its parent's when the child commits.
#[derive(Default)]
pub struct Work {
    pub writes: Writes,
    pub reads: Vec<Read>,
    /// A lock here may have ended already, if its request turned out not to need it.
    pub locks: Vec<TimedId>,
    pub savepoints: Vec<TimedId>,
    /// The ids of the plain locks that its edits named in `locks`.
    pub named_locks: BTreeSet<u64>,
    /// Others may rely on what was written before this tick, so no rollback may go behind it.
    pub rollback_floor: Tick,
}

/// The work that a rollback or an abort has taken out of a transaction.
pub struct Undone {
    pub writes: Vec<Write>,
    pub reads: Vec<Read>,
    pub locks: Vec<TimedId>,
    savepoints: usize,
}

pub struct Read {
    pub owned_at: Tick,
    pub need: Need,
    pub _charge: Charge,
}

/// A lock or a savepoint, by the id of the request that made it.
#[derive(Clone, Copy)]
pub struct TimedId {
    pub owned_at: Tick,
    pub id: u64,
}

/// What the limits on a transaction count.
#[derive(Clone, Copy, Default)]
pub struct Size {
    /// Operations, reads and savepoints.
    pub items: usize,
    pub bytes: usize,
}

impl Transaction {
    pub fn name(&self) -> &Name {
        self.owner.name()
    }

    /// The owner of the atomic lease whose edits it makes.
    pub fn lease(&self) -> Option<&Owner> {
        self.lease_call.as_ref().and(self.owner.parent())
    }

    pub fn is_aborting(&self) -> bool {
        self.abort.is_some()
    }

    /// The event of an edit that this transaction publishes for one of its requests.
    pub fn edited(&self, request: u64, ops: Vec<Op>, live: Option<Live>) -> Edited {
        Edited {
            client: Some(self.client.clone()),
            id: Some(request),
            user: self.user.id.clone(),
            ops,
            idempotency: self.lease_call.as_ref().and_then(|call| call.idempotency.clone()),
            txn: Some(self.id),
            live: live.map(Box::new),
            ..Edited::default()
        }
    }
}

impl Work {
    /// Takes over the work of a child that commits at `now`. The child's savepoints end with it.
    pub fn absorb(&mut self, child: Self, now: Tick) {
        for write in child.writes.into_vec() {
            self.writes.push(Write { owned_at: now, ..write });
        }
        self.reads.extend(child.reads.into_iter().map(|read| Read { owned_at: now, ..read }));
        self.locks.extend(child.locks.into_iter().map(|lock| TimedId { owned_at: now, ..lock }));
        self.named_locks.extend(child.named_locks);
        if child.rollback_floor > 0 {
            self.rollback_floor = now;
        }
    }

    /// Takes out the writes, reads, locks and savepoints that became the transaction's after `point`.
    pub fn split_off(&mut self, point: Tick) -> Undone {
        fn after<T>(items: &mut Vec<T>, point: Tick, owned_at: impl Fn(&T) -> Tick) -> Vec<T> {
            items.split_off(items.partition_point(|item| owned_at(item) <= point))
        }
        let mut writes = Vec::from_iter(from_fn(|| self.writes.pop_if(|it| it.owned_at > point)));
        writes.reverse();
        Undone {
            writes,
            reads: after(&mut self.reads, point, |read| read.owned_at),
            locks: after(&mut self.locks, point, |lock| lock.owned_at),
            savepoints: after(&mut self.savepoints, point, |savepoint| savepoint.owned_at).len(),
        }
    }
}

impl Undone {
    pub fn size(&self) -> Size {
        let ops: usize = self.writes.iter().map(|write| write.ops.len()).sum();
        Size {
            items: ops + self.reads.len() + self.savepoints,
            bytes: self.writes.iter().map(|write| write.bytes).sum(),
        }
    }
}

impl Size {
    pub fn items(items: usize) -> Self {
        Self { items, bytes: 0 }
    }

    /// The bytes are those of the operations as JSON.
    pub fn of_ops(ops: &[Op]) -> Self {
        Self { items: ops.len(), bytes: tenure_types::json_len(ops) }
    }
}

impl AddAssign for Size {
    fn add_assign(&mut self, more: Self) {
        (self.items, self.bytes) = (self.items + more.items, self.bytes + more.bytes);
    }
}

impl SubAssign for Size {
    fn sub_assign(&mut self, less: Self) {
        self.items = self.items.saturating_sub(less.items);
        self.bytes = self.bytes.saturating_sub(less.bytes);
    }
}
