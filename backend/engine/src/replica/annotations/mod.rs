//! Comments and suggestions: the state that their events define, and how it follows edits.
//!
//! No event says where an edit leaves a range, or that it makes a suggestion stale. Every replica works
//! that out, and so does the TypeScript client. `shared-types/fixtures/annotations.json` holds both to
//! the same results.

mod anchor;
mod effect;
mod following;
mod index;
mod lists;
mod suggested_ops;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use tenure_types::{Change, Comment, Name, Op, Suggestion, SuggestionState, TextRange, json_len};

use crate::document::Document;
pub use anchor::{Anchor, FollowedAnchor, to_range, to_text_range};
pub use effect::Effect;
use effect::RecentEffects;
pub use following::Following;
use index::Index;
pub use lists::{AnnotationLists, QUOTE_UNITS, present_only, quote};
use suggested_ops::named_nodes;
pub use suggested_ops::{FollowedOps, steps_in};

/// The lists, with indexes that hold each annotation as its `seq`.
pub struct Annotations {
    lists: AnnotationLists,
    comment_ids: HashMap<Name, Listed>,
    suggestion_ids: HashMap<Name, Listed>,
    /// By node, the first comment of each thread.
    threads: Index,
    /// By the id of a thread's first comment.
    replies: Index,
    /// By node, the open suggestions whose operations name it.
    naming: Index,
    /// By node, the open suggestions that remove it.
    removing: Index,
    finished: BTreeSet<u64>,
    /// Of them all, as JSON.
    bytes: usize,
    recent: RecentEffects,
}

#[derive(Clone, Copy)]
struct Listed {
    seq: u64,
    /// Its size as JSON when it was last written. Following edits changes that little, and so does not count it again.
    bytes: usize,
}

impl Annotations {
    /// `seq` is the replica's.
    pub(super) fn new(lists: AnnotationLists, seq: u64) -> Self {
        let (comment_ids, suggestion_ids, threads, replies, naming, removing, finished) =
            Default::default();
        let mut annotations = Self {
            lists: AnnotationLists::default(),
            comment_ids,
            suggestion_ids,
            threads,
            replies,
            naming,
            removing,
            finished,
            bytes: 0,
            recent: RecentEffects::new(seq),
        };
        lists.comments.values().for_each(|it| annotations.put_comment(it.clone()));
        lists.suggestions.values().for_each(|it| annotations.put_suggestion(it.clone()));
        annotations
    }

    /// A copy of the result costs O(1), and can be read on another thread.
    pub fn lists(&self) -> &AnnotationLists {
        &self.lists
    }

    pub fn comment(&self, id: &str) -> Option<&Arc<Comment>> {
        self.lists.comments.get(&self.comment_ids.get(id)?.seq)
    }

    pub fn suggestion(&self, id: &str) -> Option<&Arc<Suggestion>> {
        self.lists.suggestions.get(&self.suggestion_ids.get(id)?.seq)
    }

    pub fn count(&self) -> usize {
        self.lists.comments.len() + self.lists.suggestions.len()
    }

    /// Their size as JSON.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// For each annotation that an edit of the node has to look at, how many steps that takes.
    pub(crate) fn steps_on(&self, node: &str) -> impl Iterator<Item = usize> {
        let suggestions = self.suggestions_naming(node);
        self.threads.get(node).map(|_| 1).chain(suggestions.map(|it| steps_in(&it.ops)))
    }

    /// The open ones whose operations name the node.
    pub(crate) fn suggestions_naming(&self, node: &str) -> impl Iterator<Item = &Arc<Suggestion>> {
        self.naming.get(node).filter_map(|seq| self.lists.suggestions.get(&seq))
    }

    pub(crate) fn reply_count(&self, thread: &str) -> usize {
        self.replies.count(thread)
    }

