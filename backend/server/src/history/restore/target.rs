//! The tree that a restore leads to, as the few ways in which it differs from the present one.
//!
//! The *restored* nodes are those that were at or below a chosen node in the past. They get their
//! past content and their past places, wherever they are now. What becomes of a child that one of them
//! has gained since depends on where the child is now:
//!
//! | The child | |
//! |---|---|
//! | Is below the chosen node, and is new | It is removed. |
//! | Is below the chosen node, and has moved in | It goes back where it stood, as it is now. |
//! | Is elsewhere, because its parent has moved out | It takes that parent's place. |
//!
//! No cycle can arise: a node is given its past parent only once that parent is sure to reach the root.

use std::collections::{HashMap, HashSet};
use std::iter::successors;

use tenure_engine::document::{Document, Entry};
use tenure_formats::Block;
use tenure_types::{Name, Policy, ROOT};

use super::order;

/// The props that say which places of its table a cell covers.
const CELL_SHAPE: [&str; 3] = ["colspan", "rowspan", "colwidth"];

pub enum Scope<'a> {
    /// A node with all below it, and its place.
    Node(&'a str),
    /// What some cells hold, and the own content of their `row` if that is given. The table keeps its shape.
    Cells { row: Option<&'a str>, cells: Vec<&'a str> },
}

#[derive(Clone, Copy, PartialEq)]
enum Place<'a> {
    Past,
    /// It will be `Past`, once the ancestors that it needs are known.
    Pending,
    Below(&'a str),
    Removed,
}

pub struct Target<'a> {
    pub past: &'a Document,
    pub now: &'a Document,
    pub policy: &'a Policy,
    /// The caller's `keep`, and all that is now below those nodes.
    kept: HashSet<&'a str>,
    restored: HashSet<&'a str>,
    /// A node that is not listed keeps its parent.
    places: HashMap<&'a str, Place<'a>>,
    /// By a restored node that had moved out: the nodes that take its place.
    replacements: HashMap<&'a str, Vec<&'a str>>,
    /// Those of [`Scope::Cells`].
    fixed_rows: HashSet<&'a str>,
    fixed_cells: HashSet<&'a str>,
}

impl<'a> Target<'a> {
    pub fn new(
        past: &'a Document,
        now: &'a Document,
        policy: &'a Policy,
        keep: &'a [Name],
        scopes: &[Scope<'a>],
    ) -> Self {
        let mut kept = HashSet::new();
        for id in keep {
            if kept.insert(&**id) {
                kept.extend(now.subtree(id).map(|entry| &*entry.id));
            }
        }
        let (restored, places, replacements, fixed_rows, fixed_cells) = Default::default();
        let mut target = Self {
            past,
            now,
            policy,
            kept,
            restored,
            places,
            replacements,
            fixed_rows,
            fixed_cells,
        };
        let mut tops = Vec::new();
        for scope in scopes {
            match scope {
                Scope::Node(node) => tops.push(*node),
                Scope::Cells { row, cells } => {
                    target.fixed_rows.extend(row.filter(|row| !target.must_stay(row)));
                    target.fixed_cells.extend(cells);
                    tops.extend(cells);
                }
            }
        }
        tops.retain(|top| !target.must_stay(top));
        target.choose_restored(&tops);
        let moved_in = target.sort_out_gains(&tops);
        target.replace_moved_out(&tops);
        tops.into_iter().chain(moved_in).for_each(|id| target.put_back(id));
        target.remove_emptied();
        target
    }

    /// `None` for the root, and for a node that the target lacks.
    pub fn parent(&self, id: &str) -> Option<&'a str> {
        match self.places.get(id) {
            None => self.now.get(id)?.parent.as_deref(),
            Some(Place::Past) => self.past.get(id)?.parent.as_deref(),
            Some(Place::Below(parent)) => Some(parent),
            Some(Place::Pending | Place::Removed) => None,
        }
    }

    pub fn is_restored(&self, id: &str) -> bool {
        self.restored.contains(id)
    }

    /// Whether the past decides the node's place.
    pub fn goes_back(&self, id: &str) -> bool {
        self.places.get(id) == Some(&Place::Past)
    }

    pub fn replacements(&self, id: &str) -> &[&'a str] {
        self.replacements.get(id).map_or(&[], Vec::as_slice)
    }

