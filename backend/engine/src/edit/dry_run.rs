//! The first pass over an edit: where its nodes go, and which locks it needs.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::{BTreeMap, HashSet};

use tenure_types::{Error, Limits, Name, Op, Position};

use super::needs::{self, Need};
use crate::checks::check_size;
use crate::claims::{claims_on, deduplicate};
use crate::document::{Document, Outline, changes_content};
use crate::locks::{Claim, Facet, Mode, Resource};
use crate::replica::{Placer, Replica};

/// An edit whose operations have been tried on an outline of the document, each on the shape that
/// the ones before it left. The document has not changed, and no node's content has been looked at.
///
/// An operation costs O(depth) here.
pub struct DryRun<'a> {
    pub(super) document: &'a Document,
    /// With their positions resolved.
    pub(super) ops: Vec<Op>,
    /// In the order of the operations. An operation's first is on its own node. To keep a large import
    /// small, an insert's need on its new id is left out, and so is a parent that is already listed.
    pub(super) requirements: Vec<Requirement>,
    /// What the locks that travel with a moved node will claim at their new place.
    carried_claims: Vec<Claim>,
    /// How many operations the tree's shape allows.
    allowed_ops: usize,
    failure: Option<Failure>,
    /// By the index of a `remove`. These cost as much as they are large, so they are listed on demand.
    removed: OnceCell<BTreeMap<usize, Vec<RemovedNode>>>,
}

pub(super) struct Requirement {
    /// The index of the operation.
    pub op: usize,
    pub need: Need,
    /// Whether this same edit inserts the target.
    pub is_on_new_node: bool,
}

pub(super) struct RemovedNode {
    pub id: Name,
    /// Whether this same edit inserted the node.
    pub is_new: bool,
}

struct Failure {
    error: Error,
    /// If the failed operation's node is missing, a read of its id.
    missing_node: Option<Need>,
}

/// What the pass keeps from one operation to the next.
struct Pass<'a> {
    replica: &'a Replica,
    limits: &'a Limits,
    outline: Outline<'a>,
    placer: Placer<'a>,
    /// Whether a node with a lock on or below it has been moved or removed.
    carries_locks: bool,
    /// The parents that inserts have needed since the last move or removal.
    listed_parents: HashSet<Name>,
}

impl<'a> DryRun<'a> {
    /// `document` is the replica's, or a private version of it. The run stops at the first operation
    /// that the shape does not allow, and keeps what was needed up to there.
    pub fn new(
        document: &'a Document,
        replica: &Replica,
        limits: &Limits,
        mut ops: Vec<Op>,
    ) -> Self {
        let (outline, placer) = (Outline::of(document), Placer::new(replica.former_positions()));
        let listed_parents = HashSet::new();
        let mut pass =
            Pass { replica, limits, outline, placer, carries_locks: false, listed_parents };
        let mut run = Self {
            document,
            ops: Vec::new(),
            requirements: Vec::new(),
            carried_claims: Vec::new(),
            allowed_ops: 0,
            failure: None,
            removed: OnceCell::new(),
        };
        let count = ops.len();
        for (index, op) in ops.iter_mut().enumerate() {
            run.failure =
                run.try_op(&mut pass, op, index + 1 == count).err().map(|failure| *failure);
            if run.failure.is_some() {
                break;
            }
        }
        Self { ops, ..run }
    }

