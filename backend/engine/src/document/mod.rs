//! The node tree.

mod apply;
mod chars;
mod text;
mod transform;

use std::iter::successors;
use std::sync::Arc;

use tenure_types::ErrorCode::Missing;
use tenure_types::{Error, Name, Node, Object, Position, ROOT};

pub use apply::{Applied, Gap};
pub use text::Text;
pub use transform::transform;

/// A tree of nodes. Cloning it is O(1): the copies share whatever neither has changed.
#[derive(Clone)]
pub struct Document {
    entries: imbl::HashMap<Name, Arc<Entry>>,
}

/// A node in its tree. Siblings are linked, so that placing one costs the same among any number.
#[derive(Clone)]
pub struct Entry {
    pub id: Name,
    pub parent: Option<Name>,
    pub kind: Name,
    pub props: Object,
    pub text: Text,
    previous: Option<Name>,
    next: Option<Name>,
    first_child: Option<Name>,
    last_child: Option<Name>,
}

impl Entry {
    fn new(id: Name, kind: Name, props: Object, text: Text) -> Self {
        let (previous, next, first_child, last_child) = (None, None, None, None);
        Self { id, parent: None, kind, props, text, previous, next, first_child, last_child }
    }

    pub fn to_node(&self) -> Node {
        Node {
            id: self.id.clone(),
            parent: self.parent.clone(),
            kind: self.kind.clone(),
            props: self.props.clone(),
            text: self.text.to_delta(),
        }
    }
}

impl Default for Document {
    fn default() -> Self {
        let root = Entry::new(ROOT.into(), "session".into(), Object::default(), Text::default());
        Self { entries: imbl::HashMap::unit(root.id.clone(), Arc::new(root)) }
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
                    document.entries.insert(entry.id.clone(), Arc::new(entry));
                }
                None => return Err(Missing.because(format!("node {:?} has no parent", entry.id))),
            }
        }
        Ok(document)
    }

    pub fn node_count(&self) -> usize {
        self.entries.len()
    }

    pub fn get(&self, id: &str) -> Option<&Entry> {
        self.entries.get(id).map(Arc::as_ref)
    }

    /// The node as it is now, whatever happens to it later.
    pub fn share(&self, id: &str) -> Option<Arc<Entry>> {
        self.entries.get(id).cloned()
    }

    pub fn require(&self, id: &str) -> Result<&Entry, Error> {
        self.get(id).ok_or_else(|| missing(id))
    }

    /// The whole tree in document order.
    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        self.subtree(ROOT).map(Entry::to_node)
    }

    /// The node, then each node above it up to the root.
    pub fn lineage<'a>(&'a self, id: &str) -> impl Iterator<Item = &'a Entry> + use<'a> {
        successors(self.get(id), |entry| self.follow(&entry.parent))
    }

    pub fn children<'a>(&'a self, id: &str) -> impl Iterator<Item = &'a Entry> + use<'a> {
        let first = self.get(id).and_then(|entry| self.follow(&entry.first_child));
        successors(first, |entry| self.follow(&entry.next))
    }

    /// The node and all below it, in document order.
    pub fn subtree<'a>(&'a self, id: &str) -> impl Iterator<Item = &'a Entry> + use<'a> {
        self.walk(id).map(|(entry, _)| entry)
    }

    /// How many levels lie below the node.
    pub fn height(&self, id: &str) -> usize {
        self.walk(id).map(|(_, depth)| depth).max().unwrap_or(0)
    }

    pub fn is_child(&self, id: &str, parent: &str) -> bool {
        self.get(id).is_some_and(|entry| entry.parent.as_deref() == Some(parent))
    }

    fn walk<'a>(&'a self, id: &str) -> impl Iterator<Item = (&'a Entry, usize)> + use<'a> {
        successors(self.get(id).map(|top| (top, 0)), |&(mut entry, mut depth)| {
            if let Some(child) = self.follow(&entry.first_child) {
                return Some((child, depth + 1));
            }
            while depth > 0 {
                if let Some(next) = self.follow(&entry.next) {
                    return Some((next, depth));
                }
                (entry, depth) = (self.follow(&entry.parent)?, depth - 1);
            }
            None
        })
    }

    fn follow(&self, link: &Option<Name>) -> Option<&Entry> {
        self.get(link.as_ref()?)
    }

    fn get_mut(&mut self, id: &str) -> Result<&mut Entry, Error> {
        self.entries.get_mut(id).map(Arc::make_mut).ok_or_else(|| missing(id))
    }
}

pub(crate) fn missing(id: &str) -> Error {
    Missing.because(format!("there is no node {id:?}"))
}
