//! One version of a view: applying a write to it, and catching up with its source.

use std::collections::{BTreeMap, BTreeSet};

use tenure_types::{Error, Name, Object, Op, Position};

use super::content::WrittenContent;
use super::lost_anchors::{Gaps, LostAnchors, sibling_in};
use super::order::Doubts;
use super::placements::Placements;
use super::{Aspect, Change, Journal};
use crate::document::{Document, Entry};
use crate::replica::FormerPositions;

/// What a view's writes are applied to.
pub struct Source<'a> {
    pub document: Document,
    /// Between them, they have every change to the document. One view always gets the same ones.
    journals: Vec<Journal>,
    pub(super) former_positions: &'a FormerPositions,
    /// If the source is itself a view, the gaps that its writes have left.
    pub(super) gaps: Vec<Gaps>,
    /// Of the document at the bottom of any stack of views. See [`crate::document::Turnover`].
    pub(super) replaced_bytes: usize,
}

impl<'a> Source<'a> {
    pub fn new(document: &Document, journal: &Journal, positions: &'a FormerPositions) -> Self {
        let (document, journals) = (document.clone(), vec![journal.clone()]);
        let replaced_bytes = document.turnover().replaced_bytes;
        Self { document, journals, former_positions: positions, gaps: Vec::new(), replaced_bytes }
    }

    /// Makes a view of this source the source of another. `journal` has that view's own writes.
    pub(super) fn stack(&mut self, document: Document, gaps: Gaps, journal: &Journal) {
        self.document = document;
        self.journals.push(journal.clone());
        self.gaps.push(gaps);
    }

    fn positions(&self) -> Vec<usize> {
        self.journals.iter().map(Journal::end).collect()
    }
}

/// A copy costs O(1).
#[derive(Clone)]
pub struct View {
    pub document: Document,
    /// The error of the first operation that did not fit. Such an operation is left out.
    pub failure: Option<Error>,
    /// The node whose presence or absence was the cause, and whether it was there.
    obstacle: Option<(Name, bool)>,
    pub gaps: Gaps,
    pub doubts: Doubts,
    /// How far it has caught up with each of the source's journals.
    positions: Vec<usize>,
    /// The nodes that the writes change or put a child under, and the nodes above those. If the source
    /// inserts or removes one of these, the writes may have another effect.
    pinned: imbl::HashSet<Name>,
    /// The nodes that the writes move.
    moved: imbl::HashSet<Name>,
    content: WrittenContent,
    placements: Placements,
}

/// The nodes that the view must bring into line with the source, and whether each may be another
/// node than the one that had its id.
type Reshaped = BTreeMap<Name, bool>;

impl View {
    pub fn of(source: &Source) -> Self {
        Self {
            document: source.document.clone(),
            failure: None,
            obstacle: None,
            gaps: Gaps::new(),
            doubts: Doubts::default(),
            positions: source.positions(),
            pinned: imbl::HashSet::new(),
            moved: imbl::HashSet::new(),
            content: WrittenContent::default(),
            placements: Placements::default(),
        }
    }

    /// Without `lost`, a node whose position names a sibling that has left is placed in doubt.
    pub fn apply(&mut self, op: &Op, mut lost: Option<&mut LostAnchors>) {
        let mut resolved = None;
        self.pin(op.node());
        if let Op::Insert { node, parent, at, .. } | Op::Move { node, parent, at } = op {
            self.pin(parent);
            if sibling_in(at).is_some_and(|sibling| !self.document.is_child(sibling, parent)) {
                let position = self.place_beside_lost(node, parent, at, lost.as_deref_mut());
                resolved = Some(placed_at(op, position));
            }
        }
        if let Op::Move { node, .. } = op {
            self.moved.insert(node.clone());
        }
        let op = resolved.as_ref().unwrap_or(op);
        let gap = match self.document.apply(op) {
            Ok(applied) => applied.gap,
            Err(error) => return self.note_failure(op, error),
        };
        let stays = matches!(op, Op::Move { node, at, .. } if sibling_in(at) == Some(node));
        if let Some(gap) = gap {
            if !stays {
                self.placements.note_departure(op.node(), gap.previous.as_ref(), gap.next.as_ref());
            }
            lost.into_iter().for_each(|lost| lost.record(op.node(), gap.clone()));
            self.gaps.push_back((op.node().clone(), gap));
        }
        match op {
            Op::Insert { node, parent, at, .. } | Op::Move { node, parent, at } if !stays => {
                // The source cannot take away a sibling that the writes have inserted.
                if let Some(sibling) = sibling_in(at).filter(|it| !self.content.is_detached(it)) {
                    self.doubts.depend_on_sibling(parent, sibling);
                }
                if let Some(entry) = self.document.get(node) {
                    self.placements.note_arrival(entry, parent, at);
                }
                if matches!(op, Op::Insert { .. }) {
                    self.content.detach(node);
                }
            }
            Op::Insert { .. } | Op::Move { .. } | Op::Remove { .. } => {}
            Op::Text { .. } | Op::Set { .. } | Op::Add { .. } => self.content.note(op),
        }
    }

    /// Whether a write is sure to fail on the source as it is now, as it did before.
    pub fn fails_on(&self, source: &Source) -> bool {
        let is_unchanged =
            |(node, was_there): &(Name, bool)| source.document.get(node).is_some() == *was_there;
        self.obstacle.as_ref().is_some_and(is_unchanged)
    }

