//! Being done with a node. That opens the node's locks to speculation, one level of nesting at
//! a time.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::mem;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Name, Op, Part, PartScope};

use crate::document::Document;
use crate::edit::Need;
use crate::fault::Fault;
use crate::locks::{Facet, Mode, Resource};
use crate::transactions::controls::Context;
use crate::transactions::current::Stop;
use crate::transactions::tally::Tally;
use crate::transactions::transaction::{TimedId, Transaction};

/// By transaction. One with no entry has had no children, and has declared nothing.
#[derive(Default)]
pub struct DoneNodes(HashMap<Name, Declared>);

#[derive(Default)]
struct Declared {
    /// The nodes that the transaction itself is done with.
    own: Tally<Name>,
    /// The nodes that the transaction or any descendant has been done with.
    within: BTreeSet<Name>,
    has_had_children: bool,
    /// At the top level: the ids of the family's done locks that may yet open further, under each
    /// transaction that one of their parts has stopped at.
    stopped: BTreeMap<Name, BTreeSet<u64>>,
}

impl DoneNodes {
    pub fn begin(&mut self, txn: &Transaction) {
        if let Some(parent) = &txn.parent {
            self.0.entry(parent.clone()).or_default().has_had_children = true;
        }
    }

    /// With one child fewer, an ancestor may be done with more nodes.
    pub fn end(&mut self, context: &mut Context, ended: &Transaction) -> Result<(), Fault> {
        self.0.remove(ended.name());
        if ended.parent.is_some() {
            self.open_further(context, &ended.client, &ended.root, BTreeSet::new())
        } else {
            Ok(())
        }
    }

    /// These locks of the transaction's are ending.
    pub fn forget_locks(&mut self, context: &Context, locks: &[TimedId]) -> Result<(), Fault> {
        let Some(Declared { stopped, .. }) = self.0.get_mut(&context.txn()?.root) else {
            return Ok(());
        };
        for txn in context.hierarchy().lineage(context.name()) {
            if let Some(ids) = stopped.get_mut(txn.name()) {
                locks.iter().for_each(|lock| _ = ids.remove(&lock.id));
            }
        }
        Ok(())
    }

    /// Only changes of content are speculated on. A node that the family inserted, moved or removed
    /// stays closed, and so does one that is locked together with children below it, private ones too.
    pub fn declare(&mut self, context: &mut Context, targets: &[Name]) -> Result<(), Stop> {
        let (txn, hierarchy) = (context.txn()?, context.hierarchy());
        if let Some(node) = targets.iter().find(|node| !txn.work.writes.has_written(node)) {
            let rule = "a transaction can be done only with a node that it wrote";
            return Err(BadRequest
                .because(format!("{rule}, and it has not written {node:?}"))
                .into());
        }
        for member in hierarchy.lineage(txn.name()) {
            self.0.entry(member.name().clone()).or_default().within.extend(targets.iter().cloned());
        }
        let own = &mut self.0.entry(txn.name().clone()).or_default().own;
        targets.iter().for_each(|node| own.add(node.clone()));

        let (root, client) = (txn.root.clone(), txn.client.clone());
        context.forbid_rollback_past_now()?;
        let affected = open_own_locks(context, targets)?;
        Ok(self.open_further(context, &client, &root, affected)?)
    }

    /// A transaction cannot write a node that it, or an ancestor, is done with. The `needs` of its `ops`
    /// may be shallow.
    pub fn check_writable(
        &self,
        context: &Context,
        view: &Document,
        ops: &[Op],
        needs: &[Need],
    ) -> Result<(), Error> {
        // After a move, the view no longer tells what is below a removed node.
        let unmoved = || ops.iter().take_while(|op| !matches!(op, Op::Move { .. }));
        let lineage = context.hierarchy().lineage(context.name());
        for Declared { own, .. } in lineage.filter_map(|txn| self.0.get(txn.name())) {
            let written = needs.iter().filter(|need| need.mode != Mode::S).map(|need| &need.target);
            let removals = unmoved().filter(|op| matches!(op, Op::Remove { .. }));
            let removed = removals.flat_map(|op| own.at_or_below(view, op.node()));
            if let Some(node) = written.chain(removed).find(|node| own.contains(node)) {
                let message = format!(
                    "the transaction is done with node {node:?}, and cannot write it again"
                );
                return Err(BadRequest.because(message));
            }
        }
        Ok(())
    }

