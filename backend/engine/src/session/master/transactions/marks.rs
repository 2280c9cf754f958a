//! What has been read and written, and when, for the controls that check instead of locking.
//!
//! A mark is a lock's claim that nobody holds, so the lock table's own conflicts say which marks
//! matter. They are kept only while an optimistic or a timestamp transaction is open.

use std::collections::HashMap;

use smallvec::SmallVec;
use tenure_types::{Control, Name, Op};

use super::{Tick, Transactions};
use crate::locks::{Claim, Facet, Mode, Modes, Resource};
use crate::session::claims::Need;
use crate::session::master::Master;

/// A mode, the latest time that it was marked, and the node that was meant.
type Mark = (Mode, Tick, Name);

#[derive(Default)]
pub(super) struct Ledger(HashMap<Resource, SmallVec<[Mark; 2]>>);

#[derive(Default)]
pub(super) struct Marks {
    /// At the reader's place in the serial order.
    pub reads: Ledger,
    /// At the moment of the commit.
    pub writes: Ledger,
    pub last_write: Tick,
    pub in_use: bool,
    size_when_pruned: usize,
}

impl Ledger {
    pub fn mark(&mut self, claims: impl Iterator<Item = Claim>, at: Tick, node: &Name) {
        for Claim { resource, mode, .. } in claims {
            let marks = self.0.entry(resource).or_default();
            match marks.iter_mut().find(|(own, ..)| *own == mode) {
                Some(mark) if mark.1 <= at => *mark = (mode, at, node.clone()),
                Some(_) => {}
                None => marks.push((mode, at, node.clone())),
            }
        }
    }

    /// The node of a mark that is later than `after` and conflicts with one of the claims.
    pub fn conflict(
        &self,
        modes: &Modes,
        mut claims: impl Iterator<Item = Claim>,
        after: Tick,
    ) -> Option<&Name> {
        claims.find_map(|claim| {
            let mut marks = self.0.get(&claim.resource)?.iter();
            marks
                .find(|(mode, at, _)| *at > after && modes.conflict(*mode, claim.mode))
                .map(|(.., node)| node)
        })
    }
}

/// What a write would replace. Placing a child changes the order of all its siblings.
pub(super) fn written(need: &Need) -> impl Iterator<Item = Claim> {
    let order = (need.mode == Mode::IX)
        .then(|| Claim::new(Resource::new(&need.target, Facet::Order), Mode::X));
    need.claims
        .iter()
        .map(|claim| Claim {
            mode: if claim.mode == Mode::COUNTER { Mode::X } else { claim.mode },
            ..claim.clone()
        })
        .chain(order)
}

/// What a read or a write relies on. A blind write relies only on its node being there.
pub(super) fn relied_on(need: &Need) -> impl Iterator<Item = Claim> {
    let reading = |mode| if matches!(mode, Mode::IS | Mode::IX) { Mode::IS } else { Mode::S };
    written(need)
        .skip(need.blind.into())
        .map(move |claim| Claim { mode: reading(claim.mode), ..claim })
}

impl Transactions {
    pub(in crate::session::master) fn keeps_marks(&self) -> bool {
        self.marks.in_use
    }

    /// Drops the marks that no open transaction can meet.
    pub(super) fn prune_marks(&mut self) {
        let mut checking = self
            .registry
            .iter()
            .filter(|(_, control)| matches!(control, Control::Optimistic | Control::Timestamp));
        let size = self.marks.reads.0.len() + self.marks.writes.0.len();
        if checking.clone().next().is_none() {
            self.marks = Marks::default();
        } else if size > 2 * self.marks.size_when_pruned + 1024 {
            let oldest = checking
                .by_ref()
                .filter_map(|(name, _)| Some(self.open.get(name)?.begun))
                .min()
                .unwrap_or(0);
            for ledger in [&mut self.marks.reads, &mut self.marks.writes] {
                ledger.0.retain(|_, marks| marks.iter().any(|(_, at, _)| *at > oldest));
            }
            self.marks.size_when_pruned = self.marks.reads.0.len() + self.marks.writes.0.len();
        }
    }
}

impl Master {
    /// Something has committed: a plain edit too. Its place in the serial order is now, unless `at`
    /// says otherwise.
    pub(in crate::session::master) fn note_commit(
        &mut self,
        writes: &[Need],
        ops: &[Op],
        reads: &[&Need],
        at: Option<u64>,
    ) {
        if !self.transactions.marks.in_use {
            return;
        }
        let now = self.transactions.tick();
        let (marks, at) = (&mut self.transactions.marks, at.unwrap_or(now));
        for need in writes.iter().chain(reads.iter().copied()) {
            marks.reads.mark(relied_on(need), at, &need.target);
        }
        // Parents first, so that a shared ancestor's mark names the child that was meant.
        for need in writes
            .iter()
            .filter(|need| need.mode == Mode::IX)
            .chain(writes.iter().filter(|need| need.mode != Mode::IX))
        {
            marks.writes.mark(written(need), now, &need.target);
            marks.last_write = now;
        }
        self.note_overwritten(ops, at);
    }
}
