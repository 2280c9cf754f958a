//! Replaces text that someone has quoted from a document.
//!
//! The quote is looked for in the document's Markdown, and failing that in its words as a reader sees them.
//! Plain words are replaced in the stored text, so that they cannot disturb the markup around them.
//! Anything else is replaced in the Markdown, of which only the blocks that it touches are parsed again.
//! That is refused if the Markdown around the quote would then be read differently.

use std::ops::Range;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{DeltaOp, Error, Limits, Op};

use super::literal::{self, Place};
use super::outline::{Outline, is_a};
use super::{Edit, Surroundings, smallest_edit_within};
use crate::kind::Kind;
use crate::markdown::Spliced;
use crate::{Block, Markdown, Parsed, markdown};

/// A search stops at so many.
pub const MOST_OCCURRENCES: usize = 6;

pub struct Replacement {
    old: String,
    new: String,
}

pub struct Occurrence {
    /// Which of the passages it is in.
    pub passage: usize,
    /// That passage's blocks that it touches.
    pub blocks: Range<usize>,
    /// Where it is in that passage's Markdown, unless only the words have it.
    pub bytes: Option<Range<usize>>,
    /// It was found only without the newlines at its ends.
    pub(super) is_trimmed: bool,
}

impl Replacement {
    pub fn new(old: &str, new: &str) -> Result<Self, Error> {
        if old.is_empty() {
            return Err(BadRequest.because(
                "`old` is empty: to insert, give the text beside the place as `old`, and repeat it in `new`",
            ));
        }
        let [old, new] = [old, new].map(|text| text.replace("\r\n", "\n").replace('\r', "\n"));
        Ok(Self { old, new })
    }

    /// The occurrences of `old` in some passages, each of which is blocks and their Markdown.
    pub fn find(&self, passages: &[(&[Block], &Markdown)]) -> Vec<Occurrence> {
        let ways = [(false, true), (true, true), (false, false), (true, false)];
        let search = |(is_trimmed, in_markdown): (bool, bool)| {
            let (old, _) = self.texts(is_trimmed);
            let in_passage = |(passage, (blocks, markdown)): (usize, &(&[Block], &Markdown))| {
                let found = |blocks, bytes| Occurrence { passage, blocks, bytes, is_trimmed };
                if in_markdown {
                    let starts = literal::starts(&markdown.text, old).take(MOST_OCCURRENCES);
                    let ranges = starts.map(|start| start..start + old.len());
                    Vec::from_iter(ranges.map(|it| found(markdown.blocks_at(it.clone()), Some(it))))
                } else {
                    let places = literal::find(blocks, old, MOST_OCCURRENCES).into_iter();
                    places.map(|it| found(it.path[0]..it.path[0] + 1, None)).collect()
                }
            };
            Vec::from_iter(passages.iter().enumerate().flat_map(in_passage).take(MOST_OCCURRENCES))
        };
        ways.into_iter().map(search).find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// The edit for an occurrence that was found in the children of `stored` from `first` on, and in
    /// their `markdown`.
    pub fn operations(
        &self,
        stored: &Block,
        first: usize,
        markdown: &Markdown,
        found: &Occurrence,
        limits: &Limits,
        surroundings: &mut dyn Surroundings,
    ) -> Result<Vec<Op>, Error> {
        let (old, new) = self.texts(found.is_trimmed);
        let touched = first + found.blocks.start..first + found.blocks.end;
        if let [place] = &mut literal::find(&stored.children[touched.clone()], old, 2)[..] {
            place.path[0] += touched.start;
            if is_literal(place.block(stored), place, found, old, new, limits) {
                let target = with_words_replaced(stored, place, new);
                return Ok(Edit::leading_to(target, &Outline::whole(stored), surroundings).ops);
            }
        }
        let Some(bytes) = found.bytes.clone() else {
            return Err(BadRequest.because(
                "`new` has Markdown or several lines, so `old` must be given as the Markdown has it, with its marks and backslashes",
            ));
        };
        let spans = &markdown.spans[found.blocks.clone()];
        let start = spans.first().map_or(bytes.start, |span| span.start);
        let end = spans.last().map_or(bytes.end, |span| span.end.max(bytes.end));
        let before = without_open_escape(&markdown.text[start..bytes.start], old, new);
        let after = without_emptied_row(before, old, new, &markdown.text[bytes.end..end]);
        let source = [before, new, after, "\n"].concat();
        let Parsed { blocks, left_out } = markdown::parse(&source, limits)?;
        if !left_out.is_empty() {
            let lost = left_out.join(" ");
            return Err(
                BadRequest.because(format!("with `new` in place, text would be lost. {lost}"))
            );
        }
        let former = [&markdown.text[start..end], "\n"].concat();
        let [former, changed] = [&former, &source]
            .map(|text| Spliced { text, bytes: before.len()..text.len() - after.len() - 1 });
        if let Some(effect) = markdown::side_effect(&former, &changed) {
            let message = format!("`new` would change more than `old`: {effect}");
            return Err(BadRequest.because(message));
        }
        let wanted = Block { children: blocks, ..Block::new("doc") };
        Ok(smallest_edit_within(stored, touched, &wanted, surroundings).ops)
    }

    /// For each of the first occurrences in the words of `block` and below it, the block that has the text.
    pub fn holders<'a>(&self, block: &'a Block, found: &Occurrence) -> Vec<&'a Block> {
        let (old, _) = self.texts(found.is_trimmed);
        let places = literal::find(std::slice::from_ref(block), old, MOST_OCCURRENCES);
        let holder = |it: &Place| it.path[1..].iter().fold(block, |it, index| &it.children[*index]);
        places.iter().map(holder).collect()
    }

    pub(super) fn texts(&self, is_trimmed: bool) -> (&str, &str) {
        let [old, new] = [&self.old, &self.new]
            .map(|text| if is_trimmed { text.trim_matches('\n') } else { text.as_str() });
        (old, new)
    }
}

