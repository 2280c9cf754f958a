//! The nodes around documents: windows, and the shapes of whiteboards.

use tenure_types::{Delta, DeltaOp};

use crate::Block;
use crate::json::string;

/// A shape, or a window that is there for shapes. No format has them.
pub fn is_whiteboard(block: &Block) -> bool {
    let is_shape = |block: &Block| &*block.kind == "shape";
    let is_board = || match &block.children[..] {
        [] => block.id.as_deref() == Some("board"),
        children => children.iter().all(is_shape),
    };
    is_shape(block) || (&*block.kind == "window" && is_board())
}

/// The heading above a window's blocks, if `block` is a window.
pub fn title_of(block: &Block) -> Option<Delta> {
    let title = || string(&block.props, "title").unwrap_or("Untitled".into());
    (&*block.kind == "window").then(|| vec![DeltaOp::insert(title())])
}
