//! Rich text as a list of characters and embeds, and which of them two texts share.

use std::hash::{DefaultHasher, Hash, Hasher};

use tenure_types::{Content, Delta, DeltaOp, Object};

use super::sequence::{Stretch, Stretches, align};
use crate::block::{inserts, push_insert, push_text};
use crate::json::as_object;

/// From here on lie the scripts that put no spaces between words.
const FIRST_IDEOGRAPH: char = '\u{2e80}';

/// How many bytes of attributes a text's units may have in all: this many, and this many for each unit.
const ATTRIBUTE_BYTES: usize = 8 << 20;
const ATTRIBUTE_BYTES_PER_UNIT: usize = 256;

#[derive(Clone, Copy)]
pub struct Unit<'a> {
    pub symbol: Symbol,
    /// For a [`Symbol::Embed`].
    pub embed: Option<&'a Object>,
    pub attributes: &'a Object,
}

/// What a unit is compared by.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// A whole character, so that no offset falls within a surrogate pair.
    Character(char),
    /// A hash of its type and its `src`. Two embeds with one hash may differ in other ways.
    Embed(u32),
    /// The start of another block, where several are shown as one text.
    Boundary(u32),
}

impl Unit<'_> {
    /// In UTF-16 units.
    pub fn length(&self) -> usize {
        match self.symbol {
            Symbol::Character(character) => character.len_utf16(),
            _ => 1,
        }
    }

    pub fn is_in_word(&self) -> bool {
        matches!(self.symbol, Symbol::Character(character) if is_in_word(character))
    }

    /// Adds the unit to a delta, as an insert.
    pub fn push_to(&self, delta: &mut Delta) {
        match (self.symbol, self.embed) {
            (Symbol::Character(character), _) => {
                push_text(delta, character.encode_utf8(&mut [0; 4]), self.attributes);
            }
            (_, Some(embed)) => push_insert(delta, Content::Embed(embed.clone()), self.attributes),
            _ => {}
        }
    }
}

pub fn is_in_word(character: char) -> bool {
    character < FIRST_IDEOGRAPH && character.is_alphanumeric()
}

pub fn units(text: &[DeltaOp]) -> Vec<Unit<'_>> {
    let mut units = Vec::with_capacity(text.iter().map(DeltaOp::units).sum());
    for (content, attributes) in inserts(text) {
        match content {
            Content::Text(text) => units.extend(text.chars().map(|character| Unit {
                symbol: Symbol::Character(character),
                embed: None,
                attributes,
            })),
            Content::Embed(embed) => {
                let mut hasher = DefaultHasher::new();
                for (name, props) in embed.entries() {
                    (name, as_object(props).get("src").map(|src| src.text())).hash(&mut hasher);
                }
                let symbol = Symbol::Embed(hasher.finish() as u32);
                units.push(Unit { symbol, embed: Some(embed), attributes });
            }
        }
    }
    units
}

/// Whether the text has a huge attribute on very many units. A change to every other word would repeat
/// that attribute for each, so such a text is replaced whole.
pub fn is_too_costly(units: &[Unit]) -> bool {
    let bytes: usize = units.iter().map(|unit| unit.attributes.text().len()).sum();
    bytes > ATTRIBUTE_BYTES + ATTRIBUTE_BYTES_PER_UNIT * units.len()
}

/// Compares by words. Within words that changed, their common start and end are kept too, if those
/// make up half of the shorter side. Formatting plays no part.
pub fn align_text(old: &[Unit], new: &[Unit]) -> Vec<Stretch> {
    let [old, new] = [old, new].map(|units| Vec::from_iter(units.iter().map(|it| it.symbol)));
    let (old_words, new_words) = (words(&old), words(&new));
    let (mut old_rest, mut new_rest, mut stretches) = (&old[..], &new[..], Stretches::default());
    for Stretch { old, new, is_kept } in align(&old_words, &new_words) {
        let (old, new) =
            (take(&mut old_rest, &old_words[old]), take(&mut new_rest, &new_words[new]));
        if is_kept {
            stretches.push(old.len(), new.len(), true);
            continue;
        }
        let is_equal = |(one, other): &(&Symbol, &Symbol)| one == other;
        let start = old.iter().zip(new).take_while(is_equal).count();
        let ends = old[start..].iter().rev().zip(new[start..].iter().rev());
        let (start, end) = match ends.take_while(is_equal).count() {
            end if 2 * (start + end) >= old.len().min(new.len()) => (start, end),
            _ => (0, 0),
        };
        stretches.push(start, start, true);
        stretches.push(old.len() - start - end, new.len() - start - end, false);
        stretches.push(end, end, true);
    }
    stretches.finish()
}

fn words(symbols: &[Symbol]) -> Vec<&[Symbol]> {
    let is_in_word = |symbol: &Symbol| matches!(symbol, Symbol::Character(it) if is_in_word(*it));
    symbols.chunk_by(|one, next| is_in_word(one) && is_in_word(next)).collect()
}

/// Takes these words off the front of `rest`.
fn take<'a>(rest: &mut &'a [Symbol], words: &[&[Symbol]]) -> &'a [Symbol] {
    let taken;
    (taken, *rest) = rest.split_at(words.iter().map(|word| word.len()).sum());
    taken
}
