//! The shape of a tree: walking it, and placing nodes in it. A document and an outline share this
//! code, so a dry run on an outline cannot disagree with the document.

use std::iter::successors;

use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::{BadRequest, Cycle, Exists, Missing};
use tenure_types::{Error, Name, Op, Position};

use super::Entry;
use super::entry::Children;

/// Where a tree keeps its entries.
pub trait Storage {
    fn entry(&self, id: &str) -> Option<&Entry>;

    fn entry_mut(&mut self, id: &str) -> Option<&mut Entry>;

    /// Replaces any entry with the same id.
    fn add(&mut self, entry: Entry);

    /// Whether the entry was removed, for a storage that keeps the entries of removed nodes.
    fn is_removed(&self, _: &Entry) -> bool {
        false
    }
}

#[derive(Clone)]
pub struct Tree<S> {
    pub(super) storage: S,
}

/// A place between two siblings. `None` is an end of the list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gap {
    pub parent: Name,
    pub previous: Option<Name>,
    pub next: Option<Name>,
}

impl Gap {
    pub(super) fn position(&self) -> Position {
        self.previous.clone().map_or(Position::Start, Position::After)
    }
}

impl<S: Storage> Tree<S> {
    pub fn get(&self, id: &str) -> Option<&Entry> {
        self.storage.entry(id).filter(|entry| !self.storage.is_removed(entry))
    }

    pub fn require(&self, id: &str) -> Result<&Entry, Error> {
        self.get(id).ok_or_else(|| missing(id))
    }

