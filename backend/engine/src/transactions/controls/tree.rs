//! `tree`: lock coupling, or hand-over-hand locking. Such a transaction is called a walker. Its first
//! lock may be anywhere, each later one needs its parent held, and none is taken twice. So no walker
//! overtakes another, and these locks never deadlock. The usual locks, which an insert, a move or a
//! removal also takes, can.
//!
//! A released node opens to other walkers only. A walker that finds another's reads or writes there
//! commits after that other.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::slice;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{
    Done, EditRequest, Error, LockRequest, Name, Op, PartScope, ReadRequest, Request, Scope,
};

use super::interface::default_answer;
use super::shared_view::SharedView;
use super::{ConcurrencyControl, Context, edit_lock};
use crate::claims::is_path;
use crate::document::{Document, changes_content};
use crate::edit::Need;
use crate::fault::{Fault, OrFault};
use crate::locks::{Facet, Mode, Owner, Resource};
use crate::transactions::acquire::GrantableLock;
use crate::transactions::current::Stop;
use crate::transactions::transaction::{Dependency, Transaction, Undone};
use crate::transactions::views::OrderSeen;
use crate::transactions::writes::first_made;

#[derive(Default)]
pub struct TreeWalks {
    /// By transaction.
    walks: BTreeMap<Name, Walk>,
    /// With the writes of all walkers.
    view: SharedView,
}

#[derive(Default)]
struct Walk {
    held: BTreeSet<Name>,
    released: BTreeSet<Name>,
    read: BTreeSet<Name>,
    written: BTreeSet<Name>,
}

impl Walk {
    /// Of `nodes`, in order, those that the walker must lock; or the rule that this would break.
    fn nodes_to_lock<'a>(
        &self,
        view: &Document,
        nodes: impl Iterator<Item = &'a Name>,
    ) -> Result<Vec<Name>, Error> {
        let (mut to_lock, mut listed) = (Vec::new(), HashSet::new());
        for node in nodes {
            let will_hold = |node: &Name| self.held.contains(node) || listed.contains(node);
            if will_hold(node) {
                continue;
            }
            if self.released.contains(node) {
                return Err(broken_rule(&format!(
                    "node {node:?} was released, and no node is locked twice"
                )));
            }
            let is_first = self.held.is_empty() && self.released.is_empty() && to_lock.is_empty();
            if !is_first
                && !view.get(node).and_then(|entry| entry.parent.as_ref()).is_some_and(will_hold)
            {
                return Err(broken_rule(&format!(
                    "node {node:?} can be locked only while its parent is held"
                )));
            }
            to_lock.push(node.clone());
            listed.insert(node);
        }
        Ok(to_lock)
    }
}

impl ConcurrencyControl for TreeWalks {
    fn begin(&mut self, context: &mut Context) -> Result<(), Fault> {
        self.walks.insert(context.name().clone(), Walk::default());
        Ok(())
    }

    /// A read locks its node, if the rule allows. The request's id then names that lock.
    fn read(&mut self, context: &mut Context, request: &ReadRequest) -> Result<Done, Stop> {
        if request.scope == Some(Scope::Subtree) {
            return Err(broken_rule("a walker reads one node at a time").into());
        }
        let (view, node) = (self.view.get(context, OrderSeen::Nowhere)?, &request.target);
        let (entry, read) = (view.get(node), context.need_to_read(&view, node, Scope::Node));
        let to_lock = self.walk(context)?.nodes_to_lock(&view, entry.map(|_| node).into_iter())?;
        let needs = if entry.is_some() {
            needs_to_lock(context, &view, &to_lock)
        } else {
            vec![read.clone()]
        };
        context.check_declared(&needs)?;
        let lock = context.locks().check_needs(&needs, request.wait)?;
        context.locks().take(lock)?;
        self.walk(context)?.held.extend(to_lock);
        self.follow_earlier_walkers(context, node, false)?;
        self.walk(context)?.read.insert(node.clone());
        context.note_reads(vec![read])?;
        let request = ReadRequest { scope: Some(Scope::Node), ..request.clone() };
        Ok(Done { nodes: Some(crate::read::nodes(&view, &request)), ..Done::default() })
    }

