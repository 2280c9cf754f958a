//! Returns detached comments to their text, when an undo, a restore or an import brings that text back.

use std::ops::Range;

use tenure_types::{Change, Name, Op, utf16_len};

use super::carried::TextEdit;
use crate::replica::{QUOTE_UNITS, Replica, to_text_range};

/// How many units of text one edit may have searched, counting them again for each comment.
const SEARCH_BUDGET: usize = 64 << 20;

/// What an edit inserts into the nodes that have comments.
#[derive(Default)]
pub struct ReturningText(Vec<(Name, Vec<Range<usize>>)>);

impl ReturningText {
    /// For an edit that is yet to be applied.
    pub fn of(ops: &[Op], replica: &Replica) -> Self {
        let annotations = replica.annotations();
        let edits = TextEdit::by_node(ops, |node| annotations.threads_on(node).next().is_some());
        let simple = edits.into_iter().filter(|(_, edit)| !edit.is_intricate());
        let mut nodes = Vec::from_iter(simple.map(|(node, edit)| (node.clone(), edit.inserted())));
        nodes.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
        Self(nodes)
    }

    /// Once the edit is applied: the events that put each detached comment on the first copy of its quote.
    pub fn reattachments(self, replica: &Replica) -> Vec<Change> {
        let (mut changes, mut searched) = (Vec::new(), 0);
        for (node, ranges) in self.0 {
            let Some(entry) = replica.document().get(&node) else { continue };
            let excerpt =
                |range: Range<usize>| Some((range.start, entry.text.excerpt(range, usize::MAX)?));
            let inserted = Vec::from_iter(ranges.into_iter().filter_map(excerpt));
            let bytes: usize = inserted.iter().map(|(_, text)| text.len()).sum();
            for comment in replica.annotations().threads_on(&node).filter(|it| it.detached) {
                // A quote that was cut short does not tell where the range ends.
                let quote =
                    comment.quote.as_ref().filter(|it| (1..QUOTE_UNITS).contains(&utf16_len(it)));
                searched += bytes;
                let range =
                    quote.filter(|_| searched <= SEARCH_BUDGET).and_then(|it| find(it, &inserted));
                changes.extend(range.map(|range| Change::CommentReattached {
                    comment: comment.comment.clone(),
                    range: to_text_range(&range),
                }));
            }
        }
        changes
    }
}

/// `texts` are parts of one text, each with its offset.
fn find(quote: &str, texts: &[(usize, String)]) -> Option<Range<usize>> {
    texts.iter().find_map(|(offset, text)| {
        let start = offset + utf16_len(&text[..text.find(quote)?]);
        Some(start..start + utf16_len(quote))
    })
}
