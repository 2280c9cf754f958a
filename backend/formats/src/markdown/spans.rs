//! Markdown that knows which block each of its parts came from.

use std::ops::Range;

use super::{simplify, write};
use crate::Block;
use crate::outline::outline;

pub struct Markdown {
    /// What [`crate::write`] gives.
    pub text: String,
    /// For each block, its lines, without the last one's newline. The span of a block that Markdown
    /// leaves out is empty, and lies at the end of the one before it.
    pub spans: Vec<Range<usize>>,
}

impl Markdown {
    pub fn of(blocks: &[Block]) -> Self {
        let (mut parts, mut parts_so_far) = (Vec::new(), Vec::with_capacity(blocks.len()));
        for block in blocks {
            parts.extend(simplify::blocks(outline(std::slice::from_ref(block))));
            parts_so_far.push(parts.len());
        }
        let (text, ends) = write::document_with_ends(&parts);
        let mut previous_end = 0;
        let span = |count: usize| {
            let end = count.checked_sub(1).map_or(0, |last| ends[last].saturating_sub(1));
            let own = text[previous_end..end].trim_start_matches('\n');
            previous_end = end;
            end - own.len()..end
        };
        let spans = parts_so_far.into_iter().map(span).collect();
        Self { text, spans }
    }

    /// The blocks that a change of these bytes changes. The newlines between two blocks count as
    /// part of both, since the two may become one.
    pub fn blocks_at(&self, bytes: Range<usize>) -> Range<usize> {
        let shown = || self.spans.iter().enumerate().filter(|(_, span)| !span.is_empty());
        let first = shown().take_while(|(_, span)| span.start <= bytes.start).last();
        let last = shown().find(|(_, span)| span.end >= bytes.end).or_else(|| shown().next_back());
        first.zip(last).map_or(0..0, |((first, _), (last, _))| first..last + 1)
    }
}
