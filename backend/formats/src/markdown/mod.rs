//! CommonMark with GitHub's tables, task lists and strikethrough.

mod front_matter;
mod left_out;
mod parse;
mod parse_inline;

pub use parse::parse;
use pulldown_cmark::{Options, Parser};

fn parser(text: &str) -> Parser<'_> {
    let extensions =
        Options::ENABLE_TABLES | Options::ENABLE_TASKLISTS | Options::ENABLE_STRIKETHROUGH;
    Parser::new_ext(text, extensions)
}
