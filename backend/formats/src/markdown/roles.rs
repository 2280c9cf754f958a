//! What each byte of some Markdown is read as, to see whether a replacement reaches beyond itself.

use std::ops::Range;

use pulldown_cmark::{CodeBlockKind, Event, Tag, TagEnd};

#[derive(Clone, Copy, Default, PartialEq)]
enum Reading {
    #[default]
    Markup,
    OpeningFence,
    Words,
    /// HTML too, which is stored as code.
    Code,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Row {
    #[default]
    None,
    Full,
    /// It has fewer cells than its table has columns.
    Short,
}

/// The blocks around some words.
#[derive(Clone, Copy, Default, PartialEq)]
struct Nesting {
    /// How many items and quotes.
    depth: u8,
    is_heading: bool,
}

#[derive(Clone, Copy, Default)]
struct Role {
    reading: Reading,
    row: Row,
    nesting: Nesting,
}

/// A text that ends in a newline, and the bytes of it that a replacement takes out or puts in.
pub struct Spliced<'a> {
    pub text: &'a str,
    pub bytes: Range<usize>,
}

/// Says what a replacement would do to the Markdown around it, if that would be read differently.
/// The two texts are equal outside their `bytes`.
pub fn side_effect(old: &Spliced, new: &Spliced) -> Option<&'static str> {
    let (old_roles, new_roles) = (roles(old.text), roles(new.text));
    // Whoever changes how a block starts, or splits or joins blocks, means the rest of that block to follow.
    let is_between_lines = [old, new].iter().all(|it| it.text[..it.bytes.end].ends_with('\n'));
    let rest = &old.text[old.bytes.end..];
    let following = if is_between_lines { 0 } else { paragraph_end(rest) };

    let before = (0..old.bytes.start).map(|at| (at, at, false));
    let after = (0..rest.len()).map(|at| (old.bytes.end + at, new.bytes.end + at, at < following));
    let mut outside =
        before.chain(after).filter(|(at, ..)| !old.text.as_bytes()[*at].is_ascii_whitespace());
    let effect = outside.find_map(|(old, new, follows)| {
        difference(*old_roles.get(old)?, *new_roles.get(new)?, follows)
    });
    effect.or_else(|| has_stray_row(new, &new_roles).then_some("a line would become a table's row"))
}

fn difference(old: Role, new: Role, may_move: bool) -> Option<&'static str> {
    use Reading::{Code, Markup, OpeningFence, Words};
    Some(match (old.reading, new.reading) {
        _ if old.row != Row::None && new.row == Row::None => "a table would fall apart",
        _ if old.row == Row::Full && new.row == Row::Short => "a table's row would lose cells",
        _ if old.row == Row::None && new.row != Row::None => "other text would join a table",
        (Markup | OpeningFence, Words | Code) => "the markup around it would be stored as text",
        (Words | Code, Markup | OpeningFence) => "text around it would be taken for markup",
        (old, new) if old != new => "code would start or end in another place",
        _ if old.nesting != new.nesting && !may_move => {
            "other text would move into or out of a list, a quote or a heading"
        }
        _ => return None,
    })
}

/// The first newline that is no hard break.
fn paragraph_end(text: &str) -> usize {
    let mut newlines = text.match_indices('\n').map(|(at, _)| at);
    newlines.find(|at| !text[..*at].ends_with('\\')).unwrap_or(text.len())
}

/// A line right below a table is a row of it, even with no pipes.
fn has_stray_row(new: &Spliced, roles: &[Role]) -> bool {
    let mut end = new.bytes.start;
    new.text[new.bytes.clone()].split_inclusive('\n').any(|line| {
        end += line.len();
        roles[end - 1].row == Row::Short && !line.contains('|') && !line.trim().is_empty()
    })
}

fn roles(text: &str) -> Vec<Role> {
    let mut roles = vec![Role::default(); text.len()];
    let mut paint = |bytes: Range<usize>, change: &dyn Fn(&mut Role)| {
        roles.get_mut(bytes).into_iter().flatten().for_each(change);
    };
    let (mut nesting, mut is_in_code, mut row) = (Nesting::default(), false, 0..0);
    for (event, bytes) in super::parser(text).into_offset_iter() {
        match event {
            Event::Start(Tag::Item | Tag::BlockQuote(_)) => {
                nesting.depth = nesting.depth.wrapping_add(1);
            }
            Event::End(TagEnd::Item | TagEnd::BlockQuote(_)) => {
                nesting.depth = nesting.depth.wrapping_sub(1);
            }
            Event::Start(Tag::Heading { .. }) => nesting.is_heading = true,
            Event::End(TagEnd::Heading(_)) => nesting.is_heading = false,
            Event::Start(Tag::CodeBlock(kind)) => {
                is_in_code = true;
                if let CodeBlockKind::Fenced(_) = kind {
                    let line = text[bytes.clone()].find('\n').unwrap_or(bytes.len());
                    paint(bytes.start..bytes.start + line, &|it| {
                        it.reading = Reading::OpeningFence
                    });
                }
            }
            Event::End(TagEnd::CodeBlock) => is_in_code = false,
            Event::Start(Tag::Table(_)) => paint(bytes, &|it| it.row = Row::Full),
            Event::Start(Tag::TableHead | Tag::TableRow) => row = bytes,
            // The parser adds the cells that a row lacks, after its newline.
            Event::Start(Tag::TableCell) if bytes.start >= row.end => {
                paint(std::mem::take(&mut row), &|it| it.row = Row::Short);
            }
            Event::Text(_) if !is_in_code => {
                paint(bytes, &|it| (it.reading, it.nesting) = (Reading::Words, nesting));
            }
            Event::Text(_) | Event::Code(_) | Event::Html(_) | Event::InlineHtml(_) => {
                paint(bytes, &|it| (it.reading, it.nesting) = (Reading::Code, nesting));
            }
            _ => {}
        }
    }
    roles
}
