//! A session's comments and suggestions, as they are stored and sent.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_types::{Comment, Name, Suggestion, SuggestionState, TextRange};

use super::to_range;
use crate::document::Document;

/// A longer range is quoted only this far.
pub const QUOTE_UNITS: usize = 4096;
/// For a quote that is taken afresh. No quota has counted it, and its range may have grown.
const PRESENT_QUOTE_UNITS: usize = 256;

/// Each is under its `seq`. A copy costs O(1).
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct AnnotationLists {
    pub(super) comments: imbl::OrdMap<u64, Arc<Comment>>,
    pub(super) suggestions: imbl::OrdMap<u64, Arc<Suggestion>>,
}

impl AnnotationLists {
    pub fn is_empty(&self) -> bool {
        self.comments.is_empty() && self.suggestions.is_empty()
    }

    /// Those made after `seq`, oldest first.
    pub fn comments_after(&self, seq: u64) -> impl Iterator<Item = &Arc<Comment>> {
        self.comments.range(seq.saturating_add(1)..).map(|(_, comment)| comment)
    }

    /// Those made after `seq`, oldest first.
    pub fn suggestions_after(&self, seq: u64) -> impl Iterator<Item = &Arc<Suggestion>> {
        self.suggestions.range(seq.saturating_add(1)..).map(|(_, suggestion)| suggestion)
    }

    /// All the comments, oldest first, without borrowing them.
    pub fn into_comments(self) -> impl Iterator<Item = Arc<Comment>> + Send + Sync {
        self.comments.into_iter().map(|(_, comment)| comment)
    }

    /// All the suggestions, oldest first, without borrowing them.
    pub fn into_suggestions(self) -> impl Iterator<Item = Arc<Suggestion>> + Send + Sync {
        self.suggestions.into_iter().map(|(_, suggestion)| suggestion)
    }

    /// Without the finished suggestions, the stale ones that were written up to `before`, and the quotes of
    /// text that `document` no longer has. Returns nothing if there are none of these.
    pub fn without_past(&self, before: u64, document: &Document) -> Option<Self> {
        let comments =
            self.comments.iter().map(|(seq, it)| (*seq, present_only::comment(it, document)));
        let kept = self.suggestions.iter().filter(|(_, it)| {
            it.state == SuggestionState::Open
                || (it.state == SuggestionState::Stale && it.revised > before)
        });
        let present = Self {
            comments: comments.collect(),
            suggestions: kept.map(|(seq, suggestion)| (*seq, suggestion.clone())).collect(),
        };
        let is_same = present.suggestions.len() == self.suggestions.len()
            && present
                .comments
                .values()
                .zip(self.comments.values())
                .all(|(a, b)| Arc::ptr_eq(a, b));
        (!is_same).then_some(present)
    }
}

/// Nothing, if the range does not fit the node's text.
pub fn quote(document: &Document, node: &str, range: TextRange) -> Option<Name> {
    document.get(node)?.text.excerpt(to_range(range), QUOTE_UNITS).map(Name::from)
}

/// What a token without history is shown.
pub mod present_only {
    use super::*;

    /// Its `quote` is the start of the text that its range has now.
    pub fn comment(comment: &Arc<Comment>, document: &Document) -> Arc<Comment> {
        let text = document.get(&comment.node).map(|entry| &entry.text).zip(comment.range);
        let quote =
            text.and_then(|(text, range)| text.excerpt(to_range(range), PRESENT_QUOTE_UNITS));
        let quote = quote.map(Name::from);
        match quote == comment.quote {
            true => comment.clone(),
            false => Arc::new(Comment { quote, ..Comment::clone(comment) }),
        }
    }

    /// An author still sees their own stale suggestion, since its words are nowhere else.
    pub fn shows(suggestion: &Suggestion, user: &str) -> bool {
        suggestion.state == SuggestionState::Open
            || (suggestion.state == SuggestionState::Stale && *suggestion.user == *user)
    }
}
