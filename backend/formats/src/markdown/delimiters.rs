//! Puts the delimiters of emphasis and links around runs, so that each one opens or closes.
//!
//! By CommonMark's flanking rules, a delimiter with punctuation inside it needs a space or
//! punctuation outside it. Where a letter stands there, the letter is written as an entity,
//! which starts and ends with punctuation.

use unicode_properties::{GeneralCategoryGroup, UnicodeGeneralCategory};

use super::escape::{EncodedEnds, is_always_encoded};
use super::runs::{BOLD, ITALIC, Run, STRIKE, Style};
use crate::inline::{Link, Piece};

pub enum Token<'a> {
    Open(&'static str),
    Close(&'static str),
    OpenLink,
    CloseLink(&'a Link),
    Content(&'a Run<'a>, EncodedEnds),
}

const LINK: u8 = 8;
/// Of marks that start and end together, the earlier one here is the outer one.
const MARKS: [u8; 4] = [LINK, STRIKE, BOLD, ITALIC];

/// `italic` is `*` or `_`.
pub fn tokens<'a>(runs: &'a [Run<'a>], italic: &'static str) -> Vec<Token<'a>> {
    let mut tokens = nested(runs, italic);
    encode_spaces_at_line_ends(&mut tokens);
    // An entity can spoil the delimiter on its other side: a later closer, or an earlier opener.
    for pass in [Pass::Spaces, Pass::Closers] {
        (0..tokens.len()).for_each(|index| flank(&mut tokens, index, pass));
    }
    (0..tokens.len()).rev().for_each(|index| flank(&mut tokens, index, Pass::Openers));
    tokens
}

/// Marks may overlap and delimiters must nest, so emphasis is closed and opened again where needed.
fn nested<'a>(runs: &'a [Run<'a>], italic: &'static str) -> Vec<Token<'a>> {
    let delimiter = |mark| match mark {
        BOLD => "**",
        STRIKE => "~~",
        _ => italic,
    };
    let mut tokens = Vec::with_capacity(runs.len() * 2);
    let mut open: Vec<usize> = Vec::new();
    // For each mark, the index of the first run past its present stretch.
    let mut ends = [0; MARKS.len()];
    for index in 0..=runs.len() {
        let mut kept = open.iter().take_while(|slot| ends[**slot] > index).count();
        let starts_link = ends[0] <= index && runs.get(index).is_some_and(|run| run.link.is_some());
        for (end, mark) in ends.iter_mut().zip(MARKS).filter(|(end, _)| **end <= index) {
            let has_mark = |run: &&Run| match mark {
                LINK => run.link.is_some() && run.link == runs[index].link,
                _ => run.emphasis & mark != 0,
            };
            *end = index + runs[index..].iter().take_while(has_mark).count();
        }
        if starts_link {
            kept = open[..kept].iter().take_while(|slot| ends[**slot] >= ends[0]).count();
        }
        for slot in open.drain(kept..).rev() {
            tokens.push(match (MARKS[slot], &runs[index - 1].link) {
                (LINK, Some(link)) => Token::CloseLink(link),
                (mark, _) => Token::Close(delimiter(mark)),
            });
        }
        for (slot, end) in ends.iter().enumerate() {
            if *end > index && !open.contains(&slot) {
                open.push(slot);
            }
        }
        open[kept..].sort_by_key(|slot| std::cmp::Reverse(ends[*slot]));
        tokens.extend(open[kept..].iter().map(|slot| match MARKS[*slot] {
            LINK => Token::OpenLink,
            mark => Token::Open(delimiter(mark)),
        }));
        tokens.extend(runs.get(index).map(|run| Token::Content(run, EncodedEnds::default())));
    }
    tokens
}

impl Token<'_> {
    pub fn is_break(&self) -> bool {
        matches!(self, Self::Content(run, _) if run.piece == Piece::Break)
    }

    fn delimiter(&self) -> Option<char> {
        match self {
            Self::Open(delimiter) | Self::Close(delimiter) => delimiter.chars().next(),
            _ => None,
        }
    }

    /// The character that is written at that end, or one of the same class.
    fn character(&self, end: End) -> char {
        let Self::Content(run, encoded) = self else { return '[' };
        let character = match end {
            End::First => run.text().chars().next().filter(|_| !encoded.first),
            End::Last => run.text().chars().next_back().filter(|_| !encoded.last),
        };
        character.filter(|it| run.style == Style::Plain && !is_always_encoded(*it)).unwrap_or('&')
    }

    fn encode(&mut self, end: End) {
        if let Self::Content(run, encoded) = self {
            let is_one_character = run.text().chars().nth(1).is_none();
            encoded.first |= end == End::First || is_one_character;
            encoded.last |= end == End::Last || is_one_character;
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    First,
    Last,
}

fn encode_spaces_at_line_ends(tokens: &mut [Token]) {
    for index in 0..tokens.len() {
        let starts_line = index == 0 || tokens[index - 1].is_break();
        for (end, is_outer) in [(End::First, starts_line), (End::Last, index + 1 == tokens.len())] {
            if is_outer && matches!(tokens[index].character(end), ' ' | '\t' | '\u{feff}') {
                tokens[index].encode(end);
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Pass {
    Spaces,
    Closers,
    Openers,
}

/// The end of another token that a delimiter touches.
#[derive(Clone, Copy)]
struct Neighbour {
    index: usize,
    end: End,
}

fn flank(tokens: &mut [Token], index: usize, pass: Pass) {
    let Some(delimiter) = tokens[index].delimiter() else { return };
    // Delimiters of one character that touch are judged together.
    let is_other = |other: &usize| tokens[*other].delimiter() != Some(delimiter);
    let before = (0..index).rfind(is_other).map(|index| Neighbour { index, end: End::Last });
    let after = (index..tokens.len()).find(is_other);
    let after = after.map(|index| Neighbour { index, end: End::First });
    let opens = matches!(tokens[index], Token::Open(_));
    let (Some(inside), outside) = (if opens { (after, before) } else { (before, after) }) else {
        return;
    };
    let character = |at: Neighbour| tokens[at.index].character(at.end);
    let spoiler = match (pass, opens) {
        (Pass::Spaces, _) => Some(inside).filter(|it| character(*it).is_whitespace()),
        (Pass::Closers, false) | (Pass::Openers, true) => {
            let is_strict = delimiter == '_' || !is_word_character(character(inside));
            outside.filter(|it| is_strict && !is_boundary(character(*it)))
        }
        _ => None,
    };
    if let Some(Neighbour { index, end }) = spoiler {
        tokens[index].encode(end);
    }
}

/// Symbols are punctuation only in newer CommonMark, so neither this nor [`is_boundary`] has them.
pub fn is_word_character(character: char) -> bool {
    use GeneralCategoryGroup::{Letter, Mark, Number};
    character.is_ascii_alphanumeric()
        || matches!(character.general_category_group(), Letter | Mark | Number)
}

fn is_boundary(character: char) -> bool {
    character.is_whitespace()
        || character.is_ascii_punctuation()
        || character.general_category_group() == GeneralCategoryGroup::Punctuation
}