    /// The node, then each node above it up to the root.
    pub fn lineage<'a>(&'a self, id: &str) -> impl Iterator<Item = &'a Entry> + use<'a, S> {
        successors(self.get(id), |entry| self.follow(&entry.parent))
    }

    pub fn children<'a>(&'a self, id: &str) -> impl Iterator<Item = &'a Entry> + use<'a, S> {
        let first = self.get(id).and_then(|entry| self.follow(entry.links.first_child()));
        successors(first, |entry| self.follow(&entry.links.next))
    }

    /// The node and all below it, in document order.
    pub fn subtree<'a>(&'a self, id: &str) -> impl Iterator<Item = &'a Entry> + use<'a, S> {
        let top = self.get(id).map(|top| (top, 0));
        successors(top, |(entry, depth)| self.following(entry, *depth)).map(|(entry, _)| entry)
    }

    /// How many levels lie below the node.
    pub fn height(&self, id: &str) -> usize {
        self.get(id).map_or(0, |entry| entry.links.height())
    }

    pub fn is_child(&self, id: &str, parent: &str) -> bool {
        self.get(id).is_some_and(|entry| entry.parent.as_deref() == Some(parent))
    }

    /// Whether the tree's shape allows the operation. The node's content is not looked at.
    pub(crate) fn check_shape(&self, op: &Op) -> Result<(), Error> {
        match op {
            Op::Insert { node, parent, .. } => self.check_insert(node, parent),
            Op::Move { node, parent, .. } => self.check_move(node, parent),
            Op::Remove { node } => {
                self.require(node)?.parent.as_ref().map(drop).ok_or_else(is_root)
            }
            Op::Text { node, .. } | Op::Set { node, .. } | Op::Add { node, .. } => {
                self.require(node).map(drop)
            }
        }
    }

    pub(super) fn require_mut(&mut self, id: &str) -> Result<&mut Entry, Error> {
        self.storage.entry_mut(id).ok_or_else(|| missing(id))
    }

    pub(super) fn insert(
        &mut self,
        entry: Entry,
        parent: &str,
        at: &Position,
    ) -> Result<(), Error> {
        self.check_insert(&entry.id, parent)?;
        let (id, gap) = (entry.id.clone(), self.gap_at(parent, at)?);
        self.storage.add(entry);
        self.attach(&id, gap)
    }

    /// Moves a node, and returns the gap that it leaves.
    pub(super) fn relocate(
        &mut self,
        node: &Name,
        parent: &Name,
        at: &Position,
    ) -> Result<Gap, Error> {
        self.check_move(node, parent)?;
        let from = self.detach(node)?;
        let beside_itself = matches!(at, Position::After(id) | Position::Before(id) if id == node);
        let stays = beside_itself && from.parent == *parent;
        let to = if stays { from.clone() } else { self.gap_at(parent, at)? };
        self.attach(node, to)?;
        Ok(from)
    }

    /// Takes a node out of its parent's children, and returns the gap that it leaves. The node's
    /// entry and those below it stay in the storage.
    pub(super) fn detach(&mut self, node: &str) -> Result<Gap, Error> {
        let entry = self.require_mut(node)?;
        let parent = entry.parent.take().ok_or_else(is_root)?;
        let gap =
            Gap { parent, previous: entry.links.previous.take(), next: entry.links.next.take() };
        let height = entry.links.height();
        self.link(&gap, gap.next.clone(), gap.previous.clone())?;
        self.recount_upwards(&gap.parent, Some(height), None)?;
        Ok(gap)
    }

    fn check_insert(&self, node: &str, parent: &str) -> Result<(), Error> {
        self.require(parent)?;
        match self.get(node) {
            Some(_) => Err(Exists.because(format!("node {node:?} already exists"))),
            None => Ok(()),
        }
    }

    fn check_move(&self, node: &Name, parent: &Name) -> Result<(), Error> {
        self.require(node)?;
        self.require(parent)?;
        if self.lineage(parent).any(|above| above.id == *node) {
            return Err(Cycle.because(format!("node {node:?} cannot move below itself")));
        }
        Ok(())
    }

    fn gap_at(&self, parent: &str, at: &Position) -> Result<Gap, Error> {
        let parent = self.require(parent)?;
        let sibling =
            |id: &Name| self.get(id).filter(|entry| entry.parent.as_ref() == Some(&parent.id));
        let neighbours = match at {
            Position::Start => Some((None, parent.links.first_child().clone())),
            Position::End => None,
            Position::After(id) => {
                sibling(id).map(|entry| (Some(entry.id.clone()), entry.links.next.clone()))
            }
            Position::Before(id) => {
                sibling(id).map(|entry| (entry.links.previous.clone(), Some(entry.id.clone())))
            }
        };
        let (previous, next) =
            neighbours.unwrap_or_else(|| (parent.links.last_child().clone(), None));
        Ok(Gap { parent: parent.id.clone(), previous, next })
    }

    fn attach(&mut self, node: &str, gap: Gap) -> Result<(), Error> {
        let entry = self.require_mut(node)?;
        entry.parent = Some(gap.parent.clone());
        (entry.links.previous, entry.links.next) = (gap.previous.clone(), gap.next.clone());
        let (id, height) = (Some(entry.id.clone()), entry.links.height());
        self.link(&gap, id.clone(), id)?;
        self.recount_upwards(&gap.parent, None, Some(height))
    }

    /// Tells `parent` of a change to a child's height, and goes up as far as heights change.
    fn recount_upwards(
        &mut self,
        parent: &Name,
        mut from: Option<usize>,
        mut to: Option<usize>,
    ) -> Result<(), Error> {
        let mut next = Some(parent.clone());
        while let Some(id) = next.filter(|_| from != to) {
            let entry = self.require_mut(&id)?;
            let old_height = entry.links.height();
            entry.links.recount_child(from, to);
            (from, to, next) = (Some(old_height), Some(entry.links.height()), entry.parent.clone());
        }
        Ok(())
    }

    /// Points the left side of `gap` at `forward`, and its right side at `backward`.
    fn link(
        &mut self,
        gap: &Gap,
        forward: Option<Name>,
        backward: Option<Name>,
    ) -> Result<(), Error> {
        match &gap.previous {
            Some(previous) => self.require_mut(previous)?.links.next = forward,
            None => self.children_mut(&gap.parent)?.first = forward,
        }
        match &gap.next {
            Some(next) => self.require_mut(next)?.links.previous = backward,
            None => self.children_mut(&gap.parent)?.last = backward,
        }
        Ok(())
    }

    fn children_mut(&mut self, parent: &str) -> Result<&mut Children, Error> {
        Ok(self.require_mut(parent)?.links.children.get_or_insert_default())
    }

    /// The next node in document order, and its depth, within the subtree that is `depth` levels above.
    pub(super) fn following<'a>(
        &'a self,
        mut entry: &'a Entry,
        mut depth: usize,
    ) -> Option<(&'a Entry, usize)> {
        if let Some(child) = self.follow(entry.links.first_child()) {
            return Some((child, depth + 1));
        }
        while depth > 0 {
            if let Some(next) = self.follow(&entry.links.next) {
                return Some((next, depth));
            }
            (entry, depth) = (self.follow(&entry.parent)?, depth - 1);
        }
        None
    }

    /// A link from a node in the tree never leads to a removed node.
    fn follow(&self, link: &Option<Name>) -> Option<&Entry> {
        self.storage.entry(link.as_ref()?)
    }
}

pub fn missing(id: &str) -> Error {
    Missing.because(format!("there is no node {id:?}"))
}

fn is_root() -> Error {
    BadRequest.because("the root node cannot be removed")
}