    /// The first comment of each thread on the node.
    pub(crate) fn threads_on(&self, node: &str) -> impl Iterator<Item = &Arc<Comment>> {
        self.threads.get(node).filter_map(|seq| self.lists.comments.get(&seq))
    }

    /// Oldest first.
    pub(crate) fn finished_suggestions(&self) -> impl Iterator<Item = &Arc<Suggestion>> {
        self.finished.iter().filter_map(|seq| self.lists.suggestions.get(seq))
    }

    /// What the edits after `base` did, oldest first, if that is still known.
    pub(crate) fn effects_since(&self, base: u64) -> Option<impl Iterator<Item = &Effect>> {
        self.recent.since(base)
    }

    /// An event may name a suggestion that is not here: erasing drops them from earlier snapshots too.
    pub(super) fn apply(&mut self, change: &Change) {
        match change {
            Change::Comment { comment, .. } => self.put_comment(Arc::new(Comment::clone(comment))),
            Change::CommentChanged { comment, text, resolved, .. } => {
                let thread = self.comment(comment).and_then(|it| it.reply_to.clone());
                if let Some(text) = text {
                    let old = self.comment(comment).map(|it| Comment::clone(it));
                    old.into_iter().for_each(|old| {
                        self.put_comment(Comment { text: text.clone(), ..old }.into())
                    });
                }
                if let Some(resolved) = *resolved {
                    self.change_comment(thread.as_ref().unwrap_or(comment), |it| {
                        it.resolved = resolved
                    });
                }
            }
            Change::CommentReattached { comment, range } => {
                self.change_comment(comment, |it| (it.range, it.detached) = (Some(*range), false))
            }
            Change::CommentDeleted { comment, .. } => self.delete_comment(comment),
            Change::Suggestion { suggestion, .. } => {
                self.put_suggestion(Arc::new(Suggestion::clone(suggestion)))
            }
            Change::SuggestionClosed { suggestion, state, by, .. } => {
                self.close(suggestion, *state, by)
            }
            Change::SuggestionsForgotten { suggestions } => {
                suggestions.iter().for_each(|id| _ = self.remove_suggestion(id))
            }
            _ => {}
        }
    }

    /// See [`AnnotationLists::without_past`].
    pub(super) fn forget_past(&mut self, before: u64, document: &Document) {
        if let Some(lists) = self.lists.without_past(before, document) {
            let recent = std::mem::replace(&mut self.recent, RecentEffects::new(0));
            *self = Self { recent, ..Self::new(lists, 0) };
        }
    }

    fn change_comment(&mut self, id: &str, change: impl FnOnce(&mut Comment)) {
        if let Some((mut comment, bytes)) = self.remove_comment(id) {
            change(Arc::make_mut(&mut comment));
            self.list_comment(comment, bytes);
        }
    }

    fn change_suggestion(&mut self, seq: u64, change: impl FnOnce(&mut Suggestion)) {
        let id = self.lists.suggestions.get(&seq).map(|it| it.suggestion.clone());
        if let Some((mut suggestion, bytes)) = id.and_then(|id| self.remove_suggestion(&id)) {
            change(Arc::make_mut(&mut suggestion));
            self.list_suggestion(suggestion, bytes);
        }
    }

    fn reply_ids(&self, thread: &str) -> Vec<Name> {
        let replies = self.replies.get(thread).filter_map(|seq| self.lists.comments.get(&seq));
        replies.map(|reply| reply.comment.clone()).collect()
    }

    /// Gives a thread's first comment a place, and keeps the replies on the same node.
    fn move_thread(&mut self, seq: u64, node: Name, range: Option<TextRange>, detached: bool) {
        let old = self.lists.comments.get(&seq).filter(|it| (&it.node, it.range) != (&node, range));
        let Some((id, is_elsewhere)) = old.map(|it| (it.comment.clone(), it.node != node)) else {
            return;
        };
        for reply in if is_elsewhere { self.reply_ids(&id) } else { Vec::new() } {
            self.change_comment(&reply, |reply| reply.node = node.clone());
        }
        self.change_comment(&id, |it| (it.node, it.range, it.detached) = (node, range, detached));
    }

