//! Carries a change from a cell of a plain grid, which has one text, over to a stored cell with any blocks.

use tenure_types::{Delta, Object};

use super::content::{
    MergedText, Versions, image_as_paragraph, merge_block, merge_text, paragraph_as_image,
};
use super::outline::{is_a, reads_the_same};
use super::table::is_left_out;
use super::units::{Symbol, Unit, units};
use super::with_children;
use crate::kind::Kind;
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
    with_texts(&cells.stored.children, &mut merged.into_iter())
}

fn has_text(block: &Block) -> bool {
    let is_text = |kind: Kind| kind.holds_text() || kind == Kind::Image;
    Kind::resembling(&block.kind).map_or(!block.text.is_empty(), is_text)
}

fn collect_texts(blocks: &[Block], texts: &mut Vec<Delta>) {
    for block in blocks.iter().filter(|block| !is_left_out(block)) {
        if is_a(block, Kind::Image) {
            texts.push(image_as_paragraph(block).text);
        } else if has_text(block) {
            texts.push(block.text.clone());
        }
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
            Some(Some(text)) if is_a(block, Kind::Image) => {
                changed.push(paragraph_as_image(Block {
                    text,
                    children,
                    ..image_as_paragraph(block)
                }));
            }
            Some(Some(text)) => changed.push(Block { text, ..with_children(block, children) }),
            None if children.is_empty() && !block.children.is_empty() => {}
            None => changed.push(with_children(block, children)),
        }
    }
    changed
}
