//! Being done with a node. That opens the node's locks to speculation, one level of nesting at
//! a time.

use std::collections::{BTreeSet, HashMap};

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Name, Op, Part, PartScope};

use crate::claims::is_at_or_below;
use crate::document::changes_content;
use crate::edit::Need;
use crate::fault::Fault;
use crate::locks::Mode;
use crate::transactions::controls::Context;
use crate::transactions::current::Stop;
use crate::transactions::transaction::Transaction;

/// By transaction. One with no entry has had no children, and has declared nothing.
#[derive(Default)]
pub struct DoneNodes(HashMap<Name, Declared>);

#[derive(Default)]
struct Declared {
    /// The nodes that the transaction itself is done with.
    own: BTreeSet<Name>,
    /// The nodes that the transaction or any descendant has been done with.
    within: BTreeSet<Name>,
    has_had_children: bool,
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
        if ended.parent.is_some() { self.open_further(context, &ended.root) } else { Ok(()) }
    }

    /// Only changes of content are speculated on. A node that the family inserted, moved or removed
    /// stays closed, and so does one that is locked together with children below it, private ones too.
    pub fn declare(&mut self, context: &mut Context, targets: &[Name]) -> Result<(), Stop> {
        let (txn, hierarchy) = (context.txn()?, context.hierarchy());
        let written: BTreeSet<&Name> = txn.work.ops().map(Op::node).collect();
        if let Some(node) = targets.iter().find(|node| !written.contains(node)) {
            let rule = "a transaction can be done only with a node that it wrote";
            return Err(BadRequest
                .because(format!("{rule}, and it has not written {node:?}"))
                .into());
        }
        let all_ops = hierarchy.family(&txn.root).into_iter().flat_map(|member| member.work.ops());
        let (mut reshaped, mut new_parents) = (BTreeSet::new(), BTreeSet::new());
        for op in all_ops.filter(|op| !changes_content(op)) {
            reshaped.insert(op.node());
            if let Op::Insert { parent, .. } | Op::Move { parent, .. } = op {
                new_parents.insert(parent.clone());
            }
        }
        let opened: BTreeSet<&Name> =
            targets.iter().filter(|node| !reshaped.contains(node)).collect();
        for member in hierarchy.lineage(txn.name()) {
            self.0.entry(member.name().clone()).or_default().within.extend(targets.iter().cloned());
        }
        self.0.entry(txn.name().clone()).or_default().own.extend(targets.iter().cloned());

        let (locks, root, document) =
            (txn.work.locks.clone(), txn.root.clone(), context.replica().document().clone());
        let is_on_one_node = |part: &Part| match part.scope {
            PartScope::Node => true,
            PartScope::Subtree => {
                document.children(&part.target).next().is_none()
                    && !new_parents.contains(&part.target)
                    && part.holds.as_deref().or(part.retains.as_deref()) != Some("IX")
            }
            PartScope::Head | PartScope::Tail => false,
        };
        context.forbid_rollback_past_now()?;
        for lock in locks {
            context.change_lock(context.name(), lock.id, |part| {
                if opened.contains(&part.target) && is_on_one_node(part) {
                    part.done = part.done.max(Some(1));
                }
            })?;
        }
        Ok(self.open_further(context, &root)?)
    }

    /// A transaction cannot write a node that it, or an ancestor, is done with.
    pub fn check_writable(&self, context: &Context, needs: &[Need]) -> Result<(), Error> {
        for declared in
            context.hierarchy().lineage(context.name()).filter_map(|txn| self.0.get(txn.name()))
        {
            let mut written =
                needs.iter().filter(|need| need.mode != Mode::S).map(|need| &need.target);
            if let Some(node) = written.find(|node| declared.own.contains(*node)) {
                let message = format!(
                    "the transaction is done with node {node:?}, and cannot write it again"
                );
                return Err(BadRequest.because(message));
            }
        }
        Ok(())
    }

    /// Opens the family's done locks as far up as its transactions are now done with their nodes.
    fn open_further(&self, context: &mut Context, root: &Name) -> Result<(), Fault> {
        if self.0.get(root).is_none_or(|declared| declared.within.is_empty()) {
            return Ok(());
        }
        let mut changes = Vec::new();
        for member in context.hierarchy().family(root) {
            for (_, lock) in context.replica().lock_cache().table().granted_to(&member.owner) {
                let raised = |part: &Part| {
                    Some((part.target.clone(), self.raised_levels(context, member, part)?))
                };
                let levels: HashMap<Name, u8> =
                    lock.data.parts.iter().flatten().filter_map(raised).collect();
                changes.extend(
                    (!levels.is_empty()).then(|| (member.name().clone(), lock.data.id, levels)),
                );
            }
        }
        for (owner, id, levels) in changes {
            context.change_lock(&owner, id, |part| {
                part.done =
                    part.done.map(|old| levels.get(&part.target).map_or(old, |new| old.max(*new)));
            })?;
        }
        Ok(())
    }

    /// Through how many levels a done part of `owner`'s is open now, if that is more than it says.
    fn raised_levels(&self, context: &Context, owner: &Transaction, part: &Part) -> Option<u8> {
        let above = context.hierarchy().lineage(owner.name()).skip(part.done?.into());
        let more = above.take_while(|txn| self.is_done_with(context, txn, &part.target)).count();
        Some(part.done?.saturating_add(more.try_into().ok()?)).filter(|_| more > 0)
    }

    fn is_done_with(&self, context: &Context, txn: &Transaction, node: &Name) -> bool {
        self.0.get(txn.name()).is_some_and(|declared| declared.own.contains(node))
            || !context.hierarchy().children(txn).any(|child| self.may_need(context, child, node))
    }

    /// A transaction with no children that declared no targets may need anything until it ends.
    fn may_need(&self, context: &Context, txn: &Transaction, node: &Name) -> bool {
        let declared = self.0.get(txn.name());
        if let Some(targets) = &txn.targets {
            if !targets
                .iter()
                .any(|target| is_at_or_below(context.replica().document(), node, target))
            {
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
