//! Gives any stored tree the shape of a document: only known kinds, each in a parent that can hold it.
//!
//! Markdown, HTML and text are written from this outline, so their writers meet nothing odd.

use std::borrow::Cow;

use serde_json::json;
use tenure_types::{DeltaOp, Name, Object};

use crate::block::{push_sparingly, push_text};
use crate::json::{integer, object, string};
use crate::kind::Kind;
use crate::window::{is_whiteboard, title_of};
use crate::{Block, MAX_DEPTH};

/// Blocks from this depth on are written as a row of paragraphs. The rest is room for fillers.
pub const FLATTEN_DEPTH: usize = MAX_DEPTH - 8;

/// A block of the outline. Only a kind that holds text has text, and only a container has children.
pub struct Part<'a> {
    /// The stored block that this part shows.
    pub id: Option<&'a Name>,
    pub kind: Kind,
    pub props: Object,
    pub text: Cow<'a, [DeltaOp]>,
    pub children: Vec<Part<'a>>,
}

impl<'a> Part<'a> {
    pub fn invented(kind: Kind, children: Vec<Self>) -> Self {
        Self { id: None, kind, props: Object::default(), text: Cow::default(), children }
    }

    pub fn paragraph(id: Option<&'a Name>, text: impl Into<Cow<'a, [DeltaOp]>>) -> Self {
        Self { id, text: text.into(), ..Self::invented(Kind::Paragraph, Vec::new()) }
    }

    /// A heading's level.
    pub fn level(&self) -> usize {
        integer(&self.props, "level").unwrap_or(1).clamp(1, 6) as usize
    }

    /// An ordered list's first number.
    pub fn start(&self) -> i64 {
        integer(&self.props, "start").or(integer(&self.props, "order")).unwrap_or(1)
    }

    fn showing(block: &'a Block, kind: Kind, children: Vec<Self>) -> Self {
        Self { id: block.id.as_ref(), props: block.props.clone(), ..Self::invented(kind, children) }
    }
}

pub fn outline(blocks: &[Block]) -> Vec<Part<'_>> {
    let mut parts = Vec::with_capacity(blocks.len());
    blocks.iter().for_each(|block| add(block, None, 1, &mut parts));
    parts
}

/// Adds `block` to the children of a parent that holds only the kind `required`, or any block.
fn add<'a>(block: &'a Block, required: Option<Kind>, depth: usize, parts: &mut Vec<Part<'a>>) {
    if is_whiteboard(block) {
        return;
    }
    let kind = Kind::resembling(&block.kind);
    match (required, kind) {
        (Some(Kind::TableCell), Some(Kind::TableHeader)) => {
            push_sparingly(parts, container(block, Kind::TableHeader, depth));
        }
        (Some(required), Some(kind))
            if kind != required && !(kind.is_item() && required.is_item()) =>
        {
            let mut children = Vec::new();
            add(block, required.required_child(), depth + 1, &mut children);
            parts.push(Part::invented(required, children));
        }
        // An unknown child of a row is one cell, however much it holds, so that no value shifts.
        (Some(required), _) => push_sparingly(parts, container(block, required, depth)),
        (None, _) if depth >= FLATTEN_DEPTH => {
            parts.extend(texts_within(block).map(|it| Part::paragraph(it.id.as_ref(), &it.text)));
        }
        (None, Some(kind)) if kind.is_list() || matches!(kind, Kind::Blockquote | Kind::Table) => {
            parts.push(container(block, kind, depth));
        }
        (None, _) => {
            add_own_content(block, kind, parts);
            block.children.iter().for_each(|child| add(child, None, depth + 1, parts));
        }
    }
}

fn container(block: &Block, kind: Kind, depth: usize) -> Part<'_> {
    let required = kind.required_child();
    let mut children = Vec::with_capacity(block.children.len());
    block.children.iter().for_each(|child| add(child, required, depth + 1, &mut children));
    if !block.text.is_empty() {
        let own_text = wrapped(Part::paragraph(None, &block.text), required);
        // In front, a row's own text would push its cells under the wrong headings.
        children.insert(if required.is_some() { children.len() } else { 0 }, own_text);
    }
    Part::showing(block, kind, children)
}

fn wrapped(part: Part, required: Option<Kind>) -> Part {
    match required {
        Some(kind) => Part::invented(kind, vec![wrapped(part, kind.required_child())]),
        None => part,
    }
}

/// What a block shows apart from its children.
fn add_own_content<'a>(block: &'a Block, kind: Option<Kind>, parts: &mut Vec<Part<'a>>) {
    let mut id = block.id.as_ref();
    match kind {
        Some(kind) if kind.holds_text() => {
            let part = Part::showing(block, kind, Vec::new());
            return push_sparingly(parts, Part { text: Cow::Borrowed(&block.text), ..part });
        }
        Some(kind) if !kind.holds_blocks() => {
            parts.push(Part::showing(block, kind, Vec::new()));
            id = None;
        }
        _ => {
            if let Some(title) = title_of(block) {
                parts.push(Part { kind: Kind::Heading, ..Part::paragraph(None, title) });
            } else if let Some(text) = stand_in(block) {
                parts.push(Part::paragraph(id, text));
            }
        }
    }
    if !block.text.is_empty() {
        parts.push(Part::paragraph(id, &block.text));
    }
}

/// The words of an unknown block that keeps them in its props: a formula, or a video's address.
fn stand_in(block: &Block) -> Option<Vec<DeltaOp>> {
    if !block.text.is_empty() || !block.children.is_empty() {
        return None;
    }
    let mut text = Vec::new();
    if let Some(formula) = string(&block.props, "latex") {
        push_text(&mut text, &formula, &Object::default());
    } else {
        let address = string(&block.props, "src")?;
        push_text(&mut text, &address, &object(json!({"link": {"href": address}})));
    }
    Some(text)
}

/// The block and its descendants that have text, in document order, with no recursion.
pub fn texts_within(block: &Block) -> impl Iterator<Item = &Block> {
    let mut pending = vec![block];
    let all = std::iter::from_fn(move || {
        let next = pending.pop()?;
        pending.extend(next.children.iter().rev().filter(|child| !is_whiteboard(child)));
        Some(next)
    });
    all.filter(|block| !block.text.is_empty())
}
