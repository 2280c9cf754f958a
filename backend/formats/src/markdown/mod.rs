//! CommonMark with GitHub's tables, task lists and strikethrough.
//!
//! Writing has three steps. `simplify` gives the outline the structure that Markdown can say,
//! `write` lays out its blocks, and `write_inline` spells each block's text.

mod delimiters;
mod escape;
mod front_matter;
mod left_out;
mod parse;
mod parse_inline;
mod roles;
mod runs;
mod simplify;
mod spans;
mod workload;
mod write;
mod write_inline;

use pulldown_cmark::{Options, Parser};
pub use roles::{Spliced, side_effect};
pub use simplify::code_lines;
pub use spans::Markdown;
use tenure_types::Limits;

use crate::outline::{Part, outline};
use crate::{Block, ParseError, Parsed, no_limits};

fn parser(text: &str) -> Parser<'_> {
    let extensions =
        Options::ENABLE_TABLES | Options::ENABLE_TASKLISTS | Options::ENABLE_STRIKETHROUGH;
    Parser::new_ext(text, extensions)
}

pub fn parse(source: &str, limits: &Limits) -> Result<Parsed, ParseError> {
    workload::check(source)?;
    parse::blocks(source, limits)
}

pub fn write(blocks: &[Block]) -> String {
    write::document(&simplify::blocks(outline(blocks)))
}

/// Really writes and parses, so the result cannot differ from that of a client's round trip.
pub fn read_as(blocks: &[Block]) -> Vec<Block> {
    let parts = simplify::blocks(outline(blocks));
    let mut read = parse::blocks(&write::document(&parts), &no_limits()).unwrap_or_default().blocks;
    copy_ids(&parts, &mut read);
    read
}

/// The two have one structure. Were that not so, no id would be better than a wrong one.
fn copy_ids(parts: &[Part], blocks: &mut [Block]) {
    let is_same = |(part, block): (&Part, &Block)| part.kind.name() == &*block.kind;
    let is_aligned = parts.len() == blocks.len() && parts.iter().zip(&*blocks).all(is_same);
    debug_assert!(is_aligned, "the Markdown does not read as it was meant: {blocks:?}");
    for (part, block) in parts.iter().zip(blocks).filter(|_| is_aligned) {
        block.id = part.id.cloned();
        copy_ids(&part.children, &mut block.children);
    }
}
