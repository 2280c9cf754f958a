//! Takes the annotations through one edit. It costs in proportion to those on the edit's own nodes.

use std::collections::{BTreeMap, HashSet};

use tenure_types::{Carried, Edited, Name, Op, Position, SuggestionState};

use super::index::Index;
use super::{Anchor, Annotations, Effect, FollowedAnchor, FollowedOps, to_range, to_text_range};
use crate::document::{Applied, Document};

/// Call [`Self::after_op`] for each of the edit's operations, and then [`Self::finish`].
pub struct Following<'a> {
    annotations: &'a mut Annotations,
    seq: u64,
    carried: &'a [Carried],
    comments: BTreeMap<u64, FollowedAnchor>,
    suggestions: BTreeMap<u64, FollowedOps>,
    /// By sibling, the suggestions that this edit may have given that sibling as their new place.
    placed_after: Index,
    /// Those nodes at or below which something has changed, that a suggestion removes.
    changed: HashSet<Name>,
}

impl<'a> Following<'a> {
    pub fn new(annotations: &'a mut Annotations, seq: u64, edited: &'a Edited) -> Self {
        if let Some(accepted) = &edited.accepted {
            annotations.close(&accepted.suggestion, SuggestionState::Accepted, &edited.user);
        }
        let (comments, suggestions, placed_after, changed) = Default::default();
        let carried = edited.carried.as_deref().unwrap_or_default();
        let mut following =
            Self { annotations, seq, carried, comments, suggestions, placed_after, changed };
        if !carried.is_empty() {
            following.take(Effect::Lift(carried.iter().cloned().collect()));
        }
        following
    }

    /// `document` is as the operation has left it.
    pub fn after_op(&mut self, op: &Op, applied: &Applied, document: &Document) {
        Effect::of_op(op, applied, |effect| self.take(effect));
        if let Op::Insert { node: rest, at: Position::After(node), .. } = op
            && self.carried.iter().any(|it| it.from == *node && it.to == *rest)
        {
            self.take(Effect::Split { node: node.clone(), rest: rest.clone() });
        }
        if self.annotations.removing.is_empty() {
            return;
        }
        let former_parent = applied.gap.as_ref().map(|gap| &gap.parent);
        for node in [op.node()].into_iter().chain(former_parent) {
            for above in document.lineage(node).map(|entry| &entry.id) {
                if self.annotations.removing.count(above) == 0
                    || !self.changed.insert(above.clone())
                {
                    continue;
                }
                for seq in Vec::from_iter(self.annotations.removing.get(above)) {
                    self.suggestion(seq)
                        .into_iter()
                        .for_each(|(followed, _)| followed.make_stale());
                }
            }
        }
    }

    pub fn finish(mut self) {
        if !self.carried.is_empty() {
            self.comments.values_mut().for_each(|anchor| anchor.follow(&Effect::Place));
            Vec::from_iter(self.suggestions.keys().copied())
                .into_iter()
                .for_each(|seq| self.pass_to_suggestion(seq, &Effect::Place));
            self.annotations.recent.record(self.seq, Effect::Place);
        }
        let Self { annotations, comments, suggestions, .. } = self;
        for (seq, FollowedAnchor { anchor: Anchor { node, range }, is_lost, .. }) in comments {
            let detached = is_lost && range.is_some();
            let range = range.filter(|_| !is_lost).as_ref().map(to_text_range);
            annotations.move_thread(seq, node, range, detached);
        }
        for (seq, followed) in suggestions {
            annotations.change_suggestion(seq, |suggestion| match followed.is_stale() {
                true => suggestion.state = SuggestionState::Stale,
                false => suggestion.ops = followed.apply(std::mem::take(&mut suggestion.ops)),
            });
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
            self.pass_to_suggestion(seq, effect);
            let sibling = match effect {
                Effect::Left { gap, .. } => gap.previous.as_ref(),
                Effect::Split { rest, .. } => Some(rest),
                _ => None,
            };
            sibling.into_iter().for_each(|sibling| self.placed_after.add(sibling, seq));
        }
    }

    fn pass_to_suggestion(&mut self, seq: u64, effect: &Effect) {
        self.suggestion(seq).into_iter().for_each(|(followed, ops)| followed.follow(ops, effect));
    }

    fn comment(&mut self, seq: u64) -> Option<&mut FollowedAnchor> {
        let comment = self.annotations.lists.comments.get(&seq).filter(|it| !it.detached)?;
        let anchor = || Anchor { node: comment.node.clone(), range: comment.range.map(to_range) };
        Some(self.comments.entry(seq).or_insert_with(|| FollowedAnchor::new(anchor())))
    }

    fn suggestion(&mut self, seq: u64) -> Option<(&mut FollowedOps, &[Op])> {
        let ops = &self.annotations.lists.suggestions.get(&seq)?.ops;
        Some((self.suggestions.entry(seq).or_insert_with(|| FollowedOps::new(ops)), ops))
    }
}
