//! Lays out the blocks of a simplified outline.

use std::borrow::Cow;

use pulldown_cmark::{Event, Tag, TagEnd};

use super::escape::push_literal;
use super::parse::without_blank_lines_at_end;
use super::runs::Context;
use super::write_inline::inline;
use crate::inline::plain_text;
use crate::json::{is_true, string};
use crate::kind::Kind;
use crate::lines::Lines;
use crate::outline::Part;

/// A list's numbers have at most nine digits.
const LAST_NUMBER: i64 = 999_999_999;

pub fn document(parts: &[Part]) -> String {
    let mut lines = Lines::default();
    write_blocks(parts, Spacing::Loose, &mut lines);
    lines.finish()
}

/// Also gives, for each part, the offset at which its last line ends.
pub fn document_with_ends(parts: &[Part]) -> (String, Vec<usize>) {
    let (mut lines, mut ends) = (Lines::default(), Vec::with_capacity(parts.len()));
    write_each_block(parts, Spacing::Loose, &mut lines, &mut |lines| ends.push(lines.bytes()));
    (lines.finish(), ends)
}

#[derive(Clone, Copy, PartialEq)]
enum Spacing {
    /// No blank lines: an item that is a paragraph and the lists below it.
    Tight,
    Loose,
}

fn write_blocks(parts: &[Part], spacing: Spacing, lines: &mut Lines) {
    write_each_block(parts, spacing, lines, &mut |_| {});
}

fn write_each_block(
    parts: &[Part],
    spacing: Spacing,
    lines: &mut Lines,
    after_each: &mut dyn FnMut(&Lines),
) {
    let mut previous: Option<Kind> = None;
    let mut uses_other_marker = false;
    for (index, part) in parts.iter().enumerate() {
        // Tasks and plain items in a row are one list in Markdown, which is split when it is parsed.
        let is_bulleted = |kind| matches!(kind, Kind::BulletList | Kind::TaskList);
        let continues_list =
            is_bulleted(part.kind) && previous.is_some_and(|it| it != part.kind && is_bulleted(it));
        if !continues_list {
            // Only another marker keeps two lists of one kind apart.
            uses_other_marker = previous == Some(part.kind) && !uses_other_marker;
            if index > 0 && spacing == Spacing::Loose {
                lines.push("");
            }
        }
        match part.kind {
            Kind::Heading => write_heading(part, lines),
            Kind::CodeBlock => write_code(part, previous, index + 1 == parts.len(), lines),
            // At the top of a file, dashes would open front matter.
            Kind::HorizontalRule => lines.push(if index == 0 { "***" } else { "---" }),
            Kind::Blockquote => lines.nest("> ", Some("> "), |lines| {
                write_blocks(&part.children, Spacing::Loose, lines);
            }),
            Kind::Table => write_table(&part.children, lines),
            kind if kind.is_list() => write_list(part, uses_other_marker, lines),
            _ => lines.push(&inline(&part.text, Context::Paragraph)),
        }
        previous = Some(part.kind);
        after_each(lines);
    }
}

fn write_heading(heading: &Part, lines: &mut Lines) {
    let level = heading.level();
    // Only an underlined heading can have several lines.
    if let Some(underline) = ["===", "---"].get(level - 1)
        && plain_text(&heading.text).contains('\n')
        && let text = inline(&heading.text, Context::Paragraph)
        && text.contains('\n')
    {
        lines.push(&text);
        return lines.push(underline);
    }
    let text = inline(&heading.text, Context::Heading);
    lines.push(format!("{} {text}", "#".repeat(level)).trim_end_matches(' '));
}

fn write_code(code: &Part, previous: Option<Kind>, is_last: bool, lines: &mut Lines) {
    let mut text = plain_text(&code.text);
    if text.contains(['\r', '\0']) {
        text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\0', "\u{fffd}");
    }
    if is_true(&code.props, "raw") {
        let html = without_blank_lines_at_end(&text);
        // Indented, it would be part of the list's last item.
        let follows_list = previous.is_some_and(Kind::is_list);
        let html = if follows_list { html.trim_start_matches(' ') } else { html };
        if is_html_block(html, is_last) {
            return lines.push(html);
        }
    }
    let longest_run = text.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(3.max(longest_run + 1));
    let language = string(&code.props, "language").unwrap_or_default();
    let mut opening = String::new();
    push_literal(&mut opening, language.split_whitespace().next().unwrap_or_default(), "");
    lines.push(&format!("{fence}{}", opening.replace('`', "&#96;")));
    if !text.is_empty() {
        lines.push(&text);
    }
    lines.push(&fence);
}

