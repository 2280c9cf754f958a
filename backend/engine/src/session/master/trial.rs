//! Tries an edit on the document, and gathers what the checks need to know.
//!
//! Each operation must be judged against the tree that the ones before it left, so they are applied
//! as they are examined, and undone by their inverses if the edit is refused.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tenure_types::ErrorCode::{NotHeld, Stale};
use tenure_types::{
    Action, Delta, Error, Limits, LockRecord, Name, Op, Policy, Position, Request, User,
};

use super::transactions::Escrow;
use crate::document::{Applied, Document, transform};
use crate::locks::{Claim, Facet, LockTable, Mode, Owner, Resource};
use crate::session::Proposal;
use crate::session::claims::{Need, check_size, claims_on, deduplicate};
use crate::session::replica::{Gaps, History, Placer, Writer};

/// How many delta steps one edit may cost in merging, so that it cannot stall its session.
const MERGE_BUDGET: usize = 2_000_000;

pub struct Rules<'a> {
    pub history: &'a History,
    pub table: &'a LockTable<Arc<LockRecord>>,
    pub policy: &'a Policy,
    pub limits: &'a Limits,
    pub writer: &'a Writer,
    pub base: Option<u64>,
    /// The owner whose locks must cover the edit, if the policy demands that.
    pub must_hold: Option<&'a Owner>,
    /// Whether text may be merged at all. It cannot be on top of a transaction's private writes.
    pub may_merge: bool,
    /// Whether to list [`Trial::needs`], which only transactions use.
    pub itemize: bool,
    pub escrow: Option<Escrow<'a>>,
}

#[derive(Default)]
pub struct Trial {
    /// The operations as applied: positions resolved, and text merged.
    pub ops: Vec<Op>,
    pub applied: Vec<Applied>,
    pub claims: Vec<Claim>,
    pub needs: Vec<Need>,
    placer: Placer,
    /// The ids that this edit inserted.
    fresh: HashSet<Name>,
    /// By node, others' changes that the edit's next `text` must be transformed against.
    concurrent: HashMap<Name, Vec<Delta>>,
    merge_cost: usize,
    /// Whether it has moved or removed a node with a lock on or below it.
    carries_locks: bool,
    uncovered: Option<Error>,
    stale: Option<Error>,
    misfit: Option<Error>,
}

impl Trial {
    pub fn new(gaps: Gaps) -> Self {
        Self { placer: Placer::new(gaps), ..Self::default() }
    }

    /// Fails only on the tree's structure. Other faults rank below a lock in the way, so they are
    /// kept for [`Self::objection`]. After any failure the caller must [`Self::undo`].
    pub fn run(
        &mut self,
        document: &mut Document,
        rules: &Rules,
        ops: Vec<Op>,
    ) -> Result<(), Error> {
        let mergeable =
            rules.may_merge && ops.iter().all(|op| matches!(op, Op::Text { .. } | Op::Set { .. }));
        let count = ops.len();
        for (index, mut op) in ops.into_iter().enumerate() {
            let last = index + 1 == count;
            let outcome = match &op {
                Op::Text { .. } | Op::Set { .. } | Op::Add { .. } => {
                    self.change_content(document, rules, &mut op, mergeable)
                }
                _ => self.change_shape(document, rules, &mut op, last),
            };
            if outcome.is_err() && rules.itemize && document.get(op.node()).is_none() {
                // It may be missing only until another transaction ends.
                self.needs.push(Need::new(
                    document,
                    rules.table.modes(),
                    op.node(),
                    Facet::Subtree,
                    Mode::S,
                ));
            }
            outcome?;
            self.ops.push(op);
        }
        if count > 1 {
            deduplicate(&mut self.claims);
        }
        Ok(())
    }

    pub fn objection(&mut self) -> Option<Error> {
        self.uncovered.take().or(self.stale.take()).or(self.misfit.take())
    }

