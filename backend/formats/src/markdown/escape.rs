//! Writes characters so that they stay characters, with no more backslashes than that takes.

use std::fmt::Write;

use super::delimiters::is_word_character;
use super::runs::{BOLD, Context, ITALIC, Run, STRIKE, Style};
use crate::inline::Piece;

/// Which ends of a text are written as entities.
#[derive(Clone, Copy, Default)]
pub struct EncodedEnds {
    pub first: bool,
    pub last: bool,
}

/// What a whole block has. A delimiter with nothing to pair with needs no backslash.
#[derive(Default)]
pub struct Census {
    asterisks: usize,
    underscores: usize,
    tildes: usize,
    backticks: usize,
    closing_angles: usize,
    /// `[label]:` at the start of a block would define a link.
    pub has_label_colon: bool,
}

impl Census {
    pub fn new(runs: &[Run]) -> Self {
        let mut census = Self::default();
        let mut counted_link = None;
        for run in runs {
            census.count(run.text());
            census.has_label_colon |= run.text().contains("]:");
            if let Piece::Image(image) = &run.piece {
                [&image.src, &image.alt, &image.title].iter().for_each(|it| census.count(it));
            }
            if let Some(link) = run.link.as_ref().filter(|link| Some(*link) != counted_link) {
                [&link.href, &link.title].iter().for_each(|it| census.count(it));
                counted_link = Some(link);
            }
            census.asterisks += usize::from(run.emphasis & (BOLD | ITALIC) != 0);
            census.underscores += usize::from(run.emphasis & ITALIC != 0);
            census.tildes += usize::from(run.emphasis & STRIKE != 0);
            census.backticks += usize::from(run.style == Style::Code);
        }
        census
    }

    fn count(&mut self, text: &str) {
        for byte in text.bytes() {
            match byte {
                b'*' => self.asterisks += 1,
                b'_' => self.underscores += 1,
                b'~' => self.tildes += 1,
                b'`' => self.backticks += 1,
                b'>' => self.closing_angles += 1,
                _ => {}
            }
        }
    }
}

/// Where a text stands.
pub struct Surroundings<'a> {
    pub context: Context,
    pub census: &'a Census,
    pub encoded: EncodedEnds,
    pub starts_block: bool,
    pub follows_break: bool,
    pub ends_block: bool,
    pub is_in_link: bool,
    pub precedes_link: bool,
}

pub fn is_always_encoded(character: char) -> bool {
    character.is_control() && character != '\t'
}

fn push_entity(out: &mut String, character: char) {
    // A `String` takes every write.
    _ = write!(out, "&#{};", u32::from(character));
}

pub fn push_text(out: &mut String, text: &str, around: &Surroundings) {
    let mut characters = text.chars();
    let first = if around.encoded.first { characters.next() } else { None };
    let last = if around.encoded.last { characters.next_back() } else { None };
    let text = characters.as_str();
    first.into_iter().for_each(|character| push_entity(out, character));
    let block_marker = if first.is_none() { block_marker(text, around) } else { None };
    let mut written = 0;
    for (index, character) in text.char_indices() {
        if is_always_encoded(character) {
            out.push_str(&text[written..index]);
            push_entity(out, character);
            written = index + character.len_utf8();
        } else if character.is_ascii_punctuation()
            && (block_marker == Some(index) || is_markup(text, index, around))
        {
            out.push_str(&text[written..index]);
            out.push('\\');
            written = index;
        }
    }
    out.push_str(&text[written..]);
    last.into_iter().for_each(|character| push_entity(out, character));
}

/// The index of the character that would make a line which starts with `text` another kind of block.
fn block_marker(text: &str, around: &Surroundings) -> Option<usize> {
    if !around.context.has_lines() || !(around.starts_block || around.follows_break) {
        return None;
    }
    let ends_marker = |rest: &str| rest.is_empty() || rest.starts_with([' ', '\t']);
    let first = text.chars().next()?;
    let rest = &text[first.len_utf8()..];
    let is_marker = match first {
        '>' => true,
        '#' => ends_marker(rest.trim_start_matches('#')),
        // Below another line, these underline a heading or a table's header.
        '-' | '=' | '|' | ':' if around.follows_break => true,
        '-' | '+' | '*' => ends_marker(rest) || rest.starts_with(first),
        '[' => {
            let is_task = rest.get(1..2) == Some("]") && rest.starts_with([' ', '\t', 'x', 'X']);
            around.starts_block && (is_task || around.census.has_label_colon)
        }
        '0'..='9' => {
            let rest = text.trim_start_matches(|character: char| character.is_ascii_digit());
            let is_item = rest.strip_prefix(['.', ')']).is_some_and(ends_marker);
            return is_item.then_some(text.len() - rest.len());
        }
        _ => false,
    };
    is_marker.then_some(0)
}

/// Whether the ASCII character at `index` could be read as markup. Beyond `text`, anything may stand.
fn is_markup(text: &str, index: usize, around: &Surroundings) -> bool {
    let (before, rest) = (&text[..index], &text[index + 1..]);
    let (previous, next) = (before.chars().next_back(), rest.chars().next());
    let is_spaced = previous == Some(' ') && next == Some(' ');
    let census = around.census;
    match text.as_bytes()[index] {
        b'\\' => next.is_none_or(|next| next.is_ascii_punctuation() || is_always_encoded(next)),
        b'`' => census.backticks > 1,
        b'*' => census.asterisks > 1 && !is_spaced,
        b'~' => census.tildes > 1 && !is_spaced,
        b'_' => {
            let is_in_word = [previous, next].iter().all(|it| it.is_some_and(is_word_character));
            census.underscores > 1 && !is_spaced && !is_in_word
        }
        b'[' => around.is_in_link,
        b']' => around.is_in_link || next == Some('('),
        b'!' => next.is_none() && around.precedes_link,
        b'<' => {
            let starts_tag = |next: char| next.is_ascii_alphabetic() || "/!?".contains(next);
            next.is_some_and(starts_tag) || (census.closing_angles > 0 && next != Some(' '))
        }
        b'&' => starts_entity(rest),
        b'|' => around.context == Context::Cell,
        b'#' => {
            let ends_heading = around.context == Context::Heading && around.ends_block;
            ends_heading && next.is_none() && {
                let words = before.trim_end_matches('#');
                words.is_empty() || words.ends_with([' ', '\t'])
            }
        }
        _ => false,
    }
}

/// Whether an ampersand before `rest` could start an entity.
fn starts_entity(rest: &str) -> bool {
    let name = rest.strip_prefix('#').unwrap_or(rest);
    let after = name.trim_start_matches(|character: char| character.is_ascii_alphanumeric());
    after.len() < name.len() && after.starts_with(';')
}

/// Writes an address, a title or a language, in which only `reserved` and escapes mean anything.
pub fn push_literal(out: &mut String, text: &str, reserved: &str) {
    for (index, character) in text.char_indices() {
        if character.is_control() {
            push_entity(out, character);
            continue;
        }
        let is_entity = character == '&' && starts_entity(&text[index + 1..]);
        if character == '\\' || is_entity || reserved.contains(character) {
            out.push('\\');
        }
        out.push(character);
    }
}
