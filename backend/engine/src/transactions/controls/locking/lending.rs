//! A parent lending its locks to its descendants, with `downgrade`.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use tenure_types::ErrorCode::{NotHeld, Stale};
use tenure_types::{Downgrade, DowngradeRequest, Error, Name, Nodes, Op};

use crate::claims::is_at_or_below;
use crate::document::Document;
use crate::locks::{Facet, Hold, Mode, Resource};
use crate::replica::RecordedLock;
use crate::transactions::controls::Context;
use crate::transactions::current::Stop;
use crate::transactions::lock_parts::lower;
use crate::transactions::transaction::Transaction;

/// By transaction, for those that have lent a lock for writing.
#[derive(Default)]
pub struct Loans(HashMap<Name, Lent>);

#[derive(Default)]
struct Lent {
    targets: BTreeSet<Name>,
    /// The nodes under those targets that a child has changed, and the lender has not read since.
    changed: BTreeSet<Name>,
}

impl Loans {
    /// Lowers every lock of the transaction's on the target or below it, in its view or in the document.
    pub fn downgrade(
        &mut self,
        context: &mut Context,
        view: &Document,
        request: &DowngradeRequest,
    ) -> Result<(), Stop> {
        let (DowngradeRequest { target, mode, .. }, txn, replica) =
            (request, context.txn()?, context.replica());
        let is_lent = |node: &&Name| {
            [view, replica.document()].iter().any(|tree| is_at_or_below(tree, node, target))
        };
        // A lock claims the subtrees above its nodes in the document. Below a node that the family has
        // put there, it may not claim the target's.
        let placed = context.root()?.family_writes.reshaped.at_or_below(view, target);
        let subtrees = placed.into_iter().chain([target]);
        let subtrees = Vec::from_iter(subtrees.map(|node| Resource::new(node, Facet::Subtree)));
        let locks = |is_wanted: fn(Mode, Hold) -> bool| {
            let table = replica.lock_cache().table();
            subtrees.iter().flat_map(move |it| table.granted_on(&txn.owner, it, is_wanted))
        };
        let lent_targets = |lock: &RecordedLock| {
            let targets = lock.data.parts.iter().flatten().map(|part| &part.target);
            BTreeSet::from_iter(targets.filter(is_lent).cloned())
        };
        if locks(|_, _| true).all(|(_, lock)| lent_targets(lock).is_empty()) {
            return Err(NotHeld
                .because(format!("the transaction has no lock on {target:?} or below it"))
                .into());
        }
        let lowered = BTreeMap::from_iter(locks(match mode {
            Downgrade::S => |mode, hold| !hold.retained && !matches!(mode, Mode::S | Mode::IS),
            Downgrade::None => |_, hold| !hold.retained,
        }));
        let lent = Vec::from_iter(lowered.values().map(|lock| (lock.data.id, lent_targets(lock))));
        for (id, targets) in lent {
            context.change_lock(context.name(), id, |part| {
                if targets.contains(&part.target) {
                    let kept = part
                        .holds
                        .as_deref()
                        .and_then(reading_mode)
                        .filter(|_| *mode == Downgrade::S);
                    lower(part, kept.map(Name::from));
                }
            })?;
        }
        if *mode == Downgrade::None {
            self.0.entry(context.name().clone()).or_default().targets.insert(target.clone());
        }
        Ok(())
    }

    pub fn has_lent(&self, txn: &Name) -> bool {
        self.0.contains_key(txn)
    }

    pub fn note_child_commit(&mut self, parent: &Name, view: &Document, child: &Transaction) {
        let Some(Lent { targets, changed }) = self.0.get_mut(parent) else { return };
        let written = child
            .work
            .writes
            .ops()
            .filter(|op| matches!(op, Op::Text { .. } | Op::Set { .. }))
            .map(Op::node);
        let is_lent = |node: &&Name| {
            targets.contains(*node) || view.lineage(node).any(|above| targets.contains(&above.id))
        };
        changed.extend(written.filter(is_lent).cloned());
    }

    pub fn note_read(&mut self, txn: &Name, nodes: Option<&Nodes>) {
        if let Some((lent, nodes)) = self.0.get_mut(txn).zip(nodes) {
            nodes.to_vec().iter().for_each(|node| _ = lent.changed.remove(&node.id));
        }
    }

    /// A lender must read a node again before it overwrites what a child has made of the node.
    pub fn check_read_again(&self, txn: &Name, ops: &[Op]) -> Result<(), Error> {
        let Some(lent) = self.0.get(txn) else { return Ok(()) };
        let mut overwritten = ops.iter().filter(|op| !matches!(op, Op::Add { .. })).map(Op::node);
        match overwritten.find(|node| lent.changed.contains(*node)) {
            Some(node) => Err(Stale.because(format!(
                "a child has changed node {node:?} since it was lent: read it again"
            ))),
            None => Ok(()),
        }
    }

    pub fn end(&mut self, txn: &Name) {
        self.0.remove(txn);
    }
}

/// What is left of a mode without its right to write.
fn reading_mode(mode: &str) -> Option<&'static str> {
    match mode {
        "X" | "SIX" | "S" => Some("S"),
        "IX" | "IS" => Some("IS"),
        _ => None,
    }
}