    /// `before` is the document as it was without the edit.
    pub fn proposal(
        &self,
        action: Action,
        user: &User,
        request: Request,
        before: &Document,
    ) -> Proposal {
        let removals = self.applied.iter().flat_map(|applied| &applied.inverse);
        let nodes = self.ops.iter().chain(removals).map(Op::node);
        let destinations = self.ops.iter().filter_map(|op| match op {
            Op::Insert { parent, .. } | Op::Move { parent, .. } => Some(parent),
            _ => None,
        });
        Proposal::new(action, user, request, before, nodes, destinations)
    }

    pub fn undo(&self, document: &mut Document) -> Result<(), Error> {
        let mut inverses = self.applied.iter().rev().flat_map(|applied| &applied.inverse);
        inverses.try_for_each(|op| document.apply(op).map(drop))
    }

    fn change_content(
        &mut self,
        document: &mut Document,
        rules: &Rules,
        op: &mut Op,
        mergeable: bool,
    ) -> Result<(), Error> {
        let node = op.node().clone();
        let entry = document.require(&node)?;
        let (counting, old_units) = (matches!(op, Op::Add { .. }), entry.text.units());
        self.need(
            document,
            rules,
            &node,
            Facet::Content,
            if counting { Mode::COUNTER } else { Mode::X },
        );
        if let Some(base) = rules.base
            && !counting
            && !self.fresh.contains(&node)
            && rules.history.content_changed(&node, base, rules.writer)
        {
            let merged = match op {
                _ if !(mergeable && rules.policy.merges(&entry.kind)) => {
                    Err("another writer has changed it")
                }
                Op::Text { delta, .. } => self.merge(rules, &node, base, delta),
                _ => Ok(()),
            };
            if let Err(why) = merged {
                self.stale.get_or_insert_with(|| {
                    Stale.because(format!("node {node:?} is not as it was at seq {base}: {why}"))
                });
            }
        }
        if let Some(need) = self.needs.last_mut() {
            need.blind = matches!(op, Op::Set { .. });
        }
        match document.apply(op) {
            Ok(applied) => self.applied.push(applied),
            Err(error) => self.misfit(Err(error)),
        }
        if let Some(escrow) = rules.escrow.as_ref().filter(|_| counting) {
            self.misfit(escrow.check(document, op));
        }
        if matches!(op, Op::Text { .. }) {
            self.check_text_length(document, rules, &node, old_units);
        }
        Ok(())
    }