    /// Returns nothing if the view must be built again, or if more than `budget` has changed.
    pub fn catch_up(mut self, source: &Source, mut budget: usize) -> Option<Self> {
        let mut changes = BTreeSet::new();
        for (journal, position) in source.journals.iter().zip(&self.positions) {
            let since = journal.since(*position)?;
            budget = budget.checked_sub(since.len())?;
            changes.extend(since);
        }
        let (shape, content): (Vec<_>, Vec<_>) =
            changes.into_iter().partition(|change| change.is_of_shape());
        let reshaped = self.reshaped_by(&source.document, &shape, budget)?;
        self.reshape(&source.document, reshaped)?;
        for Change { node, .. } in shape {
            let parent = source.document.get(node).and_then(|entry| entry.parent.as_ref());
            if let Some(parent) = parent.filter(|_| self.pinned.contains(node)) {
                self.pin(parent);
            }
        }
        for change in content {
            if let Some(entry) = source.document.get(&change.node) {
                self.content.follow(&mut self.document, entry, change)?;
            }
        }
        self.positions = source.positions();
        Some(self)
    }

    fn place_beside_lost(
        &mut self,
        node: &Name,
        parent: &Name,
        at: &Position,
        lost: Option<&mut LostAnchors>,
    ) -> Position {
        let Some(lost) = lost else {
            self.doubts.doubt(parent);
            return Position::End;
        };
        let found = lost.resolve(&self.document, node, parent, at);
        found.crossed.iter().for_each(|former| self.doubts.depend_on_sibling(parent, former));
        if found.is_unsettled {
            self.doubts.depend_on_all_children(parent);
        }
        found.at
    }

    fn note_failure(&mut self, op: &Op, error: Error) {
        if self.failure.is_none() {
            let is_there = |node: &Name| self.document.get(node).is_some();
            let cause = match op {
                Op::Insert { parent, .. } | Op::Move { parent, .. } if !is_there(parent) => {
                    Some(parent)
                }
                Op::Insert { node, .. } => Some(node).filter(|node| is_there(node)),
                _ => Some(op.node()).filter(|node| !is_there(node)),
            };
            let cause = cause.filter(|node| !self.content.is_detached(node));
            self.obstacle = cause.map(|node| (node.clone(), is_there(node)));
            self.failure = Some(error);
        }
        self.content.detach(op.node());
    }

    /// Whether the writes have the same effect after this change to a pinned node, but for order.
    fn is_unaffected_by(&self, source: &Document, Change { node, aspect }: &Change) -> bool {
        let (Some(theirs), Some(ours)) = (source.get(node), self.document.get(node)) else {
            return false;
        };
        let is_placed = self.moved.contains(node) || self.content.is_detached(node);
        // Whether a move of the writes' would put a node below itself depends on every parent above.
        *aspect == Aspect::Place
            && !is_placed
            && (theirs.parent == ours.parent || self.moved.is_empty())
    }

    fn pin(&mut self, node: &Name) {
        let above = self.document.lineage(node).skip(1).map(|entry| &entry.id);
        for id in [node].into_iter().chain(above) {
            if self.pinned.contains(id) {
                break;
            }
            self.pinned.insert(id.clone());
        }
    }

    fn reshaped_by(
        &mut self,
        source: &Document,
        changes: &[&Change],
        budget: usize,
    ) -> Option<Reshaped> {
        let (mut reshaped, mut visited) = (Reshaped::new(), 0..budget);
        for change @ Change { node, aspect } in changes {
            if self.pinned.contains(node) && !self.is_unaffected_by(source, change) {
                return None;
            }
            let trees = [source, &self.document].into_iter();
            self.doubts
                .note_reshaped(node, trees.filter_map(|tree| tree.get(node)?.parent.as_ref()));
            let is_replaced = *aspect == Aspect::Existence || source.get(node).is_none();
            let was_replaced = reshaped.entry(node.clone()).or_default();
            if is_replaced && !std::mem::replace(was_replaced, true) {
                for below in self.document.subtree(node).skip(1) {
                    visited.next()?;
                    reshaped.insert(below.id.clone(), true);
                }
            }
        }
        Some(reshaped)
    }

    /// Places nodes from the top down, so that none is put below itself, and then removes the rest.
    fn reshape(&mut self, source: &Document, mut reshaped: Reshaped) -> Option<()> {
        let mut present: Vec<&Entry> = reshaped.keys().filter_map(|id| source.get(id)).collect();
        present.sort_by_cached_key(|entry| source.lineage(&entry.id).count());
        for entry in present {
            let (node, is_replaced) = reshaped.remove_entry(&entry.id)?;
            let parent = entry.parent.clone().filter(|parent| !self.content.is_detached(parent))?;
            let is_in_place =
                |id: &Name| !reshaped.contains_key(id) && self.document.is_child(id, &parent);
            let at = self.placements.position_for(source, entry, &parent, is_in_place);
            // A node that has only moved, and that the view lacks, comes out of what the writes removed.
            let op = if is_replaced && self.document.get(&node).is_none() {
                let (kind, props) = (entry.kind.clone(), Object::default());
                Op::Insert { node, parent, kind, at, props, text: Vec::new() }
            } else {
                Op::Move { node, parent, at }
            };
            self.document.apply(&op).ok()?;
            if is_replaced {
                let Entry { kind, props, text, .. } = entry.clone();
                let copy = |own: &mut Entry| (own.kind, own.props, own.text) = (kind, props, text);
                self.document.change_entry(&entry.id, copy).ok()?;
            }
        }
        for node in reshaped.into_keys() {
            if self.document.get(&node).is_some() {
                self.document.apply(&Op::Remove { node }).ok()?;
            }
        }
        Some(())
    }
}

fn placed_at(op: &Op, position: Position) -> Op {
    let mut op = op.clone();
    if let Op::Insert { at, .. } | Op::Move { at, .. } = &mut op {
        *at = position;
    }
    op
}
