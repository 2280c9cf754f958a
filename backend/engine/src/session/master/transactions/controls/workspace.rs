//! A private copy of the committed document, for the controls that take no locks.
//!
//! With no locks to keep siblings apart, each transaction sees only its own writes and its
//! ancestors'. A child's reads are checked, at its commit, against what its ancestors gained since.

use std::collections::HashMap;

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Done, Error, Name, Op, ReadRequest, Scope};

use crate::document::Document;
use crate::session::claims::Need;
use crate::session::master::Master;
use crate::session::master::transactions::lane::Turn;
use crate::session::master::transactions::lending::is_at_or_below;
use crate::session::master::transactions::marks::{Ledger, written};
use crate::session::master::transactions::views::Replay;
use crate::session::master::transactions::writing::{Attempt, nodes_of};
use crate::session::master::transactions::{Tick, Transaction};

#[derive(Default)]
pub struct Workspace {
    /// At the top level: the committed document, and when it was that.
    pub(super) base: Option<(Document, Tick)>,
    /// When its base or its writes last changed, which its descendants' views must follow.
    changed: Tick,
    view: Option<(Document, Tick)>,
    /// For a snapshot: when the last write before its beginning committed.
    pub(super) last_write: Tick,
    /// For a timestamp: by node and key, the earliest later transaction that has set it. The kind is
    /// the key `None`.
    pub(super) overwritten: HashMap<(Name, Option<String>), Tick>,
}

impl Workspace {
    pub fn invalidate(&mut self, now: Tick) {
        (self.changed, self.view) = (now, None);
    }
}

/// A child's writes count from its commit, and they are kept in that order.
pub(super) fn ops_in_order(txn: &Transaction) -> Vec<Op> {
    txn.ops().cloned().collect()
}

impl Master {
    pub(super) fn open_workspace(&mut self, name: &Name) -> Result<(), Error> {
        if self.transactions.get(name)?.parent.is_none() {
            let (base, last_write) = (self.committed(), self.transactions.marks.last_write);
            let txn = self.transactions.get_mut(name)?;
            (txn.workspace.base, txn.workspace.last_write) = (Some((base, txn.begun)), last_write);
        }
        Ok(())
    }

    pub(super) fn private_view(&mut self, name: &Name) -> Result<Document, Error> {
        let changed =
            self.transactions.lineage(name).map(|txn| txn.workspace.changed).max().unwrap_or(0);
        let txn = self.transactions.get(name)?;
        if let Some((view, _)) = txn.workspace.view.as_ref().filter(|(_, built)| *built >= changed)
        {
            return Ok(view.clone());
        }
        let base = self.transactions.get(&txn.root)?.workspace.base.clone().unwrap_or_default().0;
        let view = self.view_on(name, base);
        let view = view.map_err(|error| {
            Conflict.because(format!(
                "its writes no longer fit what came before them: {}",
                error.message
            ))
        })?;
        self.transactions.get_mut(name)?.workspace.view = Some((view.clone(), changed));
        Ok(view)
    }

    pub(super) fn view_on(&self, name: &Name, base: Document) -> Result<Document, Error> {
        let lineage: Vec<&Transaction> = self.transactions.lineage(name).collect();
        Replay::new(base, &self.replica.gaps)
            .apply_all(lineage.into_iter().rev().flat_map(Transaction::ops))
    }

    pub(super) fn read_privately(
        &mut self,
        turn: &Turn,
        request: &ReadRequest,
    ) -> Result<(Done, Vec<Need>), Error> {
        let (view, scope) = (self.private_view(&turn.txn)?, request.scope.unwrap_or_default());
        let needs = self.needs_to_read(&turn.txn, &view, &request.target, scope);
        self.check_declared(turn, &needs)?;
        let nodes = nodes_of(&view, &request.target, scope);
        Ok((Done { nodes: Some(nodes), ..Done::default() }, needs))
    }

    /// Others know nothing of its moves, so what it has moved into a subtree is read in its own right.
    fn needs_to_read(
        &self,
        name: &Name,
        view: &Document,
        target: &Name,
        scope: Scope,
    ) -> Vec<Need> {
        let mut needs = vec![self.need_to_read(view, target, scope)];
        if scope == Scope::Subtree && view.children(target).next().is_some() {
            let ops = self.transactions.lineage(name).flat_map(Transaction::ops);
            let moved = ops.filter(|op| matches!(op, Op::Move { .. })).map(Op::node);
            let within = moved.filter(|node| is_at_or_below(view, node, target));
            needs.extend(within.map(|node| self.need_to_read(view, node, scope)));
        }
        needs
    }

    /// Its `text` and `remove` targets count as read.
    pub(super) fn keep_privately(&mut self, turn: &Turn, attempt: Attempt) -> Result<Done, Error> {
        let (before, trial) = (&attempt.before, &attempt.trial);
        let read = trial.ops.iter().flat_map(|op| match op {
            Op::Text { node, .. } => vec![self.need_to_read(before, node, Scope::Node)],
            Op::Remove { node } => self.needs_to_read(&turn.txn, before, node, Scope::Subtree),
            _ => Vec::new(),
        });
        self.note_reads(turn, read.collect::<Vec<_>>())?;
        let (done, view) = self.keep(turn, attempt, tenure_types::Assume::new())?;
        let now = self.transactions.tick();
        let workspace = &mut self.transactions.get_mut(&turn.txn)?.workspace;
        (workspace.changed, workspace.view) = (now, Some((view, now)));
        Ok(done)
    }

    /// Whether a child's reads, and its writes, still hold on top of its ancestors' writes.
    pub(super) fn validate_child(&self, name: &Name) -> Result<(), Error> {
        let txn = self.transactions.get(name)?;
        let mut gained = Ledger::default();
        for write in self
            .transactions
            .lineage(name)
            .skip(1)
            .flat_map(|it| it.writes.iter().rev().take_while(|write| write.owned > txn.begun))
        {
            write
                .needs
                .iter()
                .for_each(|need| gained.mark(written(need), write.owned, &need.target));
        }
        let modes = self.replica.locks.table.modes();
        if let Some(node) = txn
            .reads
            .iter()
            .find_map(|(at, need)| gained.conflict(modes, need.claims.iter().cloned(), *at))
        {
            return Err(changed(node, "a sibling or an ancestor has changed"));
        }
        let base = self.transactions.get(&txn.root)?.workspace.base.clone().unwrap_or_default().0;
        self.view_on(name, base).map(drop).map_err(|error| {
            Conflict.because(format!("its writes no longer fit its parent's: {}", error.message))
        })
    }
}

pub(super) fn changed(node: &Name, who: &str) -> Error {
    Error {
        target: Some(node.clone()),
        ..Conflict.because(format!("{who} node {node:?} since this transaction read it"))
    }
}
