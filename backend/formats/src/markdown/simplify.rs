//! Gives an outline the very structure that its Markdown has when it is parsed.

use serde_json::json;
use tenure_types::{Content, Delta, DeltaOp, Object};

use super::parse_inline::HARD_BREAK;
use crate::block::{push_insert, push_text};
use crate::grid::fill_grid;
use crate::inline::{Piece, pieces, plain_text};
use crate::json::object;
use crate::kind::Kind;
use crate::outline::Part;

pub fn blocks(parts: Vec<Part>) -> Vec<Part> {
    let mut simple = Vec::with_capacity(parts.len());
    parts.into_iter().for_each(|part| add(part, &mut simple));
    simple
}

fn add<'a>(mut part: Part<'a>, simple: &mut Vec<Part<'a>>) {
    match part.kind {
        Kind::Paragraph if is_blank(&part.text) => return,
        Kind::Image => part = Part::paragraph(part.id, image_embed(&part)),
        Kind::Table => return add_table(part, simple),
        kind if kind.is_list() && part.children.is_empty() => return,
        kind if kind.is_list() => part.children = blocks(part.children),
        kind if kind.holds_blocks() => {
            let first = part.children.first().filter(|first| first.kind == Kind::Paragraph);
            let empty_paragraph = Part::paragraph(first.and_then(|first| first.id), Vec::new());
            part.children = blocks(part.children);
            let needs_paragraph = |first: &Part| kind.is_item() && first.kind != Kind::Paragraph;
            if part.children.first().is_none_or(needs_paragraph) {
                part.children.insert(0, empty_paragraph);
            }
        }
        _ => {}
    }
    simple.push(part);
}

/// Markdown has no paragraph of nothing, or of breaks alone.
fn is_blank(text: &[DeltaOp]) -> bool {
    pieces(text).all(|(piece, _)| piece == Piece::Break)
}

fn image_embed(image: &Part) -> Delta {
    let insert = Content::Embed(object(json!({"image": image.props})));
    vec![DeltaOp::Insert { insert, attributes: Object::default() }]
}

fn add_table<'a>(mut table: Part<'a>, simple: &mut Vec<Part<'a>>) {
    let rows = &mut table.children;
    let has_header = rows.first().is_some_and(is_header_row);
    if !fill_grid(rows) {
        let cells = table.children.into_iter().flat_map(|row| row.children);
        return cells.flat_map(|cell| cell.children).for_each(|part| add(part, simple));
    }
    if !has_header {
        // Values must not turn into headings, so the headings are empty. They carry the alignment.
        let heading = |cell: &Part| Part {
            props: cell.props.clone(),
            ..Part::invented(Kind::TableHeader, Vec::new())
        };
        let headings = rows.iter().take(1).flat_map(|row| &row.children).map(heading).collect();
        rows.insert(0, Part::invented(Kind::TableRow, headings));
    }
    for (index, row) in rows.iter_mut().enumerate() {
        for cell in &mut row.children {
            cell.kind = if index == 0 { Kind::TableHeader } else { Kind::TableCell };
            if !matches!(&cell.children[..], [only] if only.kind == Kind::Paragraph) {
                cell.children = vec![one_paragraph(std::mem::take(&mut cell.children))];
            }
        }
    }
    simple.push(table);
}

/// Headings, perhaps beside empty cells, as in the corner of a table that has headings both ways.
fn is_header_row(row: &Part) -> bool {
    let is_heading = |cell: &Part| cell.kind == Kind::TableHeader;
    let is_empty = |part: &Part| part.kind == Kind::Paragraph && part.text.is_empty();
    let mut values = row.children.iter().filter(|cell| !is_heading(cell));
    row.children.iter().any(is_heading) && values.all(|cell| cell.children.iter().all(is_empty))
}

/// A cell's blocks with breaks between them. The paragraph has the id of the first.
fn one_paragraph(parts: Vec<Part>) -> Part {
    let first = parts.first().filter(|first| first.kind == Kind::Paragraph);
    let mut joined = Part::paragraph(first.and_then(|first| first.id), Vec::new());
    join(parts, &mut joined);
    joined
}

fn join<'a>(parts: Vec<Part<'a>>, joined: &mut Part<'a>) {
    for part in parts {
        let text = match part.kind {
            Kind::Image => image_embed(&part),
            Kind::CodeBlock => code_lines(&plain_text(&part.text)),
            _ => part.text.into_owned(),
        };
        if !is_blank(&text) {
            if joined.text.is_empty() {
                joined.id = part.id;
            } else {
                push_break(joined.text.to_mut());
            }
            joined.text.to_mut().extend(text);
        }
        join(part.children, joined);
    }
}

pub fn code_lines(code: &str) -> Delta {
    let (mut text, attributes) = (Vec::new(), object(json!({"code": true})));
    for (index, line) in code.split('\n').enumerate() {
        if index > 0 {
            push_break(&mut text);
        }
        push_text(&mut text, line, &attributes);
    }
    text
}

fn push_break(text: &mut Delta) {
    push_insert(text, Content::Embed(HARD_BREAK.clone()), &Object::default());
}
