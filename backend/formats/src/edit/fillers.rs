//! Keeps a tree valid in an editor. Markdown does not show the empty paragraph that a block needs, so
//! a change in Markdown cannot ask for one.

use super::outline::{Outline, is_a};
use crate::Block;
use crate::kind::Kind;

/// A block that lacked its paragraph in `stored` too is left as it is.
pub fn add_fillers(target: &mut Block, stored: &Outline) {
    let mut rest: Vec<&mut Block> = target.children.iter_mut().collect();
    while let Some(block) = rest.pop() {
        let before = block.id.as_ref().and_then(|id| stored.find(id));
        if lacks_paragraph(block) && !before.is_some_and(|at| lacks_paragraph(stored[at].block)) {
            block.children.insert(0, Kind::Paragraph.block());
        }
        rest.extend(&mut block.children);
    }
}

fn lacks_paragraph(block: &Block) -> bool {
    let Some(kind) = Kind::named(&block.kind) else { return false };
    match block.children.first() {
        None => kind.filler() == Some(Kind::Paragraph),
        Some(first) => kind.is_item() && !is_a(first, Kind::Paragraph),
    }
}