    /// Opens the family's done locks as far up as its transactions are now done with their nodes. That
    /// concerns the locks with these `ids`, and those that have stopped where the way may now be clear.
    fn open_further(
        &mut self,
        context: &mut Context,
        client: &Name,
        root: &Name,
        mut ids: BTreeSet<u64>,
    ) -> Result<(), Fault> {
        let Some(declared) = self.0.get_mut(root) else { return Ok(()) };
        let (mut stopped, hierarchy) = (mem::take(&mut declared.stopped), context.hierarchy());
        stopped.retain(|name, locks| {
            let mut children =
                hierarchy.find(name).into_iter().flat_map(|it| hierarchy.children(it));
            let is_closed = children.any(|child| self.may_need_anything(child));
            if !is_closed {
                ids.extend(mem::take(locks));
            }
            is_closed
        });
        let (cache, mut changes) = (context.replica().lock_cache(), BTreeMap::new());
        for (id, lock) in ids.into_iter().filter_map(|id| Some((id, cache.named(client, id)?))) {
            let (owner, mut levels) = (lock.owner.name(), HashMap::new());
            for part in lock.data.parts.iter().flatten() {
                let Some(done) = part.done else { continue };
                for (txn, level) in hierarchy.lineage(owner).zip(1..=u8::MAX).skip(done.into()) {
                    if !self.is_done_with(context, txn, &part.target) {
                        stopped.entry(txn.name().clone()).or_default().insert(id);
                        break;
                    }
                    levels.insert(part.target.clone(), level);
                }
            }
            if !levels.is_empty() {
                let order = (lock.owner.nesting().count(), owner.clone(), cache.find(client, id));
                changes.insert(order, (id, levels));
            }
        }
        self.0.entry(root.clone()).or_default().stopped = stopped;
        for ((_, owner, _), (id, levels)) in changes {
            context.change_lock(&owner, id, |part| {
                part.done =
                    part.done.map(|old| levels.get(&part.target).map_or(old, |new| old.max(*new)));
            })?;
        }
        Ok(())
    }

    fn is_done_with(&self, context: &Context, txn: &Transaction, node: &Name) -> bool {
        self.0.get(txn.name()).is_some_and(|declared| declared.own.contains(node))
            || !context.hierarchy().children(txn).any(|child| self.may_need(context, child, node))
    }

    /// A transaction with no children that declared no targets may need anything until it ends.
    fn may_need_anything(&self, txn: &Transaction) -> bool {
        txn.targets.is_none() && !self.0.get(txn.name()).is_some_and(|it| it.has_had_children)
    }

    fn may_need(&self, context: &Context, txn: &Transaction, node: &Name) -> bool {
        let declared = self.0.get(txn.name());
        if let Some(targets) = &txn.targets {
            let mut above = context.replica().document().lineage(node);
            if !targets.contains(node) && !above.any(|entry| targets.contains(&entry.id)) {
                return false;
            }
            if !declared.is_some_and(|declared| declared.within.contains(node)) {
                return true;
            }
        }
        if declared.is_some_and(|declared| declared.has_had_children) {
            !self.is_done_with(context, txn, node)
        } else {
            txn.targets.is_none()
        }
    }
}

/// Opens the transaction's locks on `targets` by one level. Returns the ids of its locks on them and of
/// its descendants', which may have stopped at this transaction.
fn open_own_locks(context: &mut Context, targets: &[Name]) -> Result<BTreeSet<u64>, Fault> {
    let (txn, family, replica) =
        (context.txn()?, &context.root()?.family_writes, context.replica());
    let table = replica.lock_cache().table();
    // For each node that opens, whether a lock on its subtree does too.
    let mut opened = HashMap::new();
    let (mut own, mut affected) = (BTreeMap::new(), BTreeSet::new());
    for node in targets {
        let is_leaf = replica.document().children(node).next().is_none()
            && !family.new_parents.contains(node);
        opened.extend((!family.reshaped.contains(node)).then_some((node, is_leaf)));
        let resource = Resource::new(node, if is_leaf { Facet::Subtree } else { Facet::Content });
        let closed = table.granted_on(&txn.owner, &resource, |_, hold| hold.open_levels == 0);
        own.extend(closed.map(|(ticket, lock)| (ticket, lock.data.id)));
        let within = table.claiming_owners(&resource).filter(|it| it.is_within(&txn.owner));
        let locks = within.flat_map(|owner| table.granted_on(owner, &resource, |_, _| true));
        affected.extend(locks.map(|(_, lock)| lock.data.id));
    }
    let opens = |part: &Part| match (opened.get(&part.target), part.scope) {
        (Some(_), PartScope::Node) => true,
        (Some(true), PartScope::Subtree) => {
            part.holds.as_deref().or(part.retains.as_deref()) != Some("IX")
        }
        _ => false,
    };
    for id in own.into_values() {
        context.change_lock(context.name(), id, |part| {
            if opens(part) {
                part.done = part.done.max(Some(1));
            }
        })?;
    }
    Ok(affected)
}