    fn merge(
        &mut self,
        rules: &Rules,
        node: &Name,
        base: u64,
        delta: &mut Delta,
    ) -> Result<(), &'static str> {
        if self.stale.is_some() {
            return Ok(());
        }
        let mut others = match self.concurrent.remove(node) {
            Some(others) => others,
            None => rules.history.text_since(node, base, rules.writer)?,
        };
        for other in &mut others {
            self.merge_cost += delta.len() + other.len();
            if self.merge_cost > MERGE_BUDGET {
                return Err("too much has changed to merge");
            }
            (*delta, *other) = (transform(delta, other, true), transform(other, delta, false));
        }
        self.concurrent.insert(node.clone(), others);
        Ok(())
    }

    fn change_shape(
        &mut self,
        document: &mut Document,
        rules: &Rules,
        op: &mut Op,
        last: bool,
    ) -> Result<(), Error> {
        let node = op.node().clone();
        let inserting = matches!(op, Op::Insert { .. });
        let mut old_depth = 0;
        if inserting {
            self.fresh.insert(node.clone());
        } else {
            document.require(&node)?;
            old_depth = document.lineage(&node).count() - 1;
            let subtree = Resource::new(&node, Facet::Subtree);
            self.carries_locks |= rules.table.claimants(&subtree).next().is_some();
        }
        self.need(document, rules, &node, Facet::Subtree, Mode::X);
        let mut depth = 0;
        if let Op::Insert { parent, at, .. } | Op::Move { parent, at, .. } = op {
            self.need(document, rules, parent, Facet::Subtree, Mode::IX);
            if self.carries_locks {
                // A lock follows its node, and a declared mode may admit IX yet exclude its IS.
                let modes = rules.table.modes();
                self.claims.extend(claims_on(document, modes, parent, Facet::Subtree, Mode::IS));
            }
            *at = self.placer.place(document, &node, parent, at);
            let is_first =
                |id: &Name| document.children(parent).next().is_some_and(|it| it.id == *id);
            if *at == Position::Start || matches!(at, Position::Before(id) if is_first(id)) {
                // It would change what an open dequeue should have taken.
                self.claim(document, rules, parent, Facet::Head, Mode::IX);
            }
            depth = document.lineage(parent).count();
        }

        let applied = document.apply(op)?;
        if let Some(gap) = applied.gap.as_ref().filter(|_| rules.itemize) {
            // Undoing this needs the old parent to be there, and the removed ids to be free.
            let need =
                |id, mode| Need::new(document, rules.table.modes(), id, Facet::Subtree, mode);
            self.needs.push(need(&gap.parent, Mode::IX));
            self.needs.extend(
                applied.inverse.iter().skip(1).map(|removed| need(removed.node(), Mode::X)),
            );
        }
        if let (Op::Remove { .. }, Some(base)) = (&op, rules.base) {
            let mut removed =
                applied.inverse.iter().map(Op::node).filter(|id| !self.fresh.contains(*id));
            if let Some(changed) = removed.find(|id| rules.history.touched(id, base, rules.writer))
            {
                let message = format!(
                    "node {changed:?} would be removed, but another writer has changed it since seq {base}"
                );
                self.stale.get_or_insert(Stale.because(message));
            }
        }
        if let Some(gap) = applied.gap.as_ref().filter(|_| !last) {
            self.placer.gaps.record(node.clone(), gap.clone());
        }
        self.applied.push(applied);

        if depth > old_depth {
            // Not kept for later: each further level would make every claim below it dearer.
            check_size(
                "levels in the tree",
                depth + document.height(&node),
                rules.limits.tree_depth,
            )?;
        }
        if inserting {
            self.misfit(check_size(
                "nodes in the session",
                document.node_count(),
                rules.limits.nodes,
            ));
            self.check_text_length(document, rules, &node, 0);
        }
        Ok(())
    }

    /// Text that is already past the limit, because the limit was lowered, may still shrink.
    fn check_text_length(
        &mut self,
        document: &Document,
        rules: &Rules,
        node: &Name,
        old_units: usize,
    ) {
        let units = document.get(node).map_or(0, |entry| entry.text.units());
        if units > old_units {
            self.misfit(check_size(
                format_args!("units of text in node {node:?}"),
                units,
                rules.limits.text_units,
            ));
        }
    }

    fn misfit(&mut self, check: Result<(), Error>) {
        if let Err(error) = check {
            self.misfit.get_or_insert(error);
        }
    }

    fn claim(&mut self, document: &Document, rules: &Rules, node: &Name, facet: Facet, mode: Mode) {
        let first = self.claims.len();
        self.claims.extend(claims_on(document, rules.table.modes(), node, facet, mode));
        if rules.itemize {
            self.needs.push(Need {
                target: node.clone(),
                facet,
                mode,
                claims: self.claims[first..].to_vec(),
                blind: false,
            });
        }
    }

    /// Claims it, and notes whether the author's locks cover it.
    fn need(&mut self, document: &Document, rules: &Rules, node: &Name, facet: Facet, mode: Mode) {
        let first = self.claims.len();
        self.claim(document, rules, node, facet, mode);
        let Some(owner) = rules.must_hold.filter(|_| !self.fresh.contains(node)) else { return };
        let enough: &[Mode] =
            if mode == Mode::IX { &[Mode::IX, Mode::SIX, Mode::X] } else { &[Mode::X] };
        let covered = self.claims[first..].iter().enumerate().any(|(level, claim)| {
            rules.table.holds(owner, &claim.resource, if level == 0 { enough } else { &[Mode::X] })
        });
        if !covered {
            self.uncovered.get_or_insert_with(|| {
                NotHeld.because(format!(
                    "this session needs a lock before an edit, and none covers node {node:?}"
                ))
            });
        }
    }
}
