//! Hand-over-hand locking. A walker's first lock may be anywhere, each later one needs its parent
//! held, and none is taken twice. So no walker overtakes another, and these locks never
//! deadlock. The usual ones, which an insert, a move or a removal also takes, can.
//!
//! A released node opens to other walkers only. One that meets another's work there commits after it.

use std::collections::{BTreeMap, BTreeSet};

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{
    Done, EditRequest, Error, LockRequest, Name, Op, PartScope, ReadRequest, Scope,
};

use super::Behaviour;
use crate::document::Document;
use crate::locks::{Facet, Mode, Resource};
use crate::session::claims::{Need, is_path};
use crate::session::master::Master;
use crate::session::master::transactions::dependencies::Bond;
use crate::session::master::transactions::lane::{Step, Turn};
use crate::session::master::transactions::views::changes_content;
use crate::session::master::transactions::writing::nodes_of;

pub struct Tree;

#[derive(Default)]
pub struct Walk {
    /// Each node that it has locked, and whether it still holds it.
    taken: BTreeMap<Name, bool>,
    read: BTreeSet<Name>,
    written: BTreeSet<Name>,
}

impl Walk {
    fn holds(&self, node: &str) -> bool {
        self.taken.get(node) == Some(&true)
    }

    /// Of `nodes`, in order, those that it must lock; or the rule that this would break.
    fn next_steps<'a>(
        &self,
        view: &Document,
        nodes: impl Iterator<Item = &'a Name>,
    ) -> Result<Vec<Name>, Error> {
        let mut steps: Vec<Name> = Vec::new();
        for node in nodes {
            if self.holds(node) || steps.contains(node) {
                continue;
            }
            if self.taken.contains_key(node) {
                return Err(BadRequest.because(format!(
                    "the tree rule: node {node:?} was released, and no node is locked twice"
                )));
            }
            let parent = view.get(node).and_then(|entry| entry.parent.as_ref());
            let first = self.taken.is_empty() && steps.is_empty();
            if !first && !parent.is_some_and(|parent| self.holds(parent) || steps.contains(parent))
            {
                return Err(BadRequest.because(format!(
                    "the tree rule: node {node:?} can be locked only while its parent is held"
                )));
            }
            steps.push(node.clone());
        }
        Ok(steps)
    }
}

impl Behaviour for Tree {
    fn lock(&self, master: &mut Master, turn: &Turn, request: &LockRequest) -> Step {
        if request.scope == Some(Scope::Subtree)
            || request.mode.as_deref().is_some_and(|mode| mode != "X")
            || request.targets.iter().any(|it| is_path(it))
        {
            return Err(BadRequest
                .because("the tree rule: a walker's locks are X, of scope `node`, on nodes")
                .into());
        }
        let view = master.shared_view(&turn.txn)?;
        let done = master.lock_in(
            turn,
            &LockRequest { scope: Some(Scope::Node), ..request.clone() },
            &view,
            |master, record| {
                let steps = master
                    .transactions
                    .get(&turn.txn)?
                    .walk
                    .next_steps(&view, record.targets.iter())?;
                if steps.len() < record.targets.len() {
                    return Err(BadRequest.because("the tree rule: no node is locked twice"));
                }
                Ok(())
            },
        )?;
        note_taken(master, turn, request.targets.clone())?;
        Ok(done)
    }

    fn unlock(&self, master: &mut Master, turn: &Turn, lock: u64) -> Step {
        let record = master
            .replica
            .locks
            .find(&turn.client, lock)
            .and_then(|ticket| master.replica.locks.record(ticket));
        let released: Vec<Name> = record
            .iter()
            .flat_map(|it| it.parts.iter().flatten())
            .filter(|part| part.scope == PartScope::Node)
            .map(|part| part.target.clone())
            .collect();
        master
            .transactions
            .get_mut(&turn.txn)?
            .walk
            .taken
            .extend(released.into_iter().map(|node| (node, false)));
        master.restate(&turn.txn, lock, |part| {
            if part.scope == PartScope::Node && part.holds.is_some() {
                part.retains = part.holds.take();
            }
        });
        Ok(Done::default())
    }

