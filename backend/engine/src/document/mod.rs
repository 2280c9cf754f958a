//! The document: a tree of nodes, what each operation does to it, and what undoes the operation.

mod chars;
mod compose;
mod entry;
mod formatting;
mod outline;
mod props;
mod rewrite;
mod runs;
mod selection;
mod splices;
mod text;
mod transform;
mod tree;

use std::sync::Arc;

use tenure_types::ErrorCode::Missing;
use tenure_types::{Error, Name, Node, Object, Op, Position, ROOT, escaped_len};

pub use compose::compose;
pub use entry::Entry;
pub(crate) use outline::Outline;
pub use props::Props;
pub(crate) use rewrite::TextChange;
pub use selection::{COUNTED_BYTES, Selection};
pub(crate) use splices::{Splices, inserted_by, is_plain_retain};
pub use text::Text;
pub(crate) use text::delta_bytes;
pub use transform::transform;
pub use tree::{Gap, Tree};
pub(crate) use tree::{Storage, missing};

/// Cloning a document is O(1): the copies share whatever neither has changed. While a copy exists,
/// each change pays for copying the part of the map that it touches.
pub type Document = Tree<SharedEntries>;

#[derive(Clone)]
pub struct SharedEntries {
    entries: imbl::HashMap<Name, Arc<Entry>>,
    /// The sum of the entries' sizes, as of the last whole operation.
    bytes: usize,
    turnover: Turnover,
}

/// What a document has been through since it was loaded. It tells how much memory an older version
/// can keep, and how long its operations would take to apply again.
#[derive(Clone, Copy, Default)]
pub struct Turnover {
    pub operations: usize,
    /// The runs, attributes, text, props and nodes that operations have replaced or removed.
    pub replaced_bytes: usize,
    /// The largest that the document has been before an operation, as JSON.
    pub largest_bytes: usize,
}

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
        tenure_types::steps::step();
        self.entries.get(id).map(Arc::as_ref)
    }

    fn entry_mut(&mut self, id: &str) -> Option<&mut Entry> {
        self.entries.get_mut(id).map(Arc::make_mut)
    }

    fn add(&mut self, entry: Entry) {
        self.entries.insert(entry.id.clone(), Arc::new(entry));
    }
}

impl Default for Document {
    fn default() -> Self {
        let root = Entry::new(ROOT.into(), "session".into(), Object::default(), Text::default());
        let bytes = root.bytes();
        let entries = imbl::HashMap::unit(root.id.clone(), Arc::new(root));
        Self { storage: SharedEntries { entries, bytes, turnover: Turnover::default() } }
    }
}

impl Document {
    /// Rebuilds a tree from its flat list, in which every parent precedes its children.
    pub fn from_nodes(nodes: impl IntoIterator<Item = Node>) -> Result<Self, Error> {
        let mut document = Self::default();
        nodes.into_iter().try_for_each(|node| document.push(node))?;
        Ok(document)
    }

    /// Adds the next node of such a list.
    pub(crate) fn push(&mut self, node: Node) -> Result<(), Error> {
        let Node { id, parent, kind, props, text } = node;
        let entry = Entry::new(id, kind, props, Text::from_delta(&text)?);
        match parent {
            Some(parent) => self.add_entry(entry, &parent, &Position::End),
            None if &*entry.id == ROOT && self.node_count() == 1 => {
                self.storage.bytes = entry.bytes();
                self.storage.add(entry);
                Ok(())
            }
            None => Err(Missing.because(format!("node {:?} has no parent", entry.id))),
        }
    }

    pub fn node_count(&self) -> usize {
        self.storage.entries.len()
    }

    /// The size of all its nodes as JSON.
    pub fn bytes(&self) -> usize {
        self.storage.bytes
    }

    pub fn turnover(&self) -> Turnover {
        self.storage.turnover
    }

    /// The node as it is now. Later changes to the document do not reach this copy.
    pub fn share(&self, id: &str) -> Option<Arc<Entry>> {
        self.storage.entries.get(id).cloned()
    }

    /// The whole tree in document order.
    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        self.subtree(ROOT).map(Entry::to_node)
    }

    /// Applies one operation, or changes nothing. If the sibling that `at` names is not a child of
    /// the parent, the node goes to the end.
    pub fn apply(&mut self, op: &Op) -> Result<Applied, Error> {
        let undone_by = |inverse: Op| Applied { inverse: vec![inverse], gap: None };
        let SharedEntries { turnover, bytes, .. } = &mut self.storage;
        turnover.operations += 1;
        turnover.largest_bytes = turnover.largest_bytes.max(*bytes);
        match op {
            Op::Insert { node, parent, kind, at, props, text } => {
                let text = Text::from_delta(text)?;
                let entry = Entry::new(node.clone(), kind.clone(), props.clone(), text);
                self.add_entry(entry, parent, at)?;
                Ok(undone_by(Op::Remove { node: node.clone() }))
            }
            Op::Text { node, .. } | Op::Set { node, .. } | Op::Add { node, .. } => {
                let entry = self.require_mut(node)?;
                let (before, (inverse, replaced)) = (entry.bytes(), entry.change_content(op)?);
                self.storage.bytes = entry.bytes() + self.storage.bytes - before;
                self.storage.turnover.replaced_bytes += replaced;
                Ok(undone_by(inverse))
            }
            Op::Move { node, parent, at } => {
                let gap = self.relocate(node, parent, at)?;
                self.storage.bytes += escaped_len(parent);
                self.storage.bytes -= escaped_len(&gap.parent);
                let back =
                    Op::Move { node: node.clone(), parent: gap.parent.clone(), at: gap.position() };
                Ok(Applied { inverse: vec![back], gap: Some(gap) })
            }
            Op::Remove { node } => self.remove(node),
        }
    }

    /// `change` may replace the node's kind, props and text, and nothing else.
    pub(crate) fn change_entry(
        &mut self,
        id: &str,
        change: impl FnOnce(&mut Entry),
    ) -> Result<(), Error> {
        let entry = self.require_mut(id)?;
        let before = entry.bytes();
        change(entry);
        self.storage.bytes = entry.bytes() + self.storage.bytes - before;
        Ok(())
    }

    fn add_entry(&mut self, mut entry: Entry, parent: &Name, at: &Position) -> Result<(), Error> {
        entry.parent = Some(parent.clone());
        let bytes = entry.bytes();
        self.insert(entry, parent, at)?;
        self.storage.bytes += bytes;
        Ok(())
    }

    fn remove(&mut self, node: &Name) -> Result<Applied, Error> {
        self.check_shape(&Op::Remove { node: node.clone() })?;
        let bytes = self.subtree(node).map(Entry::bytes).sum::<usize>();
        let gap = self.detach(node)?;
        self.storage.bytes -= bytes;
        self.storage.turnover.replaced_bytes += bytes;
        let reinsert = |entry: &Entry| Op::Insert {
            node: entry.id.clone(),
            parent: entry.parent.as_ref().unwrap_or(&gap.parent).clone(),
            kind: entry.kind.clone(),
            at: if entry.id == *node { gap.position() } else { Position::End },
            props: entry.props.to_object(),
            text: entry.text.to_delta(),
        };
        let inverse: Vec<Op> = self.subtree(node).map(reinsert).collect();
        for op in &inverse {
            self.storage.entries.remove(op.node());
        }
        Ok(Applied { inverse, gap: Some(gap) })
    }
}
