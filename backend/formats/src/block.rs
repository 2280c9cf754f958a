//! A document as a tree.

use tenure_types::{Content, Delta, DeltaOp, Name, Object};

/// A node with its children.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// Parsed Markdown has no ids. Parsed JSON has those of its `attrs.nodeId`, which may repeat.
    pub id: Option<Name>,
    pub kind: Name,
    pub props: Object,
    /// Inserts only.
    pub text: Delta,
    pub children: Vec<Block>,
}

impl Block {
    /// An empty block with no id.
    pub fn new(kind: impl Into<Name>) -> Self {
        let (props, text, children) = Default::default();
        Self { id: None, kind: kind.into(), props, text, children }
    }
}

/// Adds text as a session stores it: joined to the last insert if the attributes are equal.
pub(crate) fn push_text(delta: &mut Delta, text: &str, attributes: &Object) {
    match delta.last_mut() {
        _ if text.is_empty() => {}
        Some(DeltaOp::Insert { insert: Content::Text(last), attributes: own })
            if own == attributes =>
        {
            last.push_str(text);
        }
        _ => push_insert(delta, Content::Text(text.into()), attributes),
    }
}

pub(crate) fn push_insert(delta: &mut Delta, insert: Content, attributes: &Object) {
    push_sparingly(delta, DeltaOp::Insert { insert, attributes: attributes.clone() });
}

/// Most blocks have one insert or one child, and a growing `Vec` leaves room for four.
pub(crate) fn push_sparingly<T>(items: &mut Vec<T>, item: T) {
    if items.is_empty() {
        items.reserve_exact(1);
    }
    items.push(item);
}

/// Each insert's content and attributes.
pub(crate) fn inserts(delta: &[DeltaOp]) -> impl Iterator<Item = (&Content, &Object)> {
    delta.iter().filter_map(|step| match step {
        DeltaOp::Insert { insert, attributes } => Some((insert, attributes)),
        _ => None,
    })
}