    /// The nodes exist, new ids are new, nothing moves below itself, and the tree is not too deep.
    pub fn check_shape(&self) -> Result<(), Error> {
        self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.error.clone()))
    }

    /// All that must not conflict with another owner's lock, if the edit is applied at once.
    pub fn claims(&self) -> Cow<'_, [Claim]> {
        if let ([only], None) = (self.requirements.as_slice(), self.new_ids().next()) {
            return Cow::Borrowed(&only.need.claims);
        }
        let needed = self.requirements.iter().flat_map(|requirement| &requirement.need.claims);
        let mut claims: Vec<Claim> = needed.chain(&self.carried_claims).cloned().collect();
        let new_ids =
            self.new_ids().map(|id| Claim::new(Resource::new(id, Facet::Subtree), Mode::X));
        claims.splice(0..0, new_ids);
        if self.ops.len() > 1 {
            deduplicate(&mut claims);
        }
        Cow::Owned(claims)
    }

    /// All that must stay as it is, for the edit to be applied later or undone later. That takes more
    /// than [`Self::claims`]: a former parent must still be there, and removed ids must stay unused.
    pub fn needs(&self) -> Vec<Need> {
        self.list_needs(true)
    }

    /// The same without the ids below removed nodes, which are too dear to list for an edit that may yet
    /// be refused. Whoever has a lock on one of those also has an intention on the removed node.
    pub fn shallow_needs(&self) -> Vec<Need> {
        self.list_needs(false)
    }

    pub fn has_removals(&self) -> bool {
        self.ops[..self.allowed_ops].iter().any(|op| matches!(op, Op::Remove { .. }))
    }

    fn list_needs(&self, with_removed_ids: bool) -> Vec<Need> {
        let mut needs = Vec::new();
        let mut of_each_op = self.requirements.chunk_by(|one, next| one.op == next.op).peekable();
        for (index, op) in self.ops.iter().enumerate().take(self.allowed_ops + 1) {
            let is_allowed = index < self.allowed_ops;
            if is_allowed && matches!(op, Op::Insert { .. }) {
                needs.push(on_id(op.node(), Mode::X));
            }
            let Some(of_op) = of_each_op.next_if(|of_op| of_op[0].op == index) else { continue };
            needs.extend(of_op.iter().map(|requirement| requirement.need.clone()));
            if is_allowed && matches!(op, Op::Move { .. } | Op::Remove { .. }) {
                needs.extend(on_former_parent(&of_op[0].need));
                let removed = if with_removed_ids { self.removed_by(index) } else { &[] };
                needs.extend(removed.iter().skip(1).map(|node| on_id(&node.id, Mode::X)));
            }
        }
        needs.extend(self.failure.iter().flat_map(|failure| failure.missing_node.clone()));
        needs
    }

    fn new_ids(&self) -> impl Iterator<Item = &Name> {
        let inserts = self.ops[..self.allowed_ops].iter();
        inserts.filter(|op| matches!(op, Op::Insert { .. })).map(Op::node)
    }

    /// The nodes that one operation removes, in document order.
    pub(super) fn removed_by(&self, index: usize) -> &[RemovedNode] {
        if !matches!(self.ops[index], Op::Remove { .. }) {
            return &[];
        }
        self.removed.get_or_init(|| self.list_removed()).get(&index).map_or(&[], Vec::as_slice)
    }

    fn list_removed(&self) -> BTreeMap<usize, Vec<RemovedNode>> {
        let (mut outline, mut removed) = (Outline::of(self.document), BTreeMap::new());
        let allowed = &self.ops[..self.allowed_ops];
        let last = allowed.iter().rposition(|op| matches!(op, Op::Remove { .. })).unwrap_or(0);
        for (index, op) in allowed.iter().enumerate() {
            if let Op::Remove { node } = op {
                let ids = outline.subtree(node).map(|entry| entry.id.clone());
                let nodes = ids.map(|id| RemovedNode { is_new: outline.is_new(&id), id });
                removed.insert(index, nodes.collect());
            }
            if index == last {
                break;
            }
            let replayed = outline.reshape(op);
            debug_assert!(replayed.is_ok(), "the first pass allowed this operation");
        }
        removed
    }

    fn try_op(&mut self, pass: &mut Pass, op: &mut Op, is_last: bool) -> Result<(), Box<Failure>> {
        let fail = |error, missing_node| Box::new(Failure { error, missing_node });
        let (node, is_insert) = (op.node().clone(), matches!(op, Op::Insert { .. }));
        let is_missing = pass.outline.get(&node).is_none();
        let growth = if is_insert || !is_missing { self.require(pass, op) } else { None };
        if is_missing || !changes_content(op) {
            let missing_node = || is_missing.then(|| on_id(&node, Mode::S));
            pass.outline.check_shape(op).map_err(|error| fail(error, missing_node()))?;
        }
        self.allowed_ops += 1;
        if let Some(depth) = growth {
            // Fail now, not after the lock check: each claim costs O(depth).
            let levels = depth + pass.outline.height(&node);
            check_size("levels in the tree", levels, pass.limits.tree_depth)
                .map_err(|error| fail(error, None))?;
        }
        if !is_last
            && !changes_content(op)
            && let Some(gap) = pass.outline.reshape(op).map_err(|error| fail(error, None))?
        {
            pass.placer.record(&node, gap);
        }
        Ok(())
    }

    /// Notes what an operation needs, and resolves its position. If the operation puts its node
    /// deeper than the node was, returns the new depth.
    fn require(&mut self, pass: &mut Pass, op: &mut Op) -> Option<usize> {
        let Pass { replica, outline, placer, carries_locks, listed_parents, .. } = pass;
        let (modes, is_insert) = (replica.modes(), matches!(op, Op::Insert { .. }));
        let (on_node, on_parent) = needs::of_operation(outline, modes, op);
        // A need on a subtree has one claim for the node, and one for each level above.
        let old_depth = on_node.claims.len() - 1;
        let new_depth = on_parent.as_ref().map_or(0, |need| need.claims.len());
        let mut add = |need: Need, is_inserted: bool| {
            let is_on_new_node = is_inserted || outline.is_new(&need.target);
            self.requirements.push(Requirement { op: self.allowed_ops, need, is_on_new_node });
        };
        let is_valid_insert = is_insert && outline.check_shape(op).is_ok();
        if !is_valid_insert {
            add(on_node, is_insert);
        }
        let mut is_unlisted =
            |need: &Need| !is_valid_insert || listed_parents.insert(need.target.clone());
        on_parent.filter(&mut is_unlisted).into_iter().for_each(|need| add(need, false));
        if matches!(op, Op::Move { .. } | Op::Remove { .. }) {
            *listed_parents = HashSet::new();
            *carries_locks |= replica.is_locked_within(op.node());
        }
        let (Op::Insert { node, parent, at, .. } | Op::Move { node, parent, at }) = op else {
            return None;
        };

        if *carries_locks {
            // A lock follows its node, and a declared mode may admit IX yet exclude the lock's IS.
            self.carried_claims.extend(claims_on(outline, modes, parent, Facet::Subtree, Mode::IS));
        }
        *at = placer.place(outline, node, parent, at);
        let is_first =
            |id: &Name| outline.children(parent).next().is_some_and(|first| first.id == *id);
        if *at == Position::Start || matches!(at, Position::Before(id) if is_first(id)) {
            // The node becomes the front of a queue, which an open dequeue may have locked.
            add(Need::new(outline, modes, parent, Facet::Head, Mode::IX), false);
        }
        (new_depth > old_depth).then_some(new_depth)
    }
}

/// The intention claims above a node are just what a need on its parent consists of.
fn on_former_parent(on_node: &Need) -> Option<Need> {
    let claims = on_node.claims.get(1..)?.to_vec();
    let target = claims.first()?.resource.name().into();
    Some(Need { target, facet: Facet::Subtree, mode: Mode::IX, claims, blind: false })
}

/// A need on an id that is not in the tree, and so has nothing above it.
fn on_id(id: &Name, mode: Mode) -> Need {
    let claims = vec![Claim::new(Resource::new(id, Facet::Subtree), mode)];
    Need { target: id.clone(), facet: Facet::Subtree, mode, claims, blind: false }
}
