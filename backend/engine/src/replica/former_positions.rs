//! Where moved and removed nodes used to be, so that a node placed beside one still lands there.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use tenure_types::{Name, Position};

use crate::document::{Gap, Storage, Tree};

const POSITIONS_KEPT: usize = 4096;

/// Oldest first: a node, and the gap that it left.
type StoredGaps = imbl::Vector<(Name, Gap)>;

/// The gaps that the latest moves and removals left.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "StoredGaps", into = "StoredGaps")]
pub struct FormerPositions {
    order: StoredGaps,
    latest: imbl::HashMap<FormerChild, LatestGap>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct FormerChild {
    parent: Name,
    node: Name,
}

#[derive(Clone)]
struct LatestGap {
    gap: Gap,
    /// How many entries of `order` are for the same parent and node.
    copies: usize,
}

impl FormerPositions {
    pub fn record(&mut self, node: Name, gap: Gap) {
        let key = FormerChild { parent: gap.parent.clone(), node: node.clone() };
        let copies = self.latest.get(&key).map_or(0, |latest| latest.copies) + 1;
        self.latest.insert(key, LatestGap { gap: gap.clone(), copies });
        self.order.push_back((node, gap));
        if self.order.len() > POSITIONS_KEPT
            && let Some((node, gap)) = self.order.pop_front()
        {
            let key = FormerChild { parent: gap.parent, node };
            match self.latest.get_mut(&key) {
                Some(latest) if latest.copies > 1 => latest.copies -= 1,
                _ => _ = self.latest.remove(&key),
            }
        }
    }

    pub fn gap_left_by(&self, parent: &Name, node: &Name) -> Option<&Gap> {
        let key = FormerChild { parent: parent.clone(), node: node.clone() };
        self.latest.get(&key).map(|latest| &latest.gap)
    }
}

impl From<StoredGaps> for FormerPositions {
    fn from(stored: StoredGaps) -> Self {
        let mut positions = Self::default();
        stored.into_iter().for_each(|(node, gap)| positions.record(node, gap));
        positions
    }
}

impl From<FormerPositions> for StoredGaps {
    fn from(positions: FormerPositions) -> Self {
        positions.order
    }
}

/// Places the nodes of one edit, using the session's former positions and those that the edit's own
/// operations add.
pub struct Placer<'a> {
    positions: Cow<'a, FormerPositions>,
    /// From a former child, in one direction, to the last of the former children that follow it
    /// without a break. Without these, each operation of a large paste would cross the whole of a
    /// large deletion.
    shortcuts: HashMap<(FormerChild, Direction), Name>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Direction {
    Backwards,
    Forwards,
}

impl<'a> Placer<'a> {
    pub fn new(positions: &'a FormerPositions) -> Self {
        Self { positions: Cow::Borrowed(positions), shortcuts: HashMap::new() }
    }

    /// Notes that an operation of this edit has moved or removed a node.
    pub fn record(&mut self, node: &Name, gap: Gap) {
        self.positions.to_mut().record(node.clone(), gap);
    }

    /// Restates `at`, for `node`, in terms of the children that `parent` has now: beside the
    /// nearest survivor on the side asked for, else on the other side, else at the end.
    pub fn place<S: Storage>(
        &mut self,
        tree: &Tree<S>,
        node: &Name,
        parent: &Name,
        at: &Position,
    ) -> Position {
        use Direction::{Backwards, Forwards};

        let mut nearest = |sibling: &Name, directions: [Direction; 2]| {
            let search = |direction| self.search(tree, parent, sibling, direction);
            directions.into_iter().find_map(search).unwrap_or(Position::End)
        };
        let position = match at {
            Position::Start | Position::End => at.clone(),
            Position::After(sibling) => nearest(sibling, [Backwards, Forwards]),
            Position::Before(sibling) => nearest(sibling, [Forwards, Backwards]),
        };
        // A former child that comes back may lie in the middle of a shortcut.
        if !self.shortcuts.is_empty() && self.positions.gap_left_by(parent, node).is_some() {
            self.shortcuts = HashMap::new();
        }
        position
    }

    fn search<S: Storage>(
        &mut self,
        tree: &Tree<S>,
        parent: &Name,
        from: &Name,
        direction: Direction,
    ) -> Option<Position> {
        let key =
            |node: &Name| (FormerChild { parent: parent.clone(), node: node.clone() }, direction);
        let backwards = direction == Direction::Backwards;
        let (mut sibling, mut crossed) = (from, Vec::new());
        let found = loop {
            if tree.is_child(sibling, parent) {
                let beside = if backwards { Position::After } else { Position::Before };
                break Some(beside(sibling.clone()));
            }
            let gap = self.positions.gap_left_by(parent, sibling);
            let Some(gap) = gap.filter(|_| crossed.len() <= POSITIONS_KEPT) else { break None };
            crossed.push(sibling.clone());
            let neighbour = if backwards { &gap.previous } else { &gap.next };
            match self.shortcuts.get(&key(sibling)).or(neighbour.as_ref()) {
                Some(next) => sibling = next,
                None => break Some(if backwards { Position::Start } else { Position::End }),
            }
        };
        if let Some((last, others)) = crossed.split_last() {
            self.shortcuts.extend(others.iter().map(|node| (key(node), last.clone())));
        }
        found
    }
}