/// Whether `old` is meant as the words at `place`, and `new` as words too.
fn is_literal(
    block: &Block,
    place: &Place,
    found: &Occurrence,
    old: &str,
    new: &str,
    limits: &Limits,
) -> bool {
    if literal::is_too_formatted(block) {
        return false;
    }
    if literal::is_code_block(block) {
        return true;
    }
    if new.contains('\n') {
        return false;
    }
    if literal::is_inline_code(block, place.units.clone()) && !new.contains('`') {
        return true;
    }
    let is_plain = |text| is_plain(text, place.units.start == 0, limits);
    match found.bytes {
        Some(_) => is_plain(old) && is_plain(new),
        // Someone who leaves out the backslashes of `old` leaves them out of `new` too.
        None => is_plain(new) || !is_plain(old),
    }
}

/// Whether Markdown reads the text as itself.
fn is_plain(text: &str, starts_block: bool, limits: &Limits) -> bool {
    let line = match starts_block {
        true => format!("{} x", text.trim_start()),
        false => format!("x {text} x"),
    };
    let blocks = markdown::parse(&line, limits).unwrap_or_default().blocks;
    let words = [DeltaOp::insert(line.trim_start())];
    matches!(&blocks[..], [only] if is_a(only, Kind::Paragraph) && only.text == words)
}

/// A paragraph that loses all its text goes, since Markdown would not show that it had stayed.
fn with_words_replaced(stored: &Block, place: &Place, new: &str) -> Block {
    let mut target = stored.clone();
    let block = place.block_mut(&mut target);
    block.text = literal::replaced(block, place.units.clone(), new);
    let is_spent =
        is_a(block, Kind::Paragraph) && block.text.is_empty() && block.children.is_empty();
    if let [index] = place.path[..]
        && is_spent
        && stored.children.len() > 1
        && !(index == 0 && Kind::resembling(&stored.kind).is_some_and(Kind::is_item))
    {
        target.children.remove(index);
    }
    target
}

/// Drops the newline of a table's deleted row, since an empty line would end the table.
fn without_emptied_row<'a>(before: &str, old: &str, new: &str, after: &'a str) -> &'a str {
    let is_emptied = new.is_empty() && old.starts_with('|') && before.ends_with('\n');
    after.strip_prefix('\n').filter(|_| is_emptied).unwrap_or(after)
}

/// Drops a backslash that escapes the first character of `old`, unless `new` starts as `old` does.
fn without_open_escape<'a>(before: &'a str, old: &str, new: &str) -> &'a str {
    let backslashes = before.len() - before.trim_end_matches('\\').len();
    let is_escaped = backslashes % 2 == 1 && old.starts_with(|it: char| it.is_ascii_punctuation());
    let is_open = is_escaped && !new.starts_with(&String::from_iter(old.chars().take(2)));
    &before[..before.len() - usize::from(is_open)]
}
