//! Stores ProseMirror's nodes as the editor binding does.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};
use tenure_types::{Content, Delta, DeltaOp, Limits, Object, nests_deeper_than};

use super::node::{self, Mark, Node, Path};
use super::{ID, UNKNOWN_BLOCK, UNKNOWN_INLINE, UNKNOWN_MARK};
use crate::block::{push_insert, push_sparingly, push_text};
use crate::grid::span;
use crate::json::{object, string};
use crate::kind::Kind;
use crate::{Block, MAX_DEPTH, ParseError, Parsed};

/// Types that are inline in Tiptap's extensions and ProseMirror's own schemas.
const INLINE_TYPES: [&str; 7] =
    ["text", "hardBreak", "hard_break", "mention", "emoji", "inlineMath", UNKNOWN_INLINE];

/// Tiptap's marks that have no attributes, though some tools write `"attrs": {}` for them.
const PLAIN_MARKS: [&str; 7] =
    ["bold", "italic", "strike", "underline", "code", "superscript", "subscript"];

pub fn parse(source: &str, limits: &Limits) -> Result<Parsed, ParseError> {
    let (top, stray_field) = node::read(source, limits)?;
    let mut converter = Converter { limits, path: Path::default(), count: 0 };
    if top.kind != "doc" {
        return converter.refuse(format!("the type must be `doc`, not `{:.40}`", top.kind));
    }
    let mut left_out = Vec::from_iter(stray_field);
    if !without_nulls(&top.attrs).is_empty() {
        left_out.push("The attributes of the `doc` node were left out.".into());
    }
    let mut document = Block::new("doc");
    converter.add_content(top, Holds::Blocks, &mut document)?;
    Ok(Parsed { blocks: document.children, left_out })
}

#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Text,
    Blocks,
    Nothing,
    /// The type is unknown. `is_inline` is the guess for a child whose type is unknown too.
    Anything {
        is_inline: bool,
    },
}

impl Holds {
    fn of(node: &Node) -> Self {
        match Kind::named(&node.kind) {
            Some(kind) if kind.holds_text() => Self::Text,
            Some(kind) if kind.holds_blocks() => Self::Blocks,
            Some(_) => Self::Nothing,
            None => {
                let has_inline = node.content.iter().any(|it| INLINE_TYPES.contains(&&*it.kind));
                // Where blocks have ids, what has neither an id nor content is no block.
                let is_bare = |child: &Node| child.content.is_empty();
                let is_inline = has_inline
                    || (has_id(node) && node.content.iter().any(|it| !has_id(it) && is_bare(it)));
                Self::Anything { is_inline }
            }
        }
    }

    fn takes_as_inline(self, child: &Node) -> bool {
        if Kind::named(&child.kind).is_some_and(|kind| kind != Kind::Image) {
            return false;
        }
        match self {
            Self::Text => true,
            _ if has_id(child) && child.text.is_none() => false,
            Self::Anything { is_inline: true } => true,
            _ => INLINE_TYPES.contains(&&*child.kind),
        }
    }
}

fn has_id(node: &Node) -> bool {
    node.attrs.get(ID).is_some()
}

struct Converter<'a> {
    limits: &'a Limits,
    path: Path,
    count: usize,
}