    /// The nodes whose place or content may change, in no order and with repeats.
    pub fn concerned(&self) -> impl Iterator<Item = &'a str> {
        self.places.keys().chain(&self.fixed_cells).chain(&self.fixed_rows).copied()
    }

    /// The entry that has the node's kind and, for a cell, its spans.
    pub fn shape_of(&self, id: &str) -> Option<&'a Entry> {
        let is_past = self.is_restored(id) && !self.fixed_cells.contains(id);
        self.now.get(id).filter(|_| !is_past).or_else(|| self.past.get(id))
    }

    /// `None` if the node's content stays as it is.
    pub fn new_content(&self, id: &str) -> Option<Block> {
        let Some(now) = self.now.get(id) else { return self.past.get(id).map(own_content) };
        let is_wanted = self.is_restored(id) || self.fixed_rows.contains(id);
        let past = self.past.get(id).filter(|past| is_wanted && !past.has_same_content(now))?;
        let mut block = own_content(past);
        if self.fixed_cells.contains(id) {
            let own = past.props.entries().filter(|(key, _)| !CELL_SHAPE.contains(&&**key));
            let shape = now.props.entries().filter(|(key, _)| CELL_SHAPE.contains(&&**key));
            block.props = own.chain(shape).collect();
        }
        Some(block)
    }

    /// Whether the node is kept, or could go back only into a kept node.
    fn must_stay(&self, id: &str) -> bool {
        self.kept.contains(id) || self.past.lineage(id).any(|it| self.kept.contains(&*it.id))
    }

    fn choose_restored(&mut self, tops: &[&'a str]) {
        let mut rest: Vec<&str> =
            tops.iter().copied().filter(|top| self.past.get(top).is_some()).collect();
        let placed = rest.iter().filter(|top| **top != ROOT && !self.fixed_cells.contains(**top));
        self.places.extend(placed.map(|top| (*top, Place::Pending)));
        while let Some(id) = rest.pop() {
            if !self.restored.insert(id) {
                continue;
            }
            for child in self.past.children(id).filter(|it| !self.kept.contains(&*it.id)) {
                self.places.insert(&child.id, Place::Past);
                rest.push(&child.id);
            }
        }
    }

    /// Decides on what is now below `tops`, and was not in the past. Returns the nodes that moved in.
    fn sort_out_gains(&mut self, tops: &[&'a str]) -> Vec<&'a str> {
        let (now, mut moved_in) = (self.now, Vec::new());
        let mut staying = Vec::new();
        for top in tops {
            for Entry { id, parent, .. } in now.subtree(top) {
                let loses_parent = parent.as_deref().is_some_and(|parent| {
                    self.is_restored(parent) || self.places.get(parent) == Some(&Place::Removed)
                });
                if self.is_restored(id) || !(loses_parent || **id == **top) {
                    continue;
                }
                if self.must_stay(id) {
                    staying.push(id);
                } else if self.past.get(id).is_some() {
                    self.places.insert(id, Place::Pending);
                    moved_in.push(&**id);
                } else {
                    self.places.insert(id, Place::Removed);
                }
            }
        }
        // A new node is spared if it holds one that must stay.
        for id in staying {
            for above in now.lineage(id).skip(1).map(|entry| &*entry.id) {
                if self.places.get(above) != Some(&Place::Removed) {
                    break;
                }
                self.places.remove(above);
            }
        }
        moved_in
    }

    /// A restored node that has moved out leaves behind what it has gained there.
    fn replace_moved_out(&mut self, tops: &[&'a str]) {
        let now = self.now;
        let inside: HashSet<&str> =
            tops.iter().flat_map(|top| now.subtree(top)).map(|entry| &*entry.id).collect();
        for moved_out in self.restored.difference(&inside) {
            let parent = now.get(moved_out).and_then(|entry| entry.parent.as_deref());
            let Some(parent) = parent.filter(|it| !self.restored.contains(it)) else { continue };
            let (mut left_behind, mut rest) = (Vec::new(), vec![*moved_out]);
            while let Some(id) = rest.pop() {
                if !self.restored.contains(id) {
                    // It has a place already if it is one of the chosen nodes.
                    if *self.places.entry(id).or_insert(Place::Below(parent))
                        == Place::Below(parent)
                    {
                        left_behind.push(id);
                    }
                } else if !inside.contains(id) {
                    let first = rest.len();
                    rest.extend(now.children(id).map(|child| &*child.id));
                    rest[first..].reverse();
                }
            }
            self.replacements.insert(moved_out, left_behind);
        }
    }

    /// Gives a pending node its past place, and so too each past ancestor that is gone or below it.
    fn put_back(&mut self, id: &'a str) {
        if self.places.get(id) != Some(&Place::Pending) {
            return;
        }
        let reaches_root =
            |id: &'a str| successors(Some(id), |id| self.parent(id)).last() == Some(ROOT);
        let lineage = self.past.lineage(id);
        let needed: Vec<&Entry> = lineage.take_while(|it| !reaches_root(&it.id)).collect();
        self.places.extend(needed.iter().map(|entry| (&*entry.id, Place::Past)));
        for row in needed.into_iter().skip(1).filter(|entry| self.policy.is_row(&entry.kind)) {
            self.revive_whole(&row.id);
        }
    }

    /// Removes the containers that the past lacks, and that would be left with no children and no text.
    /// A cell holds its column's place, and a shape is more than its label, so those stay.
    fn remove_emptied(&mut self) {
        let now = self.now;
        let parent_of = |id: &str| now.get(now.get(id)?.parent.as_deref()?);
        let mut leaving = Vec::from_iter(self.places.keys().copied());
        while !leaving.is_empty() {
            let parents = leaving.into_iter().filter_map(parent_of);
            let parents: HashMap<&str, &Entry> = parents.map(|it| (&*it.id, it)).collect();
            let is_emptied = |Entry { id, kind, text, .. }: &Entry| {
                self.past.get(id).is_none()
                    && self.parent(id).is_some()
                    && text.units() == 0
                    && **kind != *"shape"
                    && !parent_of(id).is_some_and(|above| self.policy.is_row(&above.kind))
                    && order::children(self, id).is_empty()
            };
            leaving =
                parents.into_iter().filter_map(|(id, it)| is_emptied(it).then_some(id)).collect();
            self.places.extend(leaving.iter().map(|id| (*id, Place::Removed)));
        }
    }

    /// A row that comes back needs all its cells, or they would stand in the wrong columns.
    fn revive_whole(&mut self, row: &'a str) {
        let is_gone = |id: &str| self.now.get(id).is_none() && !self.kept.contains(id);
        let mut rest = Vec::from_iter(is_gone(row).then_some(row));
        while let Some(id) = rest.pop() {
            self.places.insert(id, Place::Past);
            rest.extend(self.past.children(id).map(|it| &*it.id).filter(|id| is_gone(id)));
        }
    }
}

pub fn own_content(entry: &Entry) -> Block {
    let (props, text) = (entry.props.to_object(), entry.text.to_delta());
    Block { id: Some(entry.id.clone()), props, text, ..Block::new(entry.kind.clone()) }
}
