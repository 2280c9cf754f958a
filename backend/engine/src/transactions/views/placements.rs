//! Where a view's writes have put nodes, and where another's node belongs among those.
//!
//! A commit applies its writes after all the others. So a node that it puts after `a` follows `a`
//! directly, whatever others have put there meanwhile, and so do the nodes that it puts beside that
//! one. Such nodes are a *cluster*, and they share an *anchor*: one side of `a`, or one end of the parent.

use std::iter::successors;

use tenure_types::{Name, Position};

use crate::document::{Document, Entry};

#[derive(Clone, Default)]
pub struct Placements {
    /// For each node that the writes have inserted or moved.
    anchors: imbl::HashMap<Name, Anchor>,
    clusters: imbl::HashMap<Anchor, Cluster>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Anchor {
    parent: Name,
    side: Side,
    /// `None` is the start of the parent for [`Side::After`], and its end for [`Side::Before`].
    sibling: Option<Name>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Side {
    After,
    Before,
}

/// A cluster's nodes are next to each other, so its two ends are enough.
#[derive(Clone)]
struct Cluster {
    first: Name,
    last: Name,
}

impl Placements {
    /// Call this when the node has arrived, `at` a position that names no former sibling.
    pub fn note_arrival(&mut self, entry: &Entry, parent: &Name, at: &Position) {
        let (side, sibling) = match at {
            Position::Start => (Side::After, None),
            Position::End => (Side::Before, None),
            Position::After(sibling) => (Side::After, Some(sibling.clone())),
            Position::Before(sibling) => (Side::Before, Some(sibling.clone())),
        };
        let inherited = sibling.as_ref().and_then(|sibling| self.anchors.get(sibling)).cloned();
        let anchor = inherited.unwrap_or(Anchor { parent: parent.clone(), side, sibling });
        let alone = Cluster { first: entry.id.clone(), last: entry.id.clone() };
        let cluster = self.clusters.entry(anchor.clone()).or_insert(alone);
        if entry.next() == Some(&cluster.first) {
            cluster.first = entry.id.clone();
        } else if entry.previous() == Some(&cluster.last) {
            cluster.last = entry.id.clone();
        }
        self.anchors.insert(entry.id.clone(), anchor);
    }

    /// Call this when a node has left the place between `previous` and `next`.
    pub fn note_departure(&mut self, node: &Name, previous: Option<&Name>, next: Option<&Name>) {
        let Some(anchor) = self.anchors.remove(node) else { return };
        let Some(Cluster { first, last }) = self.clusters.remove(&anchor) else { return };
        if first == last {
            return;
        }
        let first = next.filter(|_| first == *node).unwrap_or(&first).clone();
        let last = previous.filter(|_| last == *node).unwrap_or(&last).clone();
        self.clusters.insert(anchor, Cluster { first, last });
    }

    /// Where a node of the `source` belongs in the view. A sibling `is_in_place` if the view has it
    /// under the same parent, and in the source's order unless the writes have moved it.
    ///
    /// Siblings that the view lacks are passed in both directions in step, so a run of them costs its
    /// shorter side, and the node then splits that run.
    pub fn position_for(
        &self,
        source: &Document,
        entry: &Entry,
        parent: &Name,
        is_in_place: impl Fn(&Name) -> bool,
    ) -> Position {
        let cluster = |side, sibling: Option<&Name>| {
            self.clusters.get(&Anchor { parent: parent.clone(), side, sibling: sibling.cloned() })
        };
        let stands = |sibling: &&Name| !self.anchors.contains_key(*sibling) && is_in_place(sibling);
        let before = |next: Option<&Name>| {
            let nearest = cluster(Side::Before, next).map(|it| &it.first).or(next.filter(stands));
            let Some(next) = next else {
                return Some(nearest.cloned().map_or(Position::End, Position::Before));
            };
            let behind = || cluster(Side::After, Some(next)).map(|it| &it.first);
            nearest.or_else(behind).cloned().map(Position::Before)
        };
        let after = |previous: Option<&Name>| {
            let nearest =
                cluster(Side::After, previous).map(|it| &it.last).or(previous.filter(stands));
            let Some(previous) = previous else {
                return Some(nearest.cloned().map_or(Position::Start, Position::After));
            };
            let behind = || cluster(Side::Before, Some(previous)).map(|it| &it.last);
            nearest.or_else(behind).cloned().map(Position::After)
        };
        let outwards = |step: fn(&Entry) -> Option<&Name>| {
            successors(Some(step(entry)), move |sibling| Some(step(source.get((*sibling)?)?)))
        };
        let mut pairs = outwards(Entry::next).zip(outwards(Entry::previous));
        // Each walk ends at an end of the parent, which always gives a position.
        let found = pairs.find_map(|(next, previous)| before(next).or_else(|| after(previous)));
        found.unwrap_or_default()
    }
}
