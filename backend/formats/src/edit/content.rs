//! Carries a change of one block's own content from the view over to the stored block.

use serde_json::{Map, Value, json};
use tenure_types::{Content, DeltaOp, Object};

use super::outline::{has_same_content, is_a};
use super::text::merge_text;
use super::units::units;
use super::with_children;
use crate::json::{as_object, object};
use crate::kind::Kind;
use crate::{Block, Format};

/// One thing as the session has it, as it reads in the format, and as it should read.
#[derive(Clone, Copy, PartialEq)]
pub struct Versions<T> {
    pub stored: T,
    pub view: T,
    pub wanted: T,
}

impl<T: Copy> Versions<T> {
    pub fn map<U>(self, part: impl Fn(T) -> U) -> Versions<U> {
        Versions { stored: part(self.stored), view: part(self.view), wanted: part(self.wanted) }
    }
}

/// The stored block, changed as its view was. It has no children.
pub fn merge_block(format: Format, blocks: Versions<&Block>) -> Block {
    let Versions { stored, view, wanted } = blocks;
    if has_same_content(view, wanted) {
        return with_children(stored, Vec::new());
    }
    if is_a(stored, Kind::Image) && !is_a(view, Kind::Image) {
        let stored = &image_as_paragraph(stored);
        return paragraph_as_image(merge_block(format, Versions { stored, view, wanted }));
    }
    // The view's words may only stand for a block of an unknown kind. Code has no marks or embeds.
    let was_stand_in = stored.text.is_empty() && !view.text.is_empty();
    if was_stand_in || (is_a(wanted, Kind::CodeBlock) && !is_a(view, Kind::CodeBlock)) {
        return Block { id: stored.id.clone(), ..with_children(wanted, Vec::new()) };
    }
    let text = match view.text == wanted.text {
        true => stored.text.clone(),
        false => {
            let Versions { stored, view, wanted } = blocks.map(|block| units(&block.text));
            merge_text(format, Versions { stored: &stored, view: &view, wanted: &wanted }).first
        }
    };
    Block {
        id: stored.id.clone(),
        kind: if view.kind == wanted.kind { &stored.kind } else { &wanted.kind }.clone(),
        props: merge_object(blocks.map(|block| &block.props)),
        text,
        children: Vec::new(),
    }
}

/// How Markdown shows an image that is a block.
pub fn image_as_paragraph(image: &Block) -> Block {
    let embed = object(json!({"image": image.props}));
    let text =
        vec![DeltaOp::Insert { insert: Content::Embed(embed), attributes: Object::default() }];
    Block { id: image.id.clone(), text, ..Kind::Paragraph.block() }
}

/// Reverses [`image_as_paragraph`], if the block still holds nothing but an image.
pub fn paragraph_as_image(block: Block) -> Block {
    if let [DeltaOp::Insert { insert: Content::Embed(embed), attributes }] = &block.text[..]
        && let Some(props) = embed.get(Kind::Image.name())
        && attributes.is_empty()
        && is_a(&block, Kind::Paragraph)
    {
        return Block { id: block.id.clone(), props: as_object(props), ..Kind::Image.block() };
    }
    block
}

/// An entry stays as it is stored, at any depth, unless it was changed in the view.
pub fn merge_object(objects: Versions<&Object>) -> Object {
    fn merge(
        stored: &mut Map<String, Value>,
        view: &Map<String, Value>,
        wanted: Map<String, Value>,
    ) {
        stored.retain(|key, _| wanted.contains_key(key) || !view.contains_key(key));
        for (key, value) in wanted {
            match (stored.get_mut(&key), view.get(&key), value) {
                (_, Some(view), value) if *view == value => {}
                (Some(Value::Object(stored)), Some(Value::Object(view)), Value::Object(value)) => {
                    merge(stored, view, value);
                }
                (.., value) => _ = stored.insert(key, value),
            }
        }
    }

    match objects {
        Versions { stored, view, wanted } if view == wanted => stored.clone(),
        Versions { stored, view, wanted } if stored == view => wanted.clone(),
        _ => {
            let Versions { mut stored, view, wanted } = objects.map(Object::to_map);
            merge(&mut stored, &view, wanted);
            stored.into_iter().collect()
        }
    }
}
