//! Where a view's order of siblings may differ from a commit's, and which requests would notice.
//!
//! A write puts its node beside a sibling. If another moves or removes that sibling, only applying all
//! the writes again tells where the node now belongs. Most requests cannot see the difference, so the
//! view notes the parent as *doubtful*, and is built again only for a request that can.

use tenure_types::steps::counted;
use tenure_types::{Name, Op, Position, ReadRequest, Scope};

use crate::claims::is_at_or_below;
use crate::document::Document;

/// What a request can see of the order of siblings.
#[derive(Clone, Copy)]
pub enum OrderSeen<'a> {
    Nowhere,
    /// Among the children of this node.
    Under(&'a Name),
    /// In the whole of this subtree.
    Within(&'a Name),
    /// Wherever it decides where these operations put a node, or which locks they need.
    ByEdit(&'a [Op]),
}

#[derive(Clone, Default)]
pub struct Doubts {
    pub parents: DoubtfulParents,
    /// Each sibling, present or former, that a write's position depends on, with the write's parent.
    siblings: imbl::OrdSet<(Name, Name)>,
    /// The parents in which a position depends on all the children. See [`super::lost_anchors::Resolution`].
    unsettled: imbl::HashSet<Name>,
}

#[derive(Clone, Default)]
pub struct DoubtfulParents(imbl::HashSet<Name>);

impl<'a> OrderSeen<'a> {
    pub fn by_read(request: &'a ReadRequest) -> Self {
        match request.scope.unwrap_or_default() {
            Scope::Subtree => Self::Within(&request.target),
            Scope::Node => Self::Nowhere,
        }
    }
}

impl Doubts {
    pub fn depend_on_sibling(&mut self, parent: &Name, sibling: &Name) {
        self.siblings.insert((sibling.clone(), parent.clone()));
    }

    pub fn depend_on_all_children(&mut self, parent: &Name) {
        self.unsettled.insert(parent.clone());
    }

    pub fn doubt(&mut self, parent: &Name) {
        self.parents.0.insert(parent.clone());
    }

    /// Another has inserted, moved or removed the node, which was or is a child of these `parents`.
    pub fn note_reshaped<'a>(&mut self, node: &Name, parents: impl Iterator<Item = &'a Name>) {
        let doubtful = &mut self.parents.0;
        doubtful.extend(parents.filter(|parent| self.unsettled.contains(*parent)).cloned());
        let from_node = self.siblings.range((node.clone(), Name::default())..);
        let named = Vec::from_iter(from_node.take_while(|(sibling, _)| sibling == node).cloned());
        for entry in counted(named) {
            self.siblings.remove(&entry);
            doubtful.insert(entry.1);
        }
    }
}

impl DoubtfulParents {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a request on `document` would see the order under any of these.
    pub fn are_seen(&self, document: &Document, seen: OrderSeen) -> bool {
        match seen {
            _ if self.is_empty() => false,
            OrderSeen::Nowhere => false,
            OrderSeen::Under(parent) => self.0.contains(parent),
            // This walks the subtree or the set, whichever is smaller.
            OrderSeen::Within(top) => match document.subtree(top).nth(self.0.len()) {
                Some(_) => self.0.iter().any(|parent| is_at_or_below(document, parent, top)),
                None => document.subtree(top).any(|entry| self.0.contains(&entry.id)),
            },
            OrderSeen::ByEdit(ops) => self.are_seen_by_edit(ops),
        }
    }

    /// A node that goes before the first child needs a lock of its own, and one that goes after a sibling
    /// which the same edit has taken away goes by that sibling's neighbours.
    fn are_seen_by_edit(&self, ops: &[Op]) -> bool {
        let mut has_taken_away = false;
        ops.iter().any(|op| {
            let looks_under = match op {
                Op::Insert { parent, at, .. } | Op::Move { parent, at, .. } => match at {
                    Position::Before(_) => Some(parent),
                    Position::After(_) => Some(parent).filter(|_| has_taken_away),
                    Position::Start | Position::End => None,
                },
                _ => None,
            };
            has_taken_away |= matches!(op, Op::Move { .. } | Op::Remove { .. });
            looks_under.is_some_and(|parent| self.0.contains(parent))
        })
    }
}