    /// It locks the node if the rule allows. Its request's id then names that lock.
    fn read(&self, master: &mut Master, turn: &Turn, request: &ReadRequest) -> Step {
        if request.scope == Some(Scope::Subtree) {
            return Err(BadRequest
                .because("the tree rule: a walker reads one node at a time")
                .into());
        }
        let (view, node) = (master.shared_view(&turn.txn)?, &request.target);
        let read = master.need_to_read(&view, node, Scope::Node);
        let steps = master
            .transactions
            .get(&turn.txn)?
            .walk
            .next_steps(&view, view.get(node).map(|_| node).into_iter())?;
        let needs = if view.get(node).is_some() {
            step_needs(master, &view, &steps)
        } else {
            vec![read.clone()]
        };
        master.check_declared(turn, &needs)?;
        let cleared = master.clear(turn, &needs, request.wait)?;
        master.take(turn, cleared);
        note_taken(master, turn, steps)?;
        meet(master, turn, node, false)?;
        master.note_reads(turn, [read])?;
        Ok(Done { nodes: Some(nodes_of(&view, node, Scope::Node)), ..Done::default() })
    }

    /// It must hold, or be able to lock, each node that it changes, moves, removes or puts a child
    /// under. A change of structure also takes the usual locks, and keeps those to the end.
    fn edit(&self, master: &mut Master, turn: &Turn, request: &EditRequest) -> Step {
        let view = master.shared_view(&turn.txn)?;
        let mut attempt = master.attempt_edit(turn, view.clone(), request)?;
        let visited = request.ops.iter().flat_map(|op| match op {
            Op::Insert { parent, .. } => [Some(parent), None],
            Op::Move { node, parent, .. } => [Some(node), Some(parent)],
            _ => [Some(op.node()), None],
        });
        let steps = master
            .transactions
            .get(&turn.txn)?
            .walk
            .next_steps(&view, visited.flatten().filter(|node| view.get(node).is_some()))?;
        let structural =
            attempt.trial.needs.iter().filter(|need| need.facet != Facet::Content).cloned();
        let needs: Vec<Need> =
            step_needs(master, &view, &steps).into_iter().chain(structural).collect();
        master.check_declared(turn, &needs)?;
        let cleared = master.clear(turn, &needs, request.wait)?;
        attempt.check()?;
        master.vet_attempt(turn, &attempt, request)?;
        master.take(turn, cleared);
        note_taken(master, turn, steps)?;
        request
            .ops
            .iter()
            .filter(|op| changes_content(op))
            .try_for_each(|op| meet(master, turn, op.node(), true))?;
        Ok(master.keep_in_shared_view(turn, attempt)?)
    }
}

fn step_needs(master: &Master, view: &Document, steps: &[Name]) -> Vec<Need> {
    let modes = master.replica.locks.table.modes();
    steps.iter().map(|node| Need::new(view, modes, node, Facet::Content, Mode::X)).collect()
}

fn note_taken(master: &mut Master, turn: &Turn, nodes: Vec<Name>) -> Result<(), Error> {
    master
        .transactions
        .get_mut(&turn.txn)?
        .walk
        .taken
        .extend(nodes.into_iter().map(|node| (node, true)));
    Ok(())
}

/// Ties the walker to those who have been at the node before it, and have not yet ended.
fn meet(master: &mut Master, turn: &Turn, node: &Name, writing: bool) -> Result<(), Error> {
    let table = &master.replica.locks.table;
    let content = Resource::new(node, Facet::Content);
    let others = table
        .claimants(&content)
        .filter_map(|ticket| master.transactions.open.get(table.get(ticket)?.owner.name()));
    let bonds = others.filter(|other| *other.name() != turn.txn).filter_map(|other| {
        let order = (writing && other.walk.read.contains(node)).then_some(Bond::Order);
        Some((
            other.name().clone(),
            other.walk.written.contains(node).then_some(Bond::Fate).or(order)?,
        ))
    });
    for (other, bond) in bonds.collect::<Vec<_>>() {
        master.depend(&turn.txn, &other, bond);
    }
    let walk = &mut master.transactions.get_mut(&turn.txn)?.walk;
    if writing { &mut walk.written } else { &mut walk.read }.insert(node.clone());
    Ok(())
}
