//! Which lock each operation needs, and which locks cover a need.

use std::sync::Arc;

use tenure_types::{Action, LockRecord, Name, Op, Request, Scope, User};

use crate::claims::{claims_on, facet};
use crate::document::{Document, Storage, Tree};
use crate::locks::{Claim, Facet, LockTable, Mode, Modes, Owner, Ticket};
use crate::proposal::Proposal;

/// One mode that a read or an operation needs on one facet of a target.
#[derive(Clone)]
pub struct Need {
    pub target: Name,
    pub facet: Facet,
    pub mode: Mode,
    /// The claim on the target, then its intention claims upwards, in the tree as the reader or the
    /// writer sees it.
    pub claims: Vec<Claim>,
    /// Whether the need is for a write that ignores what was there, as `set` does.
    pub blind: bool,
}

/// How long a lock must go on covering a need.
#[derive(Clone, Copy, PartialEq)]
pub enum Duration {
    /// Only now, because the edit is applied at once.
    Instant,
    /// Until the lock ends, even if the tree above the target changes meanwhile.
    Long,
}

/// The table of what operations need: on the operation's node, then on its new parent.
///
/// [`super::DryRun`] adds what depends on the tree, such as the front of a queue.
pub(super) fn of_operation<S: Storage>(
    tree: &Tree<S>,
    modes: &Modes,
    op: &Op,
) -> (Need, Option<Need>) {
    let need = |target, facet, mode| Need::new(tree, modes, target, facet, mode);
    match op {
        Op::Text { node, .. } => (need(node, Facet::Content, Mode::X), None),
        Op::Set { node, .. } => (Need { blind: true, ..need(node, Facet::Content, Mode::X) }, None),
        Op::Add { node, .. } => (need(node, Facet::Content, Mode::COUNTER), None),
        Op::Remove { node } => (need(node, Facet::Subtree, Mode::X), None),
        Op::Insert { node, parent, .. } | Op::Move { node, parent, .. } => {
            (need(node, Facet::Subtree, Mode::X), Some(need(parent, Facet::Subtree, Mode::IX)))
        }
    }
}

impl Need {
    pub fn new<S: Storage>(
        tree: &Tree<S>,
        modes: &Modes,
        target: &Name,
        facet: Facet,
        mode: Mode,
    ) -> Self {
        let claims = claims_on(tree, modes, target, facet, mode).collect();
        Self { target: target.clone(), facet, mode, claims, blind: false }
    }

    /// What a read depends on. For a node that is not there, that is its id staying unused.
    pub fn to_read(document: &Document, modes: &Modes, target: &Name, scope: Scope) -> Self {
        let facet = if document.get(target).is_some() { facet(scope) } else { Facet::Subtree };
        Self::new(document, modes, target, facet, Mode::S)
    }

    /// Whether the need is for adding a child to its target, or taking one away.
    pub fn is_on_parent(&self) -> bool {
        self.mode == Mode::IX
    }

    /// Whether a lock of `owner`'s, other than `except`, already gives all that is needed.
    pub fn is_covered(
        &self,
        table: &LockTable<Arc<LockRecord>>,
        owner: &Owner,
        duration: Duration,
        except: Option<Ticket>,
    ) -> bool {
        let (on_target, on_ancestor) = self.covering_modes(duration);
        self.claims.iter().enumerate().any(|(level, claim)| {
            let modes = if level == 0 { on_target } else { on_ancestor };
            table.holds(owner, &claim.resource, modes, except)
        })
    }

    /// The coverage table: the modes that are enough on the target, and those enough on an ancestor.
    fn covering_modes(&self, duration: Duration) -> (&'static [Mode], &'static [Mode]) {
        const READING: &[Mode] = &[Mode::S, Mode::SIX, Mode::X];
        const X: &[Mode] = &[Mode::X];
        match (self.mode, self.facet, duration) {
            (Mode::S, Facet::Content, _) => {
                (&[Mode::S, Mode::SIX, Mode::X, Mode::COUPLED], READING)
            }
            (Mode::S, ..) => (READING, READING),
            (Mode::COUNTER, ..) => (&[Mode::COUNTER, Mode::X, Mode::COUPLED], X),
            (Mode::IX, _, Duration::Instant) => (&[Mode::IX, Mode::SIX, Mode::X], X),
            // An IX may be only the intention of a lock on a child, which can move away.
            (Mode::IX, _, Duration::Long) => (&[Mode::SIX, Mode::X], X),
            // Only a lock on the id itself keeps the id unused once its node has left the tree.
            (_, Facet::Subtree, Duration::Long) => (X, &[]),
            _ => (&[Mode::X, Mode::COUPLED], X),
        }
    }
}

/// What vetoers are shown of writes that are known only by their needs.
pub fn proposal_from_needs(
    action: Action,
    user: &User,
    request: Request,
    document: &Document,
    needs: &[Need],
) -> Proposal {
    let nodes = needs.iter().filter(|need| !need.is_on_parent()).map(|need| &need.target);
    let parents = needs.iter().filter(|need| need.is_on_parent()).map(|need| &need.target);
    let is_deep = |need: &&Need| need.facet == Facet::Subtree && !need.is_on_parent();
    let subtrees = needs.iter().filter(is_deep).map(|need| &need.target);
    Proposal::new(action, user, request, document, nodes, parents).with_subtrees(document, subtrees)
}
