//! Finds and replaces words in a block's own text, with no regard to Markdown.

use std::ops::Range;

use tenure_types::{Delta, Object};

use super::units::{Symbol, Unit, align_text, is_too_costly, units};
use crate::inline::Marks;
use crate::kind::Kind;
use crate::{Block, is_whiteboard};

/// Stands for an embed. Words that have it are never looked for.
const EMBED: char = '\u{fffc}';

/// Where some words are.
#[derive(Clone)]
pub struct Place {
    /// The index among siblings at each level, down to the block that has the text.
    pub path: Vec<usize>,
    /// In characters and embeds.
    pub units: Range<usize>,
}

/// Where each occurrence starts, even one that overlaps the one before.
pub fn starts<'a>(text: &'a str, words: &'a str) -> impl Iterator<Item = usize> + 'a {
    let step = words.chars().next().map(char::len_utf8);
    std::iter::successors(step.and(text.find(words)), move |previous| {
        let from = previous + step?;
        Some(from + text[from..].find(words)?)
    })
}

/// The first places of `words` in `blocks` and below them, up to `most`.
pub fn find(blocks: &[Block], words: &str, most: usize) -> Vec<Place> {
    let mut found = Vec::new();
    for (index, block) in blocks.iter().enumerate().filter(|(_, block)| !is_whiteboard(block)) {
        if found.len() >= most || words.contains(EMBED) {
            break;
        }
        let character = |unit: Unit| match unit.symbol {
            Symbol::Character(character) => character,
            _ => EMBED,
        };
        let text: String = units(&block.text).into_iter().map(character).collect();
        for start in starts(&text, words).take(most - found.len()) {
            let start = text[..start].chars().count();
            found.push(Place { path: vec![index], units: start..start + words.chars().count() });
        }
        for mut place in find(&block.children, words, most - found.len()) {
            place.path.insert(0, index);
            found.push(place);
        }
    }
    found
}

impl Place {
    pub fn block<'a>(&self, parent: &'a Block) -> &'a Block {
        self.path.iter().fold(parent, |block, index| &block.children[*index])
    }

    pub fn block_mut<'a>(&self, parent: &'a mut Block) -> &'a mut Block {
        self.path.iter().fold(parent, |block, index| &mut block.children[*index])
    }
}

pub fn is_code_block(block: &Block) -> bool {
    Kind::resembling(&block.kind) == Some(Kind::CodeBlock)
}

pub fn is_inline_code(block: &Block, range: Range<usize>) -> bool {
    units(&block.text)[range].iter().all(|unit| Marks::new(unit.attributes).code.is_some())
}

/// The block's text with `new` in the place of `range`. What the two share keeps its marks.
pub fn replaced(block: &Block, range: Range<usize>, new: &str) -> Delta {
    let (stored, no_marks) = (units(&block.text), Object::default());
    let old = &stored[range.clone()];
    let unit = |it| Unit { symbol: Symbol::Character(it), embed: None, attributes: &no_marks };
    let new = Vec::from_iter(new.chars().map(unit));
    let mut text = Delta::new();
    let mut push = |units: &[Unit], marks: Option<&Object>| {
        for unit in units {
            Unit { attributes: marks.unwrap_or(unit.attributes), ..*unit }.push_to(&mut text);
        }
    };
    let on_all = shared_marks(old);
    push(&stored[..range.start], None);
    for stretch in align_text(old, &new) {
        let (at, added) = (stretch.old.start, &new[stretch.new]);
        let continues_word =
            |last: &usize| old[*last].is_in_word() && added.first().is_some_and(Unit::is_in_word);
        if stretch.is_kept {
            push(&old[stretch.old], None);
        } else if !stretch.old.is_empty() {
            push(added, Some(&shared_marks(&old[stretch.old])));
        } else if let Some(last) = at.checked_sub(1).filter(continues_word) {
            push(added, Some(old[last].attributes));
        } else {
            let both_sides = at.checked_sub(1).and_then(|last| old.get(last..=at));
            push(added, Some(both_sides.map(shared_marks).as_ref().unwrap_or(&on_all)));
        }
    }
    push(&stored[range.end..], None);
    text
}

/// Whether the block has so much formatting that [`replaced`] would take too long.
pub fn is_too_formatted(block: &Block) -> bool {
    is_too_costly(&units(&block.text))
}

fn shared_marks(units: &[Unit]) -> Object {
    let Some(first) = units.first() else { return Object::default() };
    let runs = || units.chunk_by(|one, next| one.attributes == next.attributes);
    let marks = first.attributes.entries();
    Object::from_sorted(
        marks.filter(|(name, value)| runs().all(|run| run[0].attributes.get(name) == Some(*value))),
    )
}
