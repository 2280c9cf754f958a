//! Where moved and removed nodes used to be, so that a node placed beside one still lands there.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use tenure_types::{Name, Position};

use crate::document::{Document, Gap};

const GAPS_KEPT: usize = 4096;

/// The latest gaps, oldest first.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "imbl::Vector<(Name, Gap)>", into = "imbl::Vector<(Name, Gap)>")]
pub struct Gaps {
    order: imbl::Vector<(Name, Gap)>,
    /// By parent and node: the latest gap, and how many in `order` have that key.
    latest: imbl::HashMap<(Name, Name), (Gap, usize)>,
}

impl Gaps {
    pub fn record(&mut self, node: Name, gap: Gap) {
        let key = (gap.parent.clone(), node.clone());
        let copies = self.latest.get(&key).map_or(0, |(_, copies)| *copies);
        self.latest.insert(key, (gap.clone(), copies + 1));
        self.order.push_back((node, gap));
        if self.order.len() > GAPS_KEPT
            && let Some((node, gap)) = self.order.pop_front()
        {
            let key = (gap.parent, node);
            match self.latest.get_mut(&key) {
                Some((_, copies)) if *copies > 1 => *copies -= 1,
                _ => _ = self.latest.remove(&key),
            }
        }
    }

    fn left_by(&self, parent: &Name, node: &Name) -> Option<&Gap> {
        self.latest.get(&(parent.clone(), node.clone())).map(|(gap, _)| gap)
    }
}

impl From<imbl::Vector<(Name, Gap)>> for Gaps {
    fn from(order: imbl::Vector<(Name, Gap)>) -> Self {
        let mut gaps = Self::default();
        order.into_iter().for_each(|(node, gap)| gaps.record(node, gap));
        gaps
    }
}

impl From<Gaps> for imbl::Vector<(Name, Gap)> {
    fn from(gaps: Gaps) -> Self {
        gaps.order
    }
}

/// Places the nodes of one edit, among the session's gaps and those that the edit itself leaves.
#[derive(Default)]
pub struct Placer {
    pub gaps: Gaps,
    /// By parent, gone node and direction: the last gone node of its run. Without these, each
    /// operation of a large paste would cross the whole of a large deletion.
    shortcuts: HashMap<(Name, Name, bool), Name>,
}

impl Placer {
    pub fn new(gaps: Gaps) -> Self {
        Self { gaps, shortcuts: HashMap::new() }
    }

    /// Restates `at`, for `node`, in terms of the children that `parent` has now: beside the
    /// nearest survivor on the side asked for, else on the other side, else at the end.
    pub fn place(
        &mut self,
        document: &Document,
        node: &Name,
        parent: &Name,
        at: &Position,
    ) -> Position {
        let position = match at {
            Position::Start | Position::End => at.clone(),
            Position::After(sibling) | Position::Before(sibling) => {
                let backwards = matches!(at, Position::After(_));
                let mut search = |backwards| self.search(document, parent, sibling, backwards);
                search(backwards).or_else(|| search(!backwards)).unwrap_or(Position::End)
            }
        };
        // A node that comes back splits its run.
        if !self.shortcuts.is_empty() && self.gaps.left_by(parent, node).is_some() {
            self.shortcuts = HashMap::new();
        }
        position
    }

    fn search(
        &mut self,
        document: &Document,
        parent: &Name,
        from: &Name,
        backwards: bool,
    ) -> Option<Position> {
        let key = |node: &Name| (parent.clone(), node.clone(), backwards);
        let (mut sibling, mut crossed) = (from, Vec::new());
        let found = loop {
            if document.is_child(sibling, parent) {
                let beside = if backwards { Position::After } else { Position::Before };
                break Some(beside(sibling.clone()));
            }
            let gap = self.gaps.left_by(parent, sibling).filter(|_| crossed.len() <= GAPS_KEPT);
            let Some(gap) = gap else { break None };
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
