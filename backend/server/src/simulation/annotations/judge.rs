//! Checks that a range keeps its characters, that a suggestion is applied at most once, and that
//! accepting one overwrites nothing that its author had not seen.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use tenure_engine::AnnotationLists;
use tenure_types::{Change, Edited, Event, Name, RequestOrigin, SuggestionState, TextRange};

use super::model::{Model, Overwritten};
use crate::simulation::tally::Tally;

/// The units in a comment's range, by their ids. There are none once its text has gone.
struct Marked {
    node: Name,
    units: Vec<u64>,
}

struct Proposed {
    user: Name,
    seq: u64,
    overwrites: Overwritten,
}

#[derive(Default)]
pub struct Judge {
    model: Model,
    /// By thread, for those that began with a range.
    ranges: BTreeMap<Name, Marked>,
    /// By thread, the node of each that has no range.
    whole_nodes: BTreeMap<Name, Name>,
    /// Oldest first: each reply, and its thread.
    replies: Vec<(Name, Name)>,
    /// The latest revision of each suggestion that nobody has decided on.
    undecided: BTreeMap<Name, Proposed>,
    /// By client and id, the requests that took effect. For a suggestion's: the last change to what it overwrites.
    applied: BTreeMap<(Name, u64), u64>,
}

impl Judge {
    pub fn observe(&mut self, Event { change, seq, .. }: &Event, tally: &mut Tally) {
        let mut overwritten = 0;
        let (work, origin) = match change {
            Change::Edited(edited) => return self.edited(edited, *seq, tally),
            Change::Comment { comment, origin } => {
                let id = &comment.comment;
                comment
                    .range
                    .into_iter()
                    .for_each(|range| self.mark(id, comment.node.clone(), range));
                let is_whole = comment.range.is_none() && comment.reply_to.is_none();
                self.whole_nodes.extend(is_whole.then(|| (id.clone(), comment.node.clone())));
                self.replies.extend(comment.reply_to.clone().map(|thread| (id.clone(), thread)));
                ("commented", origin)
            }
            Change::CommentChanged { origin, .. } => ("changed a comment", origin),
            Change::CommentReattached { comment, range } => {
                assert!(self.ranges[comment].units.is_empty(), "{comment} was not detached");
                self.mark(comment, self.ranges[comment].node.clone(), *range);
                return tally.count("reattached a comment");
            }
            Change::CommentDeleted { comment, origin, .. } => (self.delete(comment), origin),
            Change::Suggestion { suggestion, origin } => {
                let (id, overwrites) =
                    (&suggestion.suggestion, self.model.overwritten_by(&suggestion.ops));
                overwritten = overwrites.changed;
                let proposed = Proposed { user: suggestion.user.clone(), seq: *seq, overwrites };
                let is_amendment = self.undecided.insert(id.clone(), proposed).is_some();
                assert_eq!(is_amendment, suggestion.revision > 1, "{id} was amended after its end");
                (if is_amendment { "amended" } else { "suggested" }, origin)
            }
            Change::SuggestionClosed { suggestion, origin, .. } => {
                assert!(self.undecided.remove(suggestion).is_some(), "{suggestion} ended twice");
                ("closed a suggestion", origin)
            }
            Change::SuggestionsForgotten { suggestions } => {
                assert!(!suggestions.iter().any(|id| self.undecided.contains_key(id)));
                return tally.count("forgot suggestions");
            }
            _ => return,
        };
        self.note(origin, overwritten);
        tally.count(work);
    }

    /// `lists` are the master's, as of the last event.
    pub fn check_matches(&self, lists: &AnnotationLists, tally: &mut Tally) {
        let with_ranges = lists.comments_after(0).filter(|it| it.range.is_some() || it.detached);
        let found = BTreeMap::from_iter(with_ranges.map(|it| (&it.comment, (&it.node, it.range))));
        let expected =
            self.ranges.iter().map(|(id, it)| (id, (&it.node, it.range_in(&self.model))));
        assert_eq!(found, BTreeMap::from_iter(expected));
        for suggestion in lists.suggestions_after(0) {
            let proposed = self.undecided.get(&suggestion.suggestion);
            assert_eq!(proposed.is_none(), suggestion.state.is_finished(), "{suggestion:?}");
            if suggestion.state == SuggestionState::Stale {
                tally.count("saw a stale suggestion");
            }
        }
    }