    /// The walker must hold, or be able to lock, each node that it changes, moves, removes or puts a
    /// child under. A change of shape also takes the usual locks, and keeps those to the end.
    fn edit(&mut self, context: &mut Context, request: &EditRequest) -> Result<Done, Stop> {
        let view = self.view.get(context, OrderSeen::ByEdit(&request.ops))?;
        let visited = request.ops.iter().flat_map(|op| match op {
            Op::Insert { parent, .. } => [Some(parent), None],
            Op::Move { node, parent, .. } => [Some(node), Some(parent)],
            _ => [Some(op.node()), None],
        });
        let existing = visited.flatten().filter(|node| view.get(node).is_some());
        let to_lock = self.walk(context)?.nodes_to_lock(&view, existing)?;
        let run = context.dry_run(&view, request)?;
        let check = |context: &mut Context, of_edit: Vec<Need>| {
            let mut needs = needs_to_lock(context, &view, &to_lock);
            needs.extend(of_edit.into_iter().filter(|need| need.facet != Facet::Content));
            context.check_declared(&needs)?;
            context.locks().check_needs(&needs, request.wait)
        };
        let lock = edit_lock::check_early(context, slice::from_ref(&run), check)?;
        let edit = context.prepare(run, request, false, None)?;
        context.vet(&edit, request)?;
        let needs = edit.needs();
        let lock = lock.map_or_else(|| check(context, needs.clone()), Ok)?;

        context.locks().take(lock)?;
        self.walk(context)?.held.extend(to_lock);
        for node in request.ops.iter().filter(|op| changes_content(op)).map(Op::node) {
            self.follow_earlier_walkers(context, node, true)?;
            self.walk(context)?.written.insert(node.clone());
        }
        context.keep(edit.into_ops(), needs)?;
        self.view.note_gain(context.name(), context.hierarchy().now());
        Ok(Done::default())
    }

    fn lock(
        &mut self,
        context: &mut Context,
        request: &LockRequest,
    ) -> Result<GrantableLock, Stop> {
        if request.scope == Some(Scope::Subtree)
            || request.mode.as_deref().is_some_and(|mode| mode != "X")
            || request.targets.iter().any(|target| is_path(target))
        {
            return Err(broken_rule("a walker's locks are X, of scope `node`, on nodes").into());
        }
        let (view, walk) = (self.view.get(context, OrderSeen::Nowhere)?, self.walk(context)?);
        let request = LockRequest { scope: Some(Scope::Node), ..request.clone() };
        let wanted = context.locks().want_explicit(&request, &view, |targets| {
            let are_all_new = walk.nodes_to_lock(&view, targets.iter())?.len() == targets.len();
            if are_all_new { Ok(()) } else { Err(broken_rule("no node is locked twice")) }
        })?;
        context.locks().check(wanted)
    }

    fn lock_granted(&mut self, context: &Context, request: &LockRequest) -> Result<(), Fault> {
        self.walk(context).map(|walk| walk.held.extend(request.targets.iter().cloned()))
    }

    fn other_request(&mut self, context: &mut Context, request: &Request) -> Result<Done, Stop> {
        let Request::Unlock(named) = request else { return default_answer(request) };
        let lock = context.replica().lock_cache().named(&context.txn()?.client, named.lock);
        let (parts, walk) =
            (lock.iter().flat_map(|lock| lock.data.parts.iter().flatten()), self.walk(context)?);
        for part in parts.filter(|part| part.scope == PartScope::Node) {
            walk.held.remove(&part.target);
            walk.released.insert(part.target.clone());
        }
        context.change_lock(context.name(), named.lock, |part| {
            if part.scope == PartScope::Node && part.holds.is_some() {
                part.retains = part.holds.take();
            }
        })?;
        Ok(Done::default())
    }

    fn undone(&mut self, _: &mut Context, undone: &Undone) -> Result<(), Fault> {
        first_made(&undone.writes).into_iter().for_each(|from| self.view.rewind(from));
        Ok(())
    }

    fn end(&mut self, _: &mut Context, ended: &Transaction) -> Result<(), Fault> {
        self.walks.remove(ended.name());
        self.view.note_end(ended.name());
        // What it has committed is now in the document.
        first_made(ended.work.writes.iter()).into_iter().for_each(|from| self.view.rewind(from));
        if self.walks.is_empty() {
            self.view = SharedView::default();
        }
        Ok(())
    }
}

impl TreeWalks {
    #[track_caller]
    fn walk(&mut self, context: &Context) -> Result<&mut Walk, Fault> {
        self.walks.get_mut(context.name()).or_fault("an open walker has a walk")
    }

    /// Makes the walker depend on the open walkers that have been at the node before it.
    fn follow_earlier_walkers(
        &self,
        context: &mut Context,
        node: &Name,
        is_writing: bool,
    ) -> Result<(), Fault> {
        let (table, content) =
            (context.replica().lock_cache().table(), Resource::new(node, Facet::Content));
        let owners = table.claiming_owners(&content).map(Owner::name);
        let others = owners
            .filter(|name| *name != context.name())
            .filter_map(|name| self.walks.get_key_value(name));
        let dependencies = others.filter_map(|(name, walk)| match walk {
            _ if walk.written.contains(node) => Some((name, Dependency::AbortsWith)),
            _ if is_writing && walk.read.contains(node) => Some((name, Dependency::CommitsAfter)),
            _ => None,
        });
        dependencies
            .collect::<Vec<_>>()
            .into_iter()
            .try_for_each(|(other, kind)| context.depend_on(other, kind))
    }
}

fn needs_to_lock(context: &Context, view: &Document, nodes: &[Name]) -> Vec<Need> {
    let modes = context.replica().modes();
    nodes.iter().map(|node| Need::new(view, modes, node, Facet::Content, Mode::X)).collect()
}

fn broken_rule(rule: &str) -> Error {
    BadRequest.because(format!("the tree rule: {rule}"))
}
