//! Nested transactions, on the lock table that plain locks use.
//!
//! Only the master knows of them: none outlives it. What must outlive it, a live transaction's undo
//! log, follows from the events.
//!
//! A transaction keeps a list of operations, and sees the document with those applied. Its commit
//! applies them to the document itself. Every control but `timestamp` makes the order of commits a
//! serial order, which is why they mix.

mod abort;
mod acquire;
mod begin;
mod commit;
mod compensation;
mod controls;
mod deadlock;
mod dependencies;
mod escrow;
mod lane;
mod lending;
mod marks;
mod queues;
mod report;
mod savepoints;
mod views;
mod writing;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use tenure_types::ErrorCode::Aborted;
use tenure_types::{Assume, Control, Error, Isolation, Name, Op, Request, User};

use crate::locks::Owner;
use crate::session::claims::Need;
use crate::session::replica::Undoable;
use abort::{Cause, Ending};
use controls::{Speculation, Walk, Workspace};
use dependencies::Bond;
pub(super) use escrow::Escrow;
use marks::Marks;
pub use report::{DeadlockReport, TransactionReport};
use views::Views;

/// Orders what happens in transactions, most of which leaves no event.
type Tick = u64;

/// Who is older, for the deadlock policies: a `seq`, then a tick.
type Age = (u64, Tick);

/// Transactions go by their owners' names.
#[derive(Default)]
pub(super) struct Transactions {
    open: HashMap<Name, Transaction>,
    clients: HashMap<Name, ClientTransactions>,
    /// Those that may now be able to go on.
    ready: VecDeque<Name>,
    sentence: Option<deadlock::Sentence>,
    clock: Tick,
    /// The top-level ones of the controls that must know of each other.
    registry: BTreeMap<Name, Control>,
    views: Views,
    marks: Marks,
}

#[derive(Default)]
struct ClientTransactions {
    open: BTreeSet<u64>,
    /// The latest that have ended, oldest first.
    ended: VecDeque<Ended>,
    /// The first request on its present connection. Whatever began earlier has aborted.
    first_id: Option<u64>,
}

struct Ended {
    id: u64,
    committed: bool,
    age: Age,
    defeats: u32,
}

struct Transaction {
    client: Name,
    id: u64,
    user: User,
    owner: Owner,
    parent: Option<Name>,
    root: Name,
    root_id: u64,
    children: BTreeSet<Name>,
    control: Control,
    isolation: Isolation,
    live: bool,
    /// What it declared that it will touch.
    targets: Option<Vec<Name>>,
    begun: Tick,
    since: u64,
    timeout_ms: u64,
    age: Age,
    /// The deadlocks that it, and those that it is a retry of, have lost.
    defeats: u32,

    /// Its unanswered requests. The first is the one that waits, if any does.
    lane: VecDeque<(u64, Result<Request, Error>)>,
    blocked: Option<Blocked>,
    /// Whether the first request's time to wait for its locks has run out.
    expired: bool,
    needs_rollback: bool,
    ending: Option<Ending>,

    /// These are in the order in which they became its own. A child's become so when it commits.
    writes: Vec<Write>,
    reads: Vec<(Tick, Need)>,
    locks: Vec<(Tick, u64)>,
    savepoints: Vec<(Tick, u64)>,
    /// At the top level: the steps and the bytes of the whole tree.
    size: (usize, usize),
    /// The plain locks that its edits named.
    named_locks: BTreeSet<u64>,
    /// The targets that it has lent outright, and the nodes under them that a child has since changed.
    lent: BTreeSet<Name>,
    unread: BTreeSet<Name>,

    dependencies: BTreeMap<Name, Bond>,
    dependents: BTreeSet<Name>,
    workspace: Workspace,
    walk: Walk,
    speculation: Speculation,
}

#[derive(Clone, Copy, PartialEq)]
enum Blocked {
    Lock(u64),
    Verdict(u64),
    /// A commit awaits its children or its dependencies.
    Outcome,
}

struct Write {
    request: u64,
    made: Tick,
    owned: Tick,
    /// Its `seq` is that of its event if it is live, and otherwise `made`.
    step: Undoable,
    needs: Vec<Need>,
    /// The executions that it belongs to.
    assume: Assume,
    bytes: usize,
}

impl Transactions {
    pub fn note_change(&mut self, ops: &[Op]) {
        self.views.note_change(ops);
    }

    fn tick(&mut self) -> Tick {
        self.clock += 1;
        self.clock
    }

    fn get(&self, name: &str) -> Result<&Transaction, Error> {
        self.open.get(name).ok_or_else(gone)
    }

    fn get_mut(&mut self, name: &str) -> Result<&mut Transaction, Error> {
        self.open.get_mut(name).ok_or_else(gone)
    }

    /// The transaction, then each one that it is nested in.
    fn lineage<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Transaction> + use<'a> {
        std::iter::successors(self.open.get(name), |txn| self.open.get(txn.parent.as_ref()?))
    }

    /// The transaction and all that are open within it.
    fn family(&self, name: &str) -> Vec<&Transaction> {
        let mut family = Vec::from_iter(self.open.get(name));
        let mut next = 0;
        while let Some(member) = family.get(next) {
            family.extend(member.children.iter().filter_map(|child| self.open.get(child)));
            next += 1;
        }
        family
    }

    fn under(&self, control: Control) -> impl Iterator<Item = &Transaction> {
        self.registry
            .iter()
            .filter(move |(_, own)| **own == control)
            .filter_map(|(name, _)| self.open.get(name))
    }
}

impl Transaction {
    fn name(&self) -> &Name {
        self.owner.name()
    }

    /// A viewer may only take snapshots.
    fn check_role(&self, user: &User) -> Result<(), Error> {
        if self.control == Control::Snapshot { Ok(()) } else { super::require_editor(user) }
    }

    fn ops(&self) -> impl Iterator<Item = &Op> {
        self.writes.iter().flat_map(|write| &write.step.ops)
    }
}

fn gone() -> Error {
    Aborted.because("the transaction has aborted")
}