/// Whether `html` is read as one block of HTML, which does not run on into the block after it.
/// Someone may have edited it since it came in.
fn is_html_block(html: &str, is_last: bool) -> bool {
    let source = if is_last { Cow::Borrowed(html) } else { format!("{html}\n\nnext").into() };
    let mut events = super::parser(&source).into_offset_iter();
    html.trim_start_matches(' ').starts_with('<')
        && matches!(events.next(), Some((Event::Start(Tag::HtmlBlock), _)))
        && events
            .find(|(event, _)| *event == Event::End(TagEnd::HtmlBlock))
            .is_some_and(|(_, range)| (html.len()..=html.len() + 1).contains(&range.end))
}

fn write_list(list: &Part, uses_other_marker: bool, lines: &mut Lines) {
    let is_tight = |item: &Part| item.children.iter().skip(1).all(can_follow_paragraph);
    let spacing = if list.children.iter().all(is_tight) { Spacing::Tight } else { Spacing::Loose };
    let start = list.start().clamp(0, LAST_NUMBER);
    for (index, item) in (0..).zip(&list.children) {
        if index > 0 && spacing == Spacing::Loose {
            lines.push("");
        }
        let number = LAST_NUMBER.min(start + index);
        let marker: Cow<str> = match (list.kind, uses_other_marker) {
            (Kind::OrderedList, false) => format!("{number}. ").into(),
            (Kind::OrderedList, true) => format!("{number}) ").into(),
            (_, false) => "- ".into(),
            (_, true) => "* ".into(),
        };
        lines.nest(&marker, None, |lines| write_item(item, spacing, lines));
    }
}

/// Whether the block is a list that may start on the line below a paragraph.
fn can_follow_paragraph(list: &Part) -> bool {
    let first_paragraph = list.children.first().and_then(|item| item.children.first());
    let starts_with_text = first_paragraph.is_some_and(|paragraph| !paragraph.text.is_empty());
    match list.kind {
        Kind::TaskList | Kind::BulletList => starts_with_text,
        Kind::OrderedList => starts_with_text && list.start() == 1,
        _ => false,
    }
}

fn write_item(item: &Part, spacing: Spacing, lines: &mut Lines) {
    let Some((paragraph, rest)) = item.children.split_first() else { return };
    let is_task = item.kind == Kind::TaskItem;
    let text = inline(&paragraph.text, if is_task { Context::Task } else { Context::Paragraph });
    if is_task {
        let check = if is_true(&item.props, "checked") { 'x' } else { ' ' };
        lines.push(format!("[{check}] {text}").trim_end_matches(' '));
    } else {
        lines.push(&text);
    }
    // A blank line would end an item that has nothing in it yet.
    if spacing == Spacing::Loose && !rest.is_empty() && !text.is_empty() {
        lines.push("");
    }
    write_blocks(rest, spacing, lines);
}

fn write_table(rows: &[Part], lines: &mut Lines) {
    let mut write_row = |cells: &mut dyn Iterator<Item = Cow<str>>| {
        let mut line = String::from("|");
        cells.for_each(|cell| line.extend([" ", &cell, " |"]));
        lines.push(&line);
    };
    for (index, row) in rows.iter().enumerate() {
        let paragraphs = row.children.iter().flat_map(|cell| &cell.children);
        write_row(&mut paragraphs.map(|paragraph| inline(&paragraph.text, Context::Cell).into()));
        if index == 0 {
            write_row(&mut row.children.iter().map(|heading| column_rule(heading).into()));
        }
    }
}

fn column_rule(heading: &Part) -> &'static str {
    let of_paragraph = || string(&heading.children.first()?.props, "textAlign");
    match string(&heading.props, "align").or_else(of_paragraph).as_deref() {
        Some("left") => ":--",
        Some("center") => ":-:",
        Some("right") => "--:",
        _ => "---",
    }
}
