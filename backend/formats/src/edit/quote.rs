//! Finds the stored text that someone has quoted from a document, for a comment on it.

use tenure_types::{Limits, Name, TextRange};

use super::literal::{self, Place};
use super::replace::{Occurrence, Replacement};
use super::units::{Symbol, Unit, units};
use crate::{Block, Markdown, markdown};

/// Bounds the search in one block, for words that only their marks tell apart.
const MOST_PLACES: usize = 100;

pub struct Quoted {
    pub node: Name,
    /// `None` if the quote has none of the node's words, as with an image or a rule.
    pub range: Option<TextRange>,
}

impl Replacement {
    /// Where an occurrence of `old` in `blocks` and their `markdown` lies. Of one that spans several
    /// blocks, this is the part in the first.
    pub fn quoted(
        &self,
        blocks: &[Block],
        markdown: &Markdown,
        found: &Occurrence,
        limits: &Limits,
    ) -> Option<Quoted> {
        let (quote, _) = self.texts(found.is_trimmed);
        let (block, span) = (blocks.get(found.blocks.start)?, &markdown.spans[found.blocks.start]);
        let place_of = |words: &str| {
            let places = literal::find(std::slice::from_ref(block), words, MOST_PLACES);
            let Some(bytes) = found.bytes.as_ref().filter(|_| places.len() > 1) else {
                return places.into_iter().next();
            };
            let before = parsed(markdown.text.get(span.start..bytes.start)?, limits);
            places.into_iter().nth(literal::find(&before, words, MOST_PLACES).len())
        };
        let place = place_of(quote).or_else(|| place_of(&first_words(&parsed(quote, limits))?));
        let Some(Place { path, units: chosen }) = place else {
            return Some(Quoted { node: block.id.clone()?, range: None });
        };
        let holder = path[1..].iter().fold(block, |it, index| &it.children[*index]);
        let text = units(&holder.text);
        let offset = |at: usize| text[..at].iter().map(Unit::length).sum::<usize>().try_into().ok();
        let range = offset(chosen.start).zip(offset(chosen.end));
        Some(Quoted { node: holder.id.clone()?, range })
    }
}

fn parsed(text: &str, limits: &Limits) -> Vec<Block> {
    markdown::parse(text, limits).unwrap_or_default().blocks
}

/// The first text in the blocks, up to an embed.
fn first_words(blocks: &[Block]) -> Option<String> {
    blocks.iter().find_map(|block| {
        let character = |unit: Unit| match unit.symbol {
            Symbol::Character(character) => Some(character),
            _ => None,
        };
        let characters = units(&block.text).into_iter().map(character);
        let words: String = characters.skip_while(Option::is_none).map_while(|it| it).collect();
        Some(words).filter(|words| !words.is_empty()).or_else(|| first_words(&block.children))
    })
}
