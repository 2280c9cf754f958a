//! The nodes in which two states of a document differ.

use std::collections::{HashMap, HashSet};

use tenure_engine::document::{Document, Entry};
use tenure_formats::edit::{Sibling, staying};
use tenure_types::{Name, Op, ROOT};

use crate::store::{LoggedEdit, PastState, Replayer, Result};

#[derive(Debug, PartialEq)]
pub struct Difference {
    pub node: Name,
    pub moved: bool,
}

/// The nodes that a stretch of the log moved. When two neighbours have changed places, the states
/// alone do not say which one did.
#[derive(Default)]
pub struct MovedNodes(HashSet<Name>);

impl Replayer for MovedNodes {
    fn edit(&mut self, state: &mut PastState, edit: &LoggedEdit) -> Result<()> {
        let moves = edit.ops.iter().filter(|op| matches!(op, Op::Move { .. }));
        self.0.extend(moves.map(Op::node).cloned());
        ().edit(state, edit)
    }
}

/// In the document order of `after`, with a removed node where it stood. Only the nodes that are at or
/// below `node` in either state count.
pub fn differences(
    before: &Document,
    after: &Document,
    node: Option<&Name>,
    moved: &MovedNodes,
) -> Vec<Difference> {
    let scope: Option<HashSet<&Name>> =
        node.map(|id| before.subtree(id).chain(after.subtree(id)).map(|it| &it.id).collect());
    let (mut found, mut rest) = (Vec::new(), vec![Difference { node: ROOT.into(), moved: false }]);
    while let Some(next) = rest.pop() {
        rest.extend(children(before, after, &next.node, moved).into_iter().rev());
        let is_changed = || match (before.get(&next.node), after.get(&next.node)) {
            (Some(before), Some(after)) => next.moved || !before.has_same_content(after),
            _ => true,
        };
        if scope.as_ref().is_none_or(|scope| scope.contains(&next.node)) && is_changed() {
            found.push(next);
        }
    }
    found
}

/// The parent's children in `after`, and among them those that were removed from it.
fn children(
    before: &Document,
    after: &Document,
    parent: &str,
    moved: &MovedNodes,
) -> Vec<Difference> {
    let [old, new] = [before, after].map(|it| Vec::from_iter(it.children(parent)));
    let places: HashMap<&Name, usize> = old.iter().map(|it| &it.id).zip(0..).collect();
    let sibling = |entry: &&Entry| {
        let former_place = *places.get(&entry.id)?;
        Some(Sibling { former_place, is_locked: false, is_changed: moved.0.contains(&entry.id) })
    };
    let siblings: Vec<_> = new.iter().map(sibling).collect();
    let stays = staying(&siblings);
    let mut is_anchor = vec![false; old.len()];
    for (sibling, stays) in siblings.iter().zip(&stays) {
        sibling.iter().for_each(|it| is_anchor[it.former_place] = *stays);
    }
    let removed_from = |start: usize| {
        let gap = old[start..].iter().zip(&is_anchor[start..]).take_while(|(_, anchor)| !**anchor);
        let removed = gap.filter(|(entry, _)| after.get(&entry.id).is_none());
        removed.map(|(entry, _)| Difference { node: entry.id.clone(), moved: false })
    };
    let mut children: Vec<_> = removed_from(0).collect();
    for ((entry, sibling), stays) in new.iter().zip(siblings).zip(stays) {
        let moved = !stays && before.get(&entry.id).is_some();
        children.push(Difference { node: entry.id.clone(), moved });
        if let Some(anchor) = sibling.filter(|_| stays) {
            children.extend(removed_from(anchor.former_place + 1));
        }
    }
    children
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::history::random_edits::past_and_present;

    #[test]
    fn the_differences_are_in_order_and_explain_the_whole_change() {
        for seed in 0..300 {
            let (before, after) = past_and_present(&mut Rng::with_seed(seed), 12);
            let found = differences(&before, &after, None, &MovedNodes::default());
            let find = |id: &Name| found.iter().find(|it| it.node == *id);
            for Entry { id, .. } in before.subtree(ROOT).chain(after.subtree(ROOT)) {
                let [old, new] = [&before, &after].map(|it| it.get(id).map(Entry::to_node));
                let is_moved = find(id).is_some_and(|it| it.moved);
                assert_eq!(find(id).is_some(), old != new || is_moved, "seed {seed}: {id}");
                let unmoved = |one: &Document, other: &Document| -> Vec<Name> {
                    let ids = one.children(id).map(|it| it.id.clone());
                    ids.filter(|id| other.get(id).is_some() && find(id).is_none_or(|it| !it.moved))
                        .collect()
                };
                assert_eq!(unmoved(&before, &after), unmoved(&after, &before), "seed {seed}: {id}");
            }
            let listed = found.iter().map(|it| &it.node).filter(|id| after.get(id).is_some());
            let in_order = after.subtree(ROOT).map(|it| &it.id).filter(|id| find(id).is_some());
            assert!(listed.eq(in_order), "seed {seed}");
        }
    }
}
