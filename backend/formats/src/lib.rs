//! A session's documents as Markdown, HTML, text and ProseMirror JSON. `docs/formats.md` has the
//! stored form, and what each format leaves out.
//!
//! This crate is internal to `tenure`, and does no I/O.

mod block;
mod decode;
pub mod edit;
mod error;
mod grid;
mod html;
mod images;
mod inline;
mod json;
mod kind;
mod lines;
mod markdown;
mod outline;
mod prosemirror;
mod text;
mod window;

pub use block::Block;
pub use decode::decode;
pub use error::{ParseError, Place};
pub use grid::span;
pub use images::rewrite_images;
pub use lines::check_indentation;
pub use markdown::Markdown;
use outline::outline;
use serde::{Deserialize, Serialize};
use tenure_types::Limits;
pub use window::is_whiteboard;

/// The deepest nesting that is parsed or written, whatever the limits allow. It bounds recursion.
pub const MAX_DEPTH: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Markdown,
    Html,
    Text,
    ProseMirror,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Parsed {
    pub blocks: Vec<Block>,
    /// Sentences that name what the input had and the blocks do not.
    pub left_out: Vec<String>,
}

/// Reads a file. Of the limits, those on nodes, their depth, their text and their JSON apply.
pub fn parse(format: Format, bytes: &[u8], limits: &Limits) -> Result<Parsed, ParseError> {
    match format {
        Format::Markdown => markdown::parse(&decode(bytes)?, limits),
        Format::ProseMirror => prosemirror::parse(&decode(bytes)?, limits),
        Format::Html | Format::Text => {
            let reason = "only `markdown` and `prosemirror` can be imported";
            Err(ParseError::malformed(Place::Whole, reason))
        }
    }
}

/// Writes any blocks, however odd. A block of the kind `window` is written as its title and then
/// its children. Shapes, and windows that have only shapes, are left out.
pub fn write(format: Format, blocks: &[Block]) -> String {
    match format {
        Format::Markdown => markdown::write(blocks),
        Format::Html => html::write(None, &outline(blocks)),
        Format::Text => text::write(outline(blocks)),
        Format::ProseMirror => prosemirror::write(blocks),
    }
}

/// HTML with this title, where [`write`] takes the first heading.
pub fn write_page(title: &str, blocks: &[Block]) -> String {
    html::write(Some(title), &outline(blocks))
}

/// What [`parse`] gives for what [`write`] gives, but each block has the id of the block that it
/// came from. Blocks are given back as they are for a format that cannot be parsed.
///
/// - What the format leaves out, such as a shape or an empty paragraph, is absent.
/// - What the format had to invent, such as a cell or a window's heading, has no id.
/// - A block may have another kind or parent: in Markdown, the children of an unknown block take
///   its place, and an image is in a paragraph.
/// - In Markdown, the blocks in a cell are one paragraph, with the id of the first that has text.
pub fn read_as(format: Format, blocks: &[Block]) -> Vec<Block> {
    match format {
        Format::Markdown => markdown::read_as(blocks),
        Format::ProseMirror => prosemirror::parse(&prosemirror::write(blocks), &no_limits())
            .map_or_else(|_| blocks.to_vec(), |parsed| parsed.blocks),
        Format::Html | Format::Text => blocks.to_vec(),
    }
}

/// What is stored already can always be read back.
fn no_limits() -> Limits {
    Limits {
        nodes: usize::MAX,
        tree_depth: usize::MAX,
        json_depth: usize::MAX,
        text_units: usize::MAX,
        name_bytes: usize::MAX,
        message_bytes: usize::MAX,
        ..Limits::default()
    }
}