    /// Other people's replies are not the deleter's to take away.
    fn delete_comment(&mut self, id: &str) {
        let (replies, deleted) = (self.reply_ids(id), self.remove_comment(id));
        let Some(((heir, others), (deleted, _))) = replies.split_first().zip(deleted) else {
            return;
        };
        self.change_comment(heir, |heir| {
            (heir.reply_to, heir.range, heir.quote) = (None, deleted.range, deleted.quote.clone());
            (heir.detached, heir.resolved) = (deleted.detached, deleted.resolved);
        });
        for reply in others {
            self.change_comment(reply, |reply| reply.reply_to = Some(heir.clone()));
        }
    }

    fn close(&mut self, id: &str, state: SuggestionState, by: &Name) {
        if let Some(Listed { seq, .. }) = self.suggestion_ids.get(id).copied() {
            self.change_suggestion(seq, |it| (it.state, it.by) = (state, Some(by.clone())));
        }
    }

    fn put_comment(&mut self, comment: Arc<Comment>) {
        self.remove_comment(&comment.comment);
        self.list_comment(comment.clone(), json_len(&comment));
    }

    fn list_comment(&mut self, comment: Arc<Comment>, bytes: usize) {
        match &comment.reply_to {
            Some(thread) => self.replies.add(thread, comment.seq),
            None => self.threads.add(&comment.node, comment.seq),
        }
        self.bytes += bytes;
        self.comment_ids.insert(comment.comment.clone(), Listed { seq: comment.seq, bytes });
        self.lists.comments.insert(comment.seq, comment);
    }

    /// Also returns the bytes that it counted for.
    fn remove_comment(&mut self, id: &str) -> Option<(Arc<Comment>, usize)> {
        let Listed { seq, bytes } = self.comment_ids.remove(id)?;
        let comment = self.lists.comments.remove(&seq)?;
        match &comment.reply_to {
            Some(thread) => self.replies.remove(thread, seq),
            None => self.threads.remove(&comment.node, seq),
        }
        self.bytes -= bytes;
        Some((comment, bytes))
    }

    fn put_suggestion(&mut self, suggestion: Arc<Suggestion>) {
        self.remove_suggestion(&suggestion.suggestion);
        self.list_suggestion(suggestion.clone(), json_len(&suggestion));
    }

    fn list_suggestion(&mut self, suggestion: Arc<Suggestion>, bytes: usize) {
        let seq = suggestion.seq;
        if suggestion.state == SuggestionState::Open {
            named_nodes(&suggestion.ops).for_each(|node| self.naming.add(node, seq));
            removed_nodes(&suggestion.ops).for_each(|node| self.removing.add(node, seq));
        }
        self.finished.extend(suggestion.state.is_finished().then_some(seq));
        self.bytes += bytes;
        self.suggestion_ids.insert(suggestion.suggestion.clone(), Listed { seq, bytes });
        self.lists.suggestions.insert(seq, suggestion);
    }

    /// Also returns the bytes that it counted for.
    fn remove_suggestion(&mut self, id: &str) -> Option<(Arc<Suggestion>, usize)> {
        let Listed { seq, bytes } = self.suggestion_ids.remove(id)?;
        let old = self.lists.suggestions.remove(&seq)?;
        named_nodes(&old.ops).for_each(|node| self.naming.remove(node, seq));
        removed_nodes(&old.ops).for_each(|node| self.removing.remove(node, seq));
        self.finished.remove(&seq);
        self.bytes -= bytes;
        Some((old, bytes))
    }
}

fn removed_nodes(ops: &[Op]) -> impl Iterator<Item = &Name> {
    ops.iter().filter(|op| matches!(op, Op::Remove { .. })).map(Op::node)
}
