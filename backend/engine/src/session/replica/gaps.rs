//! Where moved and removed nodes used to be, so that a node placed beside one still lands there.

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

/// Restates `at` in terms of the children that `parent` has now: beside the nearest survivor on
/// the side asked for, else on the other side, else at the end.
pub fn place(document: &Document, gaps: &Gaps, parent: &Name, at: &Position) -> Position {
    let (Position::After(sibling) | Position::Before(sibling)) = at else { return at.clone() };
    let search = |backwards: bool| {
        let mut sibling = sibling;
        for _ in 0..=GAPS_KEPT {
            if document.is_child(sibling, parent) {
                let beside = if backwards { Position::After } else { Position::Before };
                return Some(beside(sibling.clone()));
            }
            let gap = gaps.left_by(parent, sibling)?;
            match if backwards { &gap.previous } else { &gap.next } {
                Some(neighbour) => sibling = neighbour,
                None => return Some(if backwards { Position::Start } else { Position::End }),
            }
        }
        None
    };
    let backwards = matches!(at, Position::After(_));
    search(backwards).or_else(|| search(!backwards)).unwrap_or(Position::End)
}
