//! Plain text, for search and for reading.

use tenure_types::DeltaOp;

use crate::grid::fill_grid;
use crate::inline::{Image, Marks, plain_text};
use crate::json::is_true;
use crate::kind::Kind;
use crate::lines::Lines;
use crate::outline::Part;

pub fn write(mut parts: Vec<Part>) -> String {
    let mut lines = Lines::default();
    write_blocks(&mut parts, true, &mut lines);
    lines.finish()
}

fn write_blocks(parts: &mut [Part], is_spaced: bool, lines: &mut Lines) {
    for (index, part) in parts.iter_mut().filter(|part| !is_blank(part)).enumerate() {
        if index > 0 && is_spaced {
            lines.push("");
        }
        match part.kind {
            Kind::Blockquote => write_blocks(&mut part.children, is_spaced, lines),
            Kind::Table => write_table(&mut part.children, lines),
            kind if kind.is_list() => write_list(part, lines),
            _ => lines.push(&own_words(part)),
        }
    }
}

fn is_blank(part: &Part) -> bool {
    match part.kind {
        Kind::Image => Image::new(&part.props).alt.is_empty(),
        _ => part.text.is_empty() && part.children.iter().all(is_blank),
    }
}

fn write_list(list: &mut Part, lines: &mut Lines) {
    let start = list.start();
    for (index, item) in (0..).zip(&mut list.children) {
        let marker = match list.kind {
            Kind::OrderedList => format!("{}. ", start.saturating_add(index)),
            Kind::TaskList if is_true(&item.props, "checked") => "[x] ".into(),
            Kind::TaskList => "[ ] ".into(),
            _ => "- ".into(),
        };
        lines.nest(&marker, None, |lines| write_blocks(&mut item.children, false, lines));
    }
}

/// A line for each row, with tabs between the cells, as a spreadsheet reads it.
fn write_table(rows: &mut [Part], lines: &mut Lines) {
    fill_grid(rows);
    for row in rows {
        let cells = row.children.iter().map(|cell| {
            let mut words = Vec::new();
            collect_words(cell, &mut words);
            words.join(" ").replace(['\t', '\n', '\r'], " ")
        });
        lines.push(&cells.collect::<Vec<_>>().join("\t"));
    }
}

fn collect_words(part: &Part, words: &mut Vec<String>) {
    words.extend(Some(own_words(part)).filter(|own| !own.is_empty()));
    part.children.iter().for_each(|child| collect_words(child, words));
}

/// A superscript follows a caret, so that 10⁶ does not read as 106.
fn own_words(part: &Part) -> String {
    if part.kind == Kind::Image {
        return Image::new(&part.props).alt;
    }
    let is_raised = |step: &DeltaOp| match step {
        DeltaOp::Insert { attributes, .. } => Marks::new(attributes).script == Some("sup"),
        _ => false,
    };
    let mut words = String::new();
    for stretch in part.text.chunk_by(|one, next| is_raised(one) == is_raised(next)) {
        if stretch.first().is_some_and(is_raised) {
            words.push('^');
        }
        words += &plain_text(stretch);
    }
    words
}
