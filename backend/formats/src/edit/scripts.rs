//! Markdown shows a superscript or a subscript between tags, and reads those back as inert text. So that
//! a change between the tags keeps the mark, the tags are turned into marks before trees are compared.

use serde_json::json;
use tenure_types::{Content, Delta, DeltaOp, Object};

use super::outline::Outline;
use crate::Block;
use crate::block::{inserts, push_insert, push_text};
use crate::inline::Marks;
use crate::json::{as_object, is_true, object};

/// Each mark, with its opening and closing tags.
const SCRIPTS: [(&str, &str, &str); 2] =
    [("superscript", "<sup>", "</sup>"), ("subscript", "<sub>", "</sub>")];

pub fn is_script(mark: &str) -> bool {
    SCRIPTS.iter().any(|(name, ..)| *name == mark)
}

/// In a tree with no such marks, a tag is inert text like any other.
pub fn has_marks(tree: &Outline) -> bool {
    let mut all = (0..tree.len()).flat_map(|number| inserts(&tree[number].block.text));
    all.any(|(_, attributes)| Marks::new(attributes).script.is_some())
}

/// Reverses [`tags_as_marks`] for each stored text that has not changed since.
pub fn restore_tags(blocks: &mut [Block], stored: &Outline) {
    for block in blocks {
        if let Some(original) = stored.find_same(block).map(|number| &stored[number].block.text)
            && inserts(original).any(has_tag)
            && with_marks(original) == block.text
        {
            block.text.clone_from(original);
        }
        restore_tags(&mut block.children, stored);
    }
}

pub fn tags_as_marks(blocks: &mut [Block]) {
    for block in blocks {
        if inserts(&block.text).any(has_tag) {
            block.text = with_marks(&block.text);
        }
        tags_as_marks(&mut block.children);
    }
}

fn raw_text<'a>((content, attributes): (&'a Content, &Object)) -> Option<&'a str> {
    let Content::Text(text) = content else { return None };
    is_true(&as_object(attributes.get("code")?), "raw").then_some(text)
}

fn has_tag(insert: (&Content, &Object)) -> bool {
    raw_text(insert).is_some_and(|text| SCRIPTS.iter().any(|(_, open, _)| text.contains(open)))
}

/// A tag with no partner stays as it is.
fn with_marks(text: &[DeltaOp]) -> Delta {
    // Each tag is a piece of its own.
    let mut pieces: Vec<(Content, Object)> = Vec::new();
    // The mark and the closing tag that the last opening tag calls for, and that tag's place.
    let mut open = None;
    let mut is_used = Vec::new();
    for (content, attributes) in inserts(text) {
        let Some(tags) = raw_text((content, attributes)) else {
            pieces.push((content.clone(), attributes.clone()));
            continue;
        };
        for tag in tags.split_inclusive('>') {
            let place = pieces.len();
            pieces.push((Content::Text(tag.into()), attributes.clone()));
            if let Some((mark, _, close)) = SCRIPTS.iter().find(|(_, open, _)| *open == tag) {
                open = Some((*mark, *close, place));
            } else if let Some((mark, _, start)) = open.take_if(|(_, close, _)| *close == tag) {
                let mark = object(json!({mark: true}));
                for (_, attributes) in &mut pieces[start + 1..place] {
                    *attributes = attributes.entries().chain(mark.entries()).collect();
                }
                is_used.resize(place + 1, false);
                (is_used[start], is_used[place]) = (true, true);
            }
        }
    }
    is_used.resize(pieces.len(), false);
    let mut marked = Delta::new();
    for ((content, attributes), _) in pieces.into_iter().zip(is_used).filter(|(_, used)| !used) {
        match content {
            Content::Text(text) => push_text(&mut marked, &text, &attributes),
            embed => push_insert(&mut marked, embed, &attributes),
        }
    }
    marked
}
