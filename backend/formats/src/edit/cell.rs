//! Carries a change from a cell of a plain grid, which has one text, over to a stored cell with any blocks.

use tenure_types::{Delta, DeltaOp, Object};

use super::content::{Versions, image_as_paragraph, merge_block, paragraph_as_image};
use super::outline::reads_the_same;
use super::table::is_left_out;
use super::text::{MergedText, merge_text};
use super::units::{Symbol, Unit, units};
use super::with_children;
use crate::inline::plain_text;
use crate::kind::Kind;
use crate::markdown::code_lines;
use crate::{Block, Format};

pub fn merge_cell(cells: Versions<&Block>) -> Block {
    let Versions { stored, view, wanted } = cells;
    let mut children = match reads_the_same(&view.children, &wanted.children) {
        true => stored.children.clone(),
        false => merge_blocks(cells),
    };
    // A column whose cells have no alignment shows that of their text.
    if let Some(shown) = view.props.get("align").filter(|it| wanted.props.get("align") != Some(*it))
    {
        for block in children.iter_mut().filter(|it| it.props.get("textAlign") == Some(shown)) {
            block.props = block.props.entries().filter(|(key, _)| key != "textAlign").collect();
        }
    }
    Block { children, ..merge_block(Format::Markdown, cells) }
}

/// The stored texts are joined, changed as one, and divided again where their boundaries have survived.
fn merge_blocks(cells: Versions<&Block>) -> Vec<Block> {
    let mut texts = Vec::new();
    collect_texts(&cells.stored.children, &mut texts);
    if texts.is_empty() {
        return [&cells.wanted.children[..], &cells.stored.children].concat();
    }
    let (mut stored, attributes) = (Vec::new(), &Object::default());
    for (number, text) in (0..).zip(&texts) {
        let boundary = Unit { symbol: Symbol::Boundary(number), embed: None, attributes };
        stored.extend((number > 0).then_some(boundary).into_iter().chain(units(text)));
    }
    let [view, wanted] = &[cells.view, cells.wanted]
        .map(|cell| Vec::from_iter(cell.children.iter().flat_map(|block| units(&block.text))));
    let MergedText { first, later } =
        merge_text(Format::Markdown, Versions { stored: &stored, view, wanted });
    let mut merged = vec![None; texts.len()];
    for (number, text) in [(0, first)].into_iter().chain(later) {
        merged[number as usize] = Some(text);
    }
    // Empty blocks read as an empty cell, so a text of only line breaks goes into one block.
    if merged.iter().flatten().all(Vec::is_empty) && !wanted.is_empty() {
        merged.fill(None);
        merged[0] = cells.wanted.children.first().map(|block| block.text.clone());
    }
    with_texts(&cells.stored.children, &mut merged.into_iter())
}

fn has_text(block: &Block) -> bool {
    let is_text = |kind: Kind| kind.holds_text() || kind == Kind::Image;
    Kind::resembling(&block.kind).map_or(!block.text.is_empty(), is_text)
}

/// The block's part of its cell's text.
fn text_in_cell(block: &Block) -> Delta {
    match Kind::resembling(&block.kind) {
        Some(Kind::Image) => image_as_paragraph(block).text,
        Some(Kind::CodeBlock) => code_lines(&plain_text(&block.text)),
        _ => block.text.clone(),
    }
}

/// Reverses [`text_in_cell`]. A block that cannot hold the text becomes a paragraph.
fn with_text(block: &Block, text: Delta) -> Block {
    let paragraph = |text| Block { id: block.id.clone(), text, ..Kind::Paragraph.block() };
    let own = with_children(block, Vec::new());
    match Kind::resembling(&block.kind) {
        _ if text == text_in_cell(block) => own,
        Some(Kind::Image) => paragraph_as_image(paragraph(text)),
        Some(Kind::CodeBlock) => match plain_text(&text) {
            code if code.is_empty() || code_lines(&code) != text => paragraph(text),
            code => Block { text: vec![DeltaOp::insert(code)], ..own },
        },
        _ => Block { text, ..own },
    }
}

fn collect_texts(blocks: &[Block], texts: &mut Vec<Delta>) {
    for block in blocks.iter().filter(|block| !is_left_out(block)) {
        texts.extend(has_text(block).then(|| text_in_cell(block)));
        collect_texts(&block.children, texts);
    }
}

/// `texts` are in the order of [`collect_texts`]. A block with none has been joined to the one before it.
fn with_texts(blocks: &[Block], texts: &mut impl Iterator<Item = Option<Delta>>) -> Vec<Block> {
    let mut changed = Vec::with_capacity(blocks.len());
    for block in blocks {
        if is_left_out(block) {
            changed.push(block.clone());
            continue;
        }
        let text = has_text(block).then(|| texts.next().flatten());
        let children = with_texts(&block.children, texts);
        match text {
            Some(None) => changed.extend(children),
            Some(Some(text)) => changed.push(Block { children, ..with_text(block, text) }),
            None if children.is_empty() && !block.children.is_empty() => {}
            None => changed.push(with_children(block, children)),
        }
    }
    changed
}
