//! The checks that follow the lock check, and the edit that has passed them.

use std::collections::HashSet;

use tenure_types::ErrorCode::NotHeld;
use tenure_types::{Action, Error, Limits, Name, Op, Request, User};

use super::{CounterBounds, DryRun, Duration, Need, content, staleness};
use crate::locks::{Facet, Owner};
use crate::proposal::Proposal;
use crate::replica::{Author, Replica};

/// What an edit is checked against, besides the document.
#[derive(Default)]
pub struct Conditions<'a> {
    /// The owner whose locks must cover the edit, if the policy demands that.
    pub must_hold: Option<&'a Owner>,
    /// The atomic lease within whose targets the edit must lie.
    pub within: Option<&'a Owner>,
    /// The last `seq` that the author had seen. Without it, nothing is stale.
    pub base: Option<u64>,
    pub author: Author,
    /// Whether text may be merged where the policy allows it.
    pub may_merge: bool,
    pub counters: Option<&'a dyn CounterBounds>,
}

/// An edit that is certain to apply to the document that it was prepared on.
pub struct PreparedEdit<'a> {
    run: DryRun<'a>,
    built_bytes: usize,
}

impl<'a> PreparedEdit<'a> {
    /// Returns the first objection, in the order that the protocol documents.
    pub fn new(
        mut run: DryRun<'a>,
        replica: &Replica,
        limits: &Limits,
        conditions: Conditions,
    ) -> Result<Self, Error> {
        run.check_shape()?;
        if let Some(target) =
            conditions.must_hold.and_then(|it| uncovered(&run, replica, it, false))
        {
            return Err(NotHeld.because(format!(
                "this session needs a lock before an edit, and none covers node {target:?}"
            )));
        }
        if let Some(target) = conditions.within.and_then(|it| uncovered(&run, replica, it, true)) {
            return Err(NotHeld.because(format!(
                "an edit under an atomic lease must lie within its targets, and this one changes node {target:?} or its children"
            )));
        }
        if let Some(base) = conditions.base {
            staleness::check_and_merge(
                &mut run,
                replica,
                &conditions.author,
                base,
                conditions.may_merge,
            )?;
        }
        let built_bytes = content::check(&run, limits, conditions.counters)?;
        Ok(Self { run, built_bytes })
    }

    /// What applying it builds beyond its own bytes: formatting, and the deleted text in its inverse.
    pub fn built_bytes(&self) -> usize {
        self.built_bytes
    }

    /// As they will be applied: positions resolved, and text merged.
    pub fn ops(&self) -> &[Op] {
        &self.run.ops
    }

    pub fn into_ops(self) -> Vec<Op> {
        self.run.ops
    }

    /// See [`DryRun::needs`].
    pub fn needs(&self) -> Vec<Need> {
        self.run.needs()
    }

    /// See [`DryRun::shallow_needs`].
    pub fn shallow_needs(&self) -> Vec<Need> {
        self.run.shallow_needs()
    }

    /// The nodes that the edit removes, with all that lie below them by then.
    pub fn removed(&self) -> impl Iterator<Item = &Name> {
        (0..self.run.ops.len()).flat_map(|index| self.run.removed_by(index)).map(|node| &node.id)
    }

    /// The nodes for which `is_wanted` holds, of those that the edit removes and does not insert again.
    pub fn absent_afterwards(&self, is_wanted: impl Fn(&Name) -> bool) -> HashSet<&Name> {
        let mut absent = HashSet::new();
        for (index, op) in self.run.ops.iter().enumerate() {
            if matches!(op, Op::Insert { .. }) {
                absent.remove(op.node());
            }
            absent.extend(
                self.run.removed_by(index).iter().map(|node| &node.id).filter(|id| is_wanted(id)),
            );
        }
        absent
    }

    /// What the vetoers of the `edit` action are shown.
    pub fn proposal(&self, user: &User, request: Request) -> Proposal {
        let run = &self.run;
        let nodes = run.ops.iter().map(Op::node).chain(self.removed());
        let destinations = run.ops.iter().filter_map(Op::parent);
        let moved = run.ops.iter().filter(|op| matches!(op, Op::Move { .. })).map(Op::node);
        Proposal::new(Action::Edit, user, request, run.document, nodes, destinations)
            .with_subtrees(run.document, moved)
    }
}

/// The first node that the owner's locks do not cover. The author need not hold what the edit itself
/// inserts, nor the front of a queue. A lock on a child covers adding its siblings, unless `is_strict`.
fn uncovered<'r>(
    run: &'r DryRun,
    replica: &Replica,
    owner: &Owner,
    is_strict: bool,
) -> Option<&'r Name> {
    let existing = run.requirements.iter().filter(|requirement| !requirement.is_on_new_node);
    let mut needs =
        existing.map(|requirement| &requirement.need).filter(|need| need.facet != Facet::Head);
    let is_covered = |need: &Need| {
        let is_long = is_strict && need.is_on_parent();
        let duration = if is_long { Duration::Long } else { Duration::Instant };
        need.is_covered(replica.lock_cache().table(), owner, duration, None)
    };
    needs.find(|need| !is_covered(need)).map(|need| &need.target)
}