    /// For a request about an annotation, whose client was told that it `is_applied`, or that it is not.
    pub fn check_outcome(&self, client: &Name, id: u64, request: &Value, is_applied: bool) {
        let overwritten = self.applied.get(&(client.clone(), id)).copied();
        assert_eq!(overwritten.is_some(), is_applied, "{request} of {client}");
        let seen = request["base"].as_u64().unwrap_or(u64::MAX);
        assert!(overwritten <= Some(seen), "{request} overwrites what its author had not seen");
    }

    fn edited(&mut self, edited: &Edited, seq: u64, tally: &mut Tally) {
        if let Some(accepted) = &edited.accepted {
            let proposed = self.undecided.remove(&accepted.suggestion);
            let proposed = proposed.unwrap_or_else(|| panic!("{accepted:?} had already ended"));
            let overwrites = self.model.overwritten_by(&edited.ops);
            assert_eq!(accepted.user, proposed.user);
            assert!(overwrites.changed < proposed.seq, "{edited:?} undoes a later edit");
            assert_eq!(overwrites.units, proposed.overwrites.units, "{edited:?} is at other text");
            let (client, id) = (edited.client.clone(), edited.id);
            self.note(&RequestOrigin { client, id, idempotency: None }, 0);
            tally.count("accepted");
        }
        let before = Vec::from_iter(self.ranges.values().map(|it| it.units.clone()));
        let Self { model, ranges, .. } = self;
        model.apply(edited, seq, |model| ranges.values_mut().for_each(|it| it.close_gaps(model)));
        for (marked, before) in ranges.values_mut().zip(before) {
            let copy = |node: &Name, at: u32, count: u32| {
                let units = model.nodes[node].units[at as usize..][..count as usize].iter();
                Vec::from_iter(units.map(|unit| unit.id).filter(|id| before.contains(id)))
            };
            for it in edited.carried.iter().flatten() {
                let units = copy(&it.to, it.at, it.range.1 - it.range.0);
                if !units.is_empty() && (units[0] == before[0] || marked.units.is_empty()) {
                    *marked = Marked { node: it.to.clone(), units };
                    tally.count("carried a comment");
                }
            }
            if marked.units.is_empty() && !before.is_empty() {
                tally.count("detached a comment");
            }
        }
        for it in edited.carried.iter().flatten() {
            if self.model.nodes.contains_key(&it.from) {
                continue;
            }
            let joined = self.whole_nodes.iter().filter(|(_, node)| **node == it.from);
            for id in Vec::from_iter(joined.map(|(id, _)| id.clone())) {
                self.whole_nodes.remove(&id);
                self.mark(&id, it.to.clone(), (it.at, it.at + it.range.1 - it.range.0));
            }
        }
    }

    fn mark(&mut self, id: &Name, node: Name, (start, end): TextRange) {
        let units = self.model.nodes[&node].units[start as usize..end as usize].iter();
        self.ranges.insert(id.clone(), Marked { units: units.map(|unit| unit.id).collect(), node });
    }

    fn delete(&mut self, id: &Name) -> &'static str {
        let (marked, node) = (self.ranges.remove(id), self.whole_nodes.remove(id));
        let heir =
            self.replies.iter().find(|(_, thread)| thread == id).map(|(reply, _)| reply.clone());
        self.replies.retain(|(reply, _)| reply != id && Some(reply) != heir.as_ref());
        let Some(heir) = heir else { return "deleted a comment" };
        self.replies
            .iter_mut()
            .filter(|(_, thread)| thread == id)
            .for_each(|it| it.1 = heir.clone());
        self.whole_nodes.extend(node.map(|node| (heir.clone(), node)));
        self.ranges.extend(marked.map(|marked| (heir, marked)));
        "deleted a comment with replies"
    }

    fn note(&mut self, origin: &RequestOrigin, overwritten: u64) {
        let request = origin.client.clone().zip(origin.id).expect("only sockets annotate");
        assert!(self.applied.insert(request, overwritten).is_none(), "applied twice: {origin:?}");
    }
}

impl Marked {
    fn range_in(&self, model: &Model) -> Option<TextRange> {
        let (units, marked) =
            (&model.nodes.get(&self.node)?.units, BTreeSet::from_iter(&self.units));
        let first = units.iter().position(|unit| marked.contains(&unit.id))?;
        let last = units.iter().rposition(|unit| marked.contains(&unit.id))?;
        Some((first as u32, last as u32 + 1))
    }

    /// What is typed between two of its units is its own from then on.
    fn close_gaps(&mut self, model: &Model) {
        let units =
            |(start, end): TextRange| &model.nodes[&self.node].units[start as usize..end as usize];
        self.units =
            self.range_in(model).map_or(&[][..], units).iter().map(|unit| unit.id).collect();
    }
}
