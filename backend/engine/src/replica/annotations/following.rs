//! Takes the annotations through one edit. It costs in proportion to those on the edit's own nodes.

use std::collections::BTreeMap;

use tenure_types::{Comment, Edited, Name, Op, Suggestion, SuggestionState};

use super::index::Index;
use super::{Anchor, Annotations, Effect, FollowedAnchor, FollowedOps, to_range, to_text_range};
use crate::document::{Applied, Document};

/// Call [`Self::after_op`] for each of the edit's operations, and then [`Self::finish`].
pub struct Following<'a> {
    annotations: &'a mut Annotations,
    seq: u64,
    carries_text: bool,
    comments: BTreeMap<u64, FollowedAnchor>,
    suggestions: BTreeMap<u64, FollowedOps>,
    /// By sibling, the suggestions that this edit may have given that sibling as their new place.
    placed_after: Index,
}

impl<'a> Following<'a> {
    pub fn new(annotations: &'a mut Annotations, seq: u64, edited: &Edited) -> Self {
        if let Some(accepted) = &edited.accepted {
            annotations.close(&accepted.suggestion, SuggestionState::Accepted, &edited.user);
        }
        let (comments, suggestions, placed_after) = Default::default();
        let carries_text = edited.carried.is_some();
        let mut following =
            Self { annotations, seq, carries_text, comments, suggestions, placed_after };
        if let Some(carried) = &edited.carried {
            following.take(Effect::Lift(carried.iter().cloned().collect()));
        }
        following
    }

    /// `document` is as the operation has left it.
    pub fn after_op(&mut self, op: &Op, applied: &Applied, document: &Document) {
        Effect::of_op(op, applied, |effect| self.take(effect));
        if self.annotations.removing.is_empty() {
            return;
        }
        let former_parent = applied.gap.as_ref().map(|gap| &gap.parent);
        for node in [op.node()].into_iter().chain(former_parent) {
            for above in document.lineage(node) {
                for seq in Vec::from_iter(self.annotations.removing.get(&above.id)) {
                    self.suggestion(seq).into_iter().for_each(FollowedOps::make_stale);
                }
            }
        }
    }

    pub fn finish(mut self) {
        if self.carries_text {
            self.comments.values_mut().for_each(|anchor| anchor.follow(&Effect::Place));
            self.suggestions.values_mut().for_each(|ops| ops.follow(&Effect::Place));
            self.annotations.recent.record(self.seq, Effect::Place);
        }
        let Self { annotations, comments, suggestions, .. } = self;
        for (seq, FollowedAnchor { anchor: Anchor { node, range }, is_lost, .. }) in comments {
            let Some(old) = annotations.lists.comments.get(&seq) else { continue };
            let detached = is_lost && range.is_some();
            let range = range.filter(|_| !is_lost).as_ref().map(to_text_range);
            if (&node, range) != (&old.node, old.range) {
                annotations.move_thread(Comment { node, range, detached, ..Comment::clone(old) });
            }
        }
        for (seq, followed) in suggestions {
            let Some(old) = annotations.lists.suggestions.get(&seq) else { continue };
            let new = match followed.into_ops() {
                Some(ops) if ops == old.ops => continue,
                Some(ops) => Suggestion { ops, ..Suggestion::clone(old) },
                None => Suggestion { state: SuggestionState::Stale, ..Suggestion::clone(old) },
            };
            annotations.put_suggestion(new.into());
        }
    }

    fn take(&mut self, effect: Effect) {
        if !self.annotations.lists.is_empty() {
            self.pass_on(&effect);
        }
        self.annotations.recent.record(self.seq, effect);
    }

    fn pass_on(&mut self, effect: &Effect) {
        let on_nodes = |indexes: &[&Index]| {
            let found =
                |node: &Name| Vec::from_iter(indexes.iter().flat_map(|index| index.get(node)));
            let mut seqs = Vec::from_iter(effect.nodes().flat_map(found));
            seqs.sort_unstable();
            seqs.dedup();
            seqs
        };
        let comments = on_nodes(&[&self.annotations.threads]);
        let suggestions = on_nodes(&[&self.annotations.naming, &self.placed_after]);
        for seq in comments {
            self.comment(seq).into_iter().for_each(|anchor| anchor.follow(effect));
        }
        for seq in suggestions {
            self.suggestion(seq).into_iter().for_each(|ops| ops.follow(effect));
            if let Effect::Left { previous: Some(previous), .. } = effect {
                self.placed_after.add(previous, seq);
            }
        }
    }

    fn comment(&mut self, seq: u64) -> Option<&mut FollowedAnchor> {
        let comment = self.annotations.lists.comments.get(&seq).filter(|it| !it.detached)?;
        let anchor = || Anchor { node: comment.node.clone(), range: comment.range.map(to_range) };
        Some(self.comments.entry(seq).or_insert_with(|| FollowedAnchor::new(anchor())))
    }

    fn suggestion(&mut self, seq: u64) -> Option<&mut FollowedOps> {
        let suggestion = self.annotations.lists.suggestions.get(&seq)?;
        Some(
            self.suggestions.entry(seq).or_insert_with(|| FollowedOps::new(suggestion.ops.clone())),
        )
    }
}
