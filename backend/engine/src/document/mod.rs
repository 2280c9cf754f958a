//! The document: a tree of nodes, what each operation does to it, and what undoes the operation.

mod chars;
mod entry;
mod outline;
mod text;
mod transform;
mod tree;

use std::sync::Arc;

use tenure_types::ErrorCode::Missing;
use tenure_types::{Error, Name, Node, Object, Op, Position, ROOT};

pub use entry::Entry;
pub(crate) use outline::Outline;
pub use text::Text;
pub use transform::transform;
pub use tree::{Gap, Tree};
pub(crate) use tree::{Storage, missing};

/// Cloning a document is O(1): the copies share whatever neither has changed. While a copy exists,
/// each change pays for copying the part of the map that it touches.
pub type Document = Tree<SharedEntries>;

#[derive(Clone)]
pub struct SharedEntries(imbl::HashMap<Name, Arc<Entry>>);

/// The outcome of one operation.
pub struct Applied {
    /// Operations that, applied in order, restore the tree exactly.
    pub inverse: Vec<Op>,
    /// Where a moved or removed node used to be.
    pub gap: Option<Gap>,
}

/// Whether the operation changes a node's text, props or kind, and so leaves the tree's shape alone.
pub(crate) fn changes_content(op: &Op) -> bool {
    matches!(op, Op::Text { .. } | Op::Set { .. } | Op::Add { .. })
}

impl Storage for SharedEntries {
    fn entry(&self, id: &str) -> Option<&Entry> {
        self.0.get(id).map(Arc::as_ref)
    }

    fn entry_mut(&mut self, id: &str) -> Option<&mut Entry> {
        self.0.get_mut(id).map(Arc::make_mut)
    }

    fn add(&mut self, entry: Entry) {
        self.0.insert(entry.id.clone(), Arc::new(entry));
    }
}

impl Default for Document {
    fn default() -> Self {
        let root = Entry::new(ROOT.into(), "session".into(), Object::default(), Text::default());
        Self { storage: SharedEntries(imbl::HashMap::unit(root.id.clone(), Arc::new(root))) }
    }
}

impl Document {
    /// Rebuilds a tree from its flat list, in which every parent precedes its children.
    pub fn from_nodes(nodes: impl IntoIterator<Item = Node>) -> Result<Self, Error> {
        let mut document = Self::default();
        for Node { id, parent, kind, props, text } in nodes {
            let entry = Entry::new(id, kind, props, Text::from_delta(&text)?);
            match parent {
                Some(parent) => document.insert(entry, &parent, &Position::End)?,
                None if &*entry.id == ROOT && document.node_count() == 1 => {
                    document.storage.add(entry)
                }
                None => return Err(Missing.because(format!("node {:?} has no parent", entry.id))),
            }
        }
        Ok(document)
    }

    pub fn node_count(&self) -> usize {
        self.storage.0.len()
    }

    /// The node as it is now. Later changes to the document do not reach this copy.
    pub fn share(&self, id: &str) -> Option<Arc<Entry>> {
        self.storage.0.get(id).cloned()
    }

    /// The whole tree in document order.
    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        self.subtree(ROOT).map(Entry::to_node)
    }

    /// Applies one operation, or changes nothing. If the sibling that `at` names is not a child of
    /// the parent, the node goes to the end.
    pub fn apply(&mut self, op: &Op) -> Result<Applied, Error> {
        let undone_by = |inverse: Op| Applied { inverse: vec![inverse], gap: None };
        match op {
            Op::Insert { node, parent, kind, at, props, text } => {
                let text = Text::from_delta(text)?;
                let entry = Entry::new(node.clone(), kind.clone(), props.clone(), text);
                self.insert(entry, parent, at)?;
                Ok(undone_by(Op::Remove { node: node.clone() }))
            }
            Op::Text { node, .. } | Op::Set { node, .. } | Op::Add { node, .. } => {
                self.require_mut(node)?.change_content(op).map(undone_by)
            }
            Op::Move { node, parent, at } => {
                let gap = self.relocate(node, parent, at)?;
                let back =
                    Op::Move { node: node.clone(), parent: gap.parent.clone(), at: gap.position() };
                Ok(Applied { inverse: vec![back], gap: Some(gap) })
            }
            Op::Remove { node } => self.remove(node),
        }
    }

    fn remove(&mut self, node: &Name) -> Result<Applied, Error> {
        let gap = self.detach(node)?;
        let reinsert = |entry: &Entry| Op::Insert {
            node: entry.id.clone(),
            parent: entry.parent.as_ref().unwrap_or(&gap.parent).clone(),
            kind: entry.kind.clone(),
            at: if entry.id == *node { gap.position() } else { Position::End },
            props: entry.props.clone(),
            text: entry.text.to_delta(),
        };
        let inverse: Vec<Op> = self.subtree(node).map(reinsert).collect();
        for op in &inverse {
            self.storage.0.remove(op.node());
        }
        Ok(Applied { inverse, gap: Some(gap) })
    }
}
