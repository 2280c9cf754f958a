//! The shape that a document would have after some operations, without changing the document.

use std::collections::HashMap;

use tenure_types::{Error, Name, Object, Op, ROOT};

use super::{Document, Entry, Gap, Storage, Text, Tree};

/// Only the ids and the links of its entries are meaningful, not their content.
///
/// An operation costs O(depth) here, whatever lies below its node: a removal only detaches the node.
pub type Outline<'a> = Tree<Overlay<'a>>;

/// The entries whose links differ from the document's.
pub struct Overlay<'a> {
    document: &'a Document,
    changed: HashMap<Name, Box<Changed>>,
    /// How many operations have been applied.
    applied: usize,
    has_removals: bool,
}

/// The times are counts of applied operations. They are 0 for what the document already had.
struct Changed {
    entry: Entry,
    inserted_at: usize,
    /// When the node was put under its present parent.
    placed_at: usize,
}

impl Storage for Overlay<'_> {
    fn entry(&self, id: &str) -> Option<&Entry> {
        self.changed.get(id).map(|changed| &changed.entry).or_else(|| self.document.get(id))
    }

    fn entry_mut(&mut self, id: &str) -> Option<&mut Entry> {
        if !self.changed.contains_key(id) {
            let original = self.document.get(id)?;
            let entry = Entry {
                parent: original.parent.clone(),
                links: original.links.clone(),
                ..without_content(&original.id, &original.kind)
            };
            let changed = Changed { entry, inserted_at: 0, placed_at: 0 };
            self.changed.insert(original.id.clone(), Box::new(changed));
        }
        self.changed.get_mut(id).map(|changed| &mut changed.entry)
    }

    fn add(&mut self, entry: Entry) {
        let now = self.applied;
        let (id, changed) = (entry.id.clone(), Changed { entry, inserted_at: now, placed_at: now });
        self.changed.insert(id, Box::new(changed));
    }

    /// A node is removed if the way up from it ends short of the root, or leads to a new node that
    /// has only taken over the id of its removed parent.
    fn is_removed(&self, entry: &Entry) -> bool {
        if !self.has_removals {
            return false;
        }
        let mut entry = entry;
        while let Some(parent) = entry.parent.as_ref().and_then(|id| self.entry(id)) {
            let placed_at = self.changed.get(&entry.id).map_or(0, |child| child.placed_at);
            if self.changed.get(&parent.id).is_some_and(|parent| parent.inserted_at > placed_at) {
                return true;
            }
            entry = parent;
        }
        *entry.id != *ROOT
    }
}

impl<'a> Outline<'a> {
    pub fn of(document: &'a Document) -> Self {
        let storage =
            Overlay { document, changed: HashMap::new(), applied: 0, has_removals: false };
        Self { storage }
    }

    /// Whether one of the applied operations inserted the node.
    pub fn is_new(&self, id: &str) -> bool {
        self.storage.changed.get(id).is_some_and(|changed| changed.inserted_at > 0)
    }

    /// Applies an operation's change of shape, if it has one, and returns the gap that it leaves.
    pub fn reshape(&mut self, op: &Op) -> Result<Option<Gap>, Error> {
        self.storage.applied += 1;
        match op {
            Op::Insert { node, parent, kind, at, .. } => {
                self.insert(without_content(node, kind), parent, at).map(|()| None)
            }
            Op::Move { node, parent, at } => {
                let gap = self.relocate(node, parent, at)?;
                let Overlay { changed, applied, .. } = &mut self.storage;
                changed.entry(node.clone()).and_modify(|moved| moved.placed_at = *applied);
                Ok(Some(gap))
            }
            Op::Remove { node } => {
                self.check_shape(op)?;
                self.storage.has_removals = true;
                self.detach(node).map(Some)
            }
            Op::Text { .. } | Op::Set { .. } | Op::Add { .. } => {
                self.check_shape(op).map(|()| None)
            }
        }
    }
}

fn without_content(id: &Name, kind: &Name) -> Entry {
    Entry::new(id.clone(), kind.clone(), Object::default(), Text::default())
}
