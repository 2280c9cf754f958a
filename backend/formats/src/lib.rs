//! A session's documents as Markdown, HTML, text and ProseMirror JSON. `docs/formats.md` has the
//! stored form, and what each format leaves out.
//!
//! This crate is internal to `tenure`, and does no I/O.

mod block;
mod decode;
mod error;
mod json;
mod kind;
mod markdown;

pub use block::Block;
pub use decode::decode;
pub use error::{ParseError, Place};
use serde::{Deserialize, Serialize};
use tenure_types::Limits;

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

/// Reads a file. Of the limits, `tree_depth`, `json_depth`, `nodes` and `text_units` apply.
pub fn parse(format: Format, bytes: &[u8], limits: &Limits) -> Result<Parsed, ParseError> {
    match format {
        Format::Markdown => markdown::parse(&decode(bytes)?, limits),
        _ => Err(ParseError::malformed(Place::Whole, "only Markdown can be imported")),
    }
}