impl Converter<'_> {
    fn add_content(
        &mut self,
        node: Node,
        holds: Holds,
        block: &mut Block,
    ) -> Result<(), ParseError> {
        if node.text.is_some() {
            return self.refuse("only a node of the type `text` has `text`: put one in `content`");
        }
        if !node.marks.is_empty() {
            return self.refuse("marks on a block cannot be stored");
        }
        for (index, child) in node.content.into_iter().enumerate() {
            self.path.0.push(index);
            match (holds, holds.takes_as_inline(&child)) {
                (Holds::Text, true) => self.add_inline(child, &mut block.text)?,
                (Holds::Anything { .. }, true) if block.children.is_empty() => {
                    self.add_inline(child, &mut block.text)?;
                }
                (Holds::Blocks | Holds::Anything { .. }, false) => {
                    push_sparingly(&mut block.children, self.block(child)?);
                }
                (_, is_inline) => {
                    let advice = if is_inline { ": put it in a paragraph" } else { "" };
                    let (inner, outer) = (&child.kind, &node.kind);
                    return self
                        .refuse(format!("`{inner:.40}` cannot be in `{outer:.40}`{advice}"));
                }
            }
            self.path.0.pop();
        }
        Ok(())
    }

    fn block(&mut self, node: Node) -> Result<Block, ParseError> {
        if node.kind == UNKNOWN_BLOCK {
            return self.refuse("`unknownBlock` is an editor's placeholder, and lacks the content");
        }
        if matches!(&*node.kind, "window" | "shape") {
            return self.refuse(format!("the type `{}` is reserved: rename it", node.kind));
        }
        self.check_type(&node.kind)?;
        self.check_attributes(&node.attrs)?;
        self.count += 1;
        self.check(self.count, self.limits.nodes, "blocks")?;
        let most_levels = self.limits.tree_depth.min(MAX_DEPTH);
        self.check(self.path.0.len(), most_levels, "levels of nested blocks")?;

        let kind = Kind::named(&node.kind);
        let mut block = kind.map_or_else(|| Block::new(&*node.kind), Kind::block);
        block.id = string(&node.attrs, ID).map(Into::into);
        let given = node.attrs.entries().filter(|(key, value)| key != ID && !value.is_null());
        block.props = block.props.entries().chain(given).collect();
        if matches!(kind, Some(Kind::TableHeader | Kind::TableCell)) {
            block.props = with_valid_spans(block.props);
        }
        let holds = Holds::of(&node);
        self.add_content(node, holds, &mut block)?;
        let units = block.text.iter().map(DeltaOp::units).sum();
        self.check(units, self.limits.text_units, "units of text in one block")?;
        if block.children.is_empty() {
            block.children.extend(kind.and_then(Kind::filler).map(Kind::filled_block));
        }
        Ok(block)
    }

    fn add_inline(&mut self, node: Node, text: &mut Delta) -> Result<(), ParseError> {
        if !node.content.is_empty() {
            return self.refuse(format!("the inline node `{:.40}` cannot have content", node.kind));
        }
        for mark in &node.marks {
            mark.attrs.iter().try_for_each(|attrs| self.check_attributes(attrs))?;
        }
        let attributes = attributes_of(&node.marks);
        self.check_depth(&attributes, 2)?;
        match (&*node.kind, node.text) {
            ("text", Some(characters)) => push_text(text, &characters, &attributes),
            ("text", None) => return self.refuse("missing field `text`"),
            (_, Some(_)) => return self.refuse("only a node of the type `text` has `text`"),
            (kind, None) => {
                self.check_attributes(&node.attrs)?;
                let embed = embed_of(kind, &node.attrs);
                self.check_depth(&embed, 1)?;
                push_insert(text, Content::Embed(embed), &attributes);
            }
        }
        Ok(())
    }

    fn check_type(&self, kind: &str) -> Result<(), ParseError> {
        if kind.is_empty() {
            return self.refuse("the type is empty");
        }
        self.check(kind.len(), self.limits.name_bytes, "bytes in a type")
    }

    fn check_attributes(&self, attributes: &Object) -> Result<(), ParseError> {
        self.check_depth(attributes, 0)
    }

    /// `wrappers` is how many levels the stored form puts around what the input has.
    fn check_depth(&self, stored: &Object, wrappers: usize) -> Result<(), ParseError> {
        let limit = self.limits.json_depth;
        if nests_deeper_than(stored.text(), limit.saturating_add(wrappers)) {
            return Err(ParseError::too_large(self.path.place(), limit, "levels in attributes"));
        }
        Ok(())
    }

    fn check(&self, size: usize, limit: usize, what: &str) -> Result<(), ParseError> {
        if size > limit {
            Err(ParseError::too_large(self.path.place(), limit, what))
        } else {
            Ok(())
        }
    }

    fn refuse<T>(&self, reason: impl Into<String>) -> Result<T, ParseError> {
        Err(ParseError::malformed(self.path.place(), reason))
    }
}

fn without_nulls(attrs: &Object) -> Object {
    Object::from_sorted(attrs.entries().filter(|(_, value)| !value.is_null()))
}

/// The app cannot show a cell whose span is `"2"` or `0`.
fn with_valid_spans(props: Object) -> Object {
    let (colspan, rowspan) = (span(&props, "colspan"), span(&props, "rowspan"));
    let spans = object(json!({"colspan": colspan, "rowspan": rowspan}));
    props.entries().chain(spans.entries()).collect()
}

/// What one of the binding's placeholders stands for.
fn original(attrs: &Object) -> Option<Object> {
    serde_json::from_str(&string(attrs, "json")?).ok()
}

fn embed_of(kind: &str, attrs: &Object) -> Object {
    original(attrs).filter(|_| kind == UNKNOWN_INLINE).unwrap_or_else(|| {
        let props = without_nulls(attrs);
        let value = if props.is_empty() { json!(true) } else { props.to_map().into() };
        Object::from_iter([(kind.to_owned(), value)])
    })
}

fn attributes_of(marks: &[Mark]) -> Object {
    let mut values: BTreeMap<String, Vec<Value>> = BTreeMap::new();
    for mark in marks {
        match mark.attrs.as_ref().filter(|_| mark.kind == UNKNOWN_MARK).and_then(original) {
            Some(unknown) => {
                values.extend(unknown.to_map().into_iter().map(|(key, value)| (key, vec![value])));
            }
            None => values.entry(mark.kind.clone()).or_default().push(value_of(mark)),
        }
    }
    let stored = values.into_iter().map(|(kind, mut values)| {
        // The binding's order for several marks of one type.
        values.sort_by_cached_key(Value::to_string);
        values.dedup();
        (kind, <[Value; 1]>::try_from(values).map_or_else(Value::from, |[only]| only))
    });
    stored.filter(|(_, value)| !value.is_null()).collect()
}

fn value_of(Mark { kind, attrs }: &Mark) -> Value {
    let Some(attrs) = attrs else { return true.into() };
    // A null is stored where the default is something else.
    let has_default = |key: &str| kind == "link" && matches!(key, "target" | "rel");
    let stored = attrs.entries().filter(|(key, value)| !value.is_null() || has_default(key));
    let stored = Map::from_iter(stored.map(|(key, value)| (key.into_owned(), value.to_value())));
    if stored.is_empty() && PLAIN_MARKS.contains(&&**kind) { true.into() } else { stored.into() }
}
