//! Being done with a node, which opens its locks to speculation one level of the tree at a time.

use std::collections::{BTreeSet, HashMap};

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Control, Done, Error, Name, Part, PartScope};

use crate::locks::Mode;
use crate::session::claims::{Need, check_size};
use crate::session::master::Master;
use crate::session::master::transactions::Transaction;
use crate::session::master::transactions::lane::Turn;
use crate::session::master::transactions::lending::is_at_or_below;
use crate::session::master::transactions::views::changes_content;

impl Master {
    /// Only changes of content are speculated on. A node that the transaction inserted, moved or
    /// removed stays closed, and so does one that it locked with children below it.
    pub(in crate::session::master::transactions) fn declare_done(
        &mut self,
        turn: &Turn,
        targets: &[Name],
    ) -> Result<Done, Error> {
        check_size("targets", targets.len(), self.settings.limits.targets_per_lock)?;
        let txn = self.transactions.get(&turn.txn)?;
        if txn.control != Control::Locking || txn.live {
            return Err(
                BadRequest.because("`done` is for a `locking` transaction that is not `live`")
            );
        }
        let written: BTreeSet<&Name> = txn.ops().map(|op| op.node()).collect();
        if let Some(node) = targets.iter().find(|node| !written.contains(node)) {
            return Err(BadRequest.because(format!("a transaction can be done only with a node that it wrote, and it has not written {node:?}")));
        }
        let family = self.transactions.family(&txn.root);
        let reshaped: BTreeSet<Name> = family
            .iter()
            .flat_map(|it| it.ops())
            .filter(|op| !changes_content(op))
            .map(|op| op.node().clone())
            .collect();
        let open: BTreeSet<&Name> =
            targets.iter().filter(|node| !reshaped.contains(*node)).collect();
        let (locks, root, document) =
            (txn.locks.clone(), txn.root.clone(), self.replica.document.clone());
        let lineage: Vec<Name> =
            self.transactions.lineage(&turn.txn).map(|txn| txn.name().clone()).collect();

        let now = self.transactions.tick();
        for name in &lineage {
            self.transactions
                .get_mut(name)?
                .speculation
                .finished_below
                .extend(targets.iter().cloned());
        }
        let speculation = &mut self.transactions.get_mut(&turn.txn)?.speculation;
        speculation.done.extend(targets.iter().cloned());
        speculation.done_at = now;
        for (_, id) in locks {
            self.restate(&turn.txn, id, |part| {
                let mode = part.holds.as_deref().or(part.retains.as_deref());
                let leaf = part.scope == PartScope::Subtree
                    && document.children(&part.target).next().is_none()
                    && !matches!(mode, Some("IX"));
                if open.contains(&part.target) && (part.scope == PartScope::Node || leaf) {
                    part.done = Some(part.done.unwrap_or(0).max(1));
                }
            });
        }
        self.reopen(&root);
        Ok(Done::default())
    }

    pub(in crate::session::master::transactions) fn check_not_done(
        &self,
        turn: &Turn,
        needs: &[Need],
    ) -> Result<(), Error> {
        for txn in
            self.transactions.lineage(&turn.txn).filter(|txn| !txn.speculation.done.is_empty())
        {
            if let Some(need) = needs
                .iter()
                .find(|need| need.mode != Mode::S && txn.speculation.done.contains(&need.target))
            {
                return Err(BadRequest.because(format!(
                    "the transaction is done with node {:?}, and cannot write it again",
                    need.target
                )));
            }
        }
        Ok(())
    }

    /// Opens the tree's done locks as far up as its transactions are now done with their nodes.
    pub(in crate::session::master::transactions) fn reopen(&mut self, root: &Name) {
        if self
            .transactions
            .get(root)
            .map_or(true, |root| root.speculation.finished_below.is_empty())
        {
            return;
        }
        let mut changes = Vec::new();
        for member in self.transactions.family(root) {
            for (_, lock) in self.replica.locks.table.granted_to(&member.owner) {
                let reach = |part: &Part| {
                    let above = self.transactions.lineage(member.name()).skip(part.done?.into());
                    let more = above.take_while(|txn| self.is_done_with(txn, &part.target)).count();
                    Some((part.target.clone(), part.done?.saturating_add(more.try_into().ok()?)))
                        .filter(|_| more > 0)
                };
                let raised: HashMap<Name, u8> =
                    lock.data.parts.iter().flatten().filter_map(reach).collect();
                changes.extend(
                    (!raised.is_empty()).then(|| (member.name().clone(), lock.data.id, raised)),
                );
            }
        }
        for (name, id, raised) in changes {
            self.restate(&name, id, |part| {
                part.done =
                    part.done.map(|old| raised.get(&part.target).map_or(old, |new| old.max(*new)))
            });
        }
    }

    fn is_done_with(&self, txn: &Transaction, node: &Name) -> bool {
        let mut children =
            txn.children.iter().filter_map(|child| self.transactions.open.get(child));
        txn.speculation.done.contains(node) || !children.any(|child| self.may_need(child, node))
    }

    /// One with no children that declared nothing may need anything until it ends.
    fn may_need(&self, txn: &Transaction, node: &Name) -> bool {
        let speculation = &txn.speculation;
        match &txn.targets {
            Some(targets)
                if !targets
                    .iter()
                    .any(|target| is_at_or_below(&self.replica.document, node, target)) =>
            {
                false
            }
            Some(_) if !speculation.finished_below.contains(node) => true,
            Some(_) if !speculation.had_children => false,
            None if !speculation.had_children => true,
            _ => !self.is_done_with(txn, node),
        }
    }
}
