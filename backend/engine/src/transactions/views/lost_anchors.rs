//! Placing a node whose write names a sibling that has since left: as a commit would, by the gaps
//! that moves and removals have left.

use std::collections::HashSet;

use tenure_types::{Name, Position};

use crate::document::{Document, Gap};
use crate::replica::{FormerPositions, Placer};

/// The gaps that a view's own moves and removals have left, oldest first.
pub type Gaps = imbl::Vector<(Name, Gap)>;

/// Serves one building of a view, from its first write on.
pub struct LostAnchors<'a> {
    placer: Placer<'a>,
    in_session: &'a FormerPositions,
    /// The nodes whose gaps are private.
    departed: HashSet<Name>,
    /// By parent, node and whether backwards, the gaps that an earlier [`Resolution`] has listed.
    listed: HashSet<(Name, Name, bool)>,
}

pub struct Resolution {
    pub at: Position,
    /// The position stays right until one of these former siblings comes back...
    pub crossed: Vec<Name>,
    /// ...unless the way to it is not made of the session's gaps alone. Then any change among the
    /// siblings may change it.
    pub is_unsettled: bool,
}

impl<'a> LostAnchors<'a> {
    /// `earlier` are the gaps of the views below this one.
    pub fn new(in_session: &'a FormerPositions, earlier: &[Gaps]) -> Self {
        let placer = Placer::new(in_session);
        let mut this =
            Self { placer, in_session, departed: HashSet::new(), listed: HashSet::new() };
        earlier.iter().flatten().for_each(|(node, gap)| this.record(node, gap.clone()));
        this
    }

    pub fn record(&mut self, node: &Name, gap: Gap) {
        self.departed.insert(node.clone());
        self.placer.record(node, gap);
    }

    pub fn resolve(
        &mut self,
        view: &Document,
        node: &Name,
        parent: &Name,
        at: &Position,
    ) -> Resolution {
        let (mut sibling, backwards) = (sibling_in(at), matches!(at, Position::After(_)));
        let at = self.placer.place(view, node, parent, at);
        let mut crossed = Vec::new();
        while let Some(former) = sibling.filter(|sibling| !view.is_child(sibling, parent)) {
            crossed.push(former.clone());
            let gap = self.in_session.gap_left_by(parent, former);
            let Some(gap) = gap.filter(|_| !self.departed.contains(former)) else {
                return Resolution { at, crossed, is_unsettled: true };
            };
            if !self.listed.insert((parent.clone(), former.clone(), backwards)) {
                // The rest of the way is listed, but the writes may have taken its end away since.
                return Resolution { at, crossed, is_unsettled: !self.departed.is_empty() };
            }
            sibling = if backwards { gap.previous.as_ref() } else { gap.next.as_ref() };
        }
        Resolution { at, crossed, is_unsettled: false }
    }
}

pub fn sibling_in(at: &Position) -> Option<&Name> {
    match at {
        Position::After(sibling) | Position::Before(sibling) => Some(sibling),
        Position::Start | Position::End => None,
    }
}
