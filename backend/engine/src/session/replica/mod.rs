//! The state that a session's log defines.

mod gaps;
mod history;
mod lock_cache;
mod members;
mod receipts;
mod snapshot;
mod undo;

use std::collections::BTreeSet;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{
    Change, Edited, Error, Event, LockRecord, MAX_SAFE_INTEGER, Member, Name, Op, Policy,
    PolicyPatch,
};

use crate::document::{Applied, Document};
use crate::locks::{Facet, Modes, Resource, Ticket};

pub(super) use gaps::{Gaps, Placer};
pub(super) use history::{History, Writer};
pub(super) use lock_cache::{LockCache, plain_owner, transaction_name};
pub(super) use members::{Members, Membership};
use receipts::Receipts;
pub use snapshot::Snapshot;
use undo::UndoLogs;
pub(super) use undo::{Amends, UndoLog, Undoable};

/// A session as of one `seq`: the same wherever the same events were applied.
pub struct Replica {
    pub(super) seq: u64,
    pub(super) policy: Policy,
    pub(super) overrides: PolicyPatch,
    pub(super) document: Document,
    pub(super) history: History,
    pub(super) gaps: Gaps,
    pub(super) locks: LockCache,
    pub(super) members: Members,
    pub(super) receipts: Receipts,
    pub(super) undo: UndoLogs,
}

impl Replica {
    /// A session with only its root, whose first event will be `seq + 1`.
    pub fn new(seq: u64, policy: Policy) -> Result<Self, Error> {
        Ok(Self {
            seq: checked_seq(seq)?,
            locks: LockCache::new(modes_of(&policy)?),
            policy,
            overrides: PolicyPatch::default(),
            document: Document::default(),
            history: History::default(),
            gaps: Gaps::default(),
            members: Members::default(),
            receipts: Receipts::default(),
            undo: UndoLogs::default(),
        })
    }

    pub fn seq(&self) -> u64 {
        self.seq
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    pub fn overrides(&self) -> &PolicyPatch {
        &self.overrides
    }

    pub fn document(&self) -> &Document {
        &self.document
    }

    /// Every granted or awaited lock, in queue order.
    pub fn locks(&self) -> Vec<LockRecord> {
        self.locks.records().iter().map(|record| LockRecord::clone(record)).collect()
    }

    /// Whether any lock is granted or awaited on the node or below it.
    pub fn is_locked_within(&self, node: &Name) -> bool {
        self.locks.table.claimants(&Resource::new(node, Facet::Subtree)).next().is_some()
    }

    /// The clients that have joined and not left, whether connected or in their grace.
    pub fn members(&self) -> impl ExactSizeIterator<Item = &Member> {
        self.members.values().map(|membership| &membership.member)
    }

    pub fn member(&self, client: &str) -> Option<&Member> {
        self.members.get(client).map(|membership| &membership.member)
    }

    /// Applies the next event. An error means that the log is damaged, and so is this replica.
    pub fn apply(&mut self, event: &Event) -> Result<(), Error> {
        if event.seq != self.seq + 1 {
            return Err(
                BadRequest.because(format!("event {} follows event {}", event.seq, self.seq))
            );
        }
        self.seq = event.seq;
        match &event.change {
            Change::Edited(edited) => {
                let applied = edited.ops.iter().map(|op| self.document.apply(op));
                let applied = applied.collect::<Result<Vec<_>, _>>()?;
                self.record_edit(edited, &applied);
            }
            Change::Lock { lock } => {
                self.note_request(&lock.client, lock.id);
                self.locks.put(lock, &self.document, None)?;
            }
            Change::Unlocked { client, id, .. } => self.locks.remove(client, *id),
            Change::Joined { member, ledger } => {
                let membership = Membership::new(member.clone(), event.seq, ledger.as_ref());
                self.members.insert(member.client.clone(), membership);
            }
            Change::Left(member) => _ = self.members.remove(&member.client),
            Change::Policy { policy, overrides, .. } => {
                if policy.modes != self.policy.modes {
                    self.locks.set_modes(modes_of(policy)?, &self.document);
                }
                (self.policy, self.overrides) = (policy.clone(), overrides.clone());
            }
        }
        Ok(())
    }

    /// Does all that follows from an edit, numbered `self.seq`, which the document already has.
    /// Returns the locks on or below the nodes that it inserted, moved or removed.
    pub(super) fn record_edit(&mut self, edited: &Edited, applied: &[Applied]) -> BTreeSet<Ticket> {
        let writer = Writer::of(edited);
        let mut displaced = BTreeSet::new();
        for (op, applied) in edited.ops.iter().zip(applied) {
            let merges =
                |id: &Name| self.document.get(id).is_some_and(|it| self.policy.merges(&it.kind));
            let mergeable = !self.policy.merge.is_empty()
                && matches!(op, Op::Text { node, .. } if merges(node));
            self.history.record(self.seq, &writer, op, applied, mergeable);
            if let Some(gap) = &applied.gap {
                self.gaps.record(op.node().clone(), gap.clone());
            }
            // A transaction's lock outlasts its node's removal, so an insert may find locks too.
            if matches!(op, Op::Insert { .. } | Op::Move { .. } | Op::Remove { .. }) {
                displaced.extend(self.locks.within(op.node()));
            }
        }
        for ticket in &displaced {
            self.locks.reanchor(*ticket, &self.document);
        }
        if let (Some(client), Some(id)) = (&edited.client, edited.id)
            && let Some(membership) = self.members.get_mut(client)
        {
            membership.note_applied(id);
        }
        if let Some((key, request)) = edited.idempotency.clone() {
            self.receipts.record((key, request, self.seq));
        }
        self.undo.record(self.seq, edited, applied);
        displaced
    }

    pub(super) fn note_request(&mut self, client: &str, id: u64) {
        if let Some(membership) = self.members.get_mut(client) {
            membership.note_request(id);
        }
    }
}

/// A log never gets this far, so only a damaged store has a `seq` that counting on could overflow.
fn checked_seq(seq: u64) -> Result<u64, Error> {
    if seq > MAX_SAFE_INTEGER.unsigned_abs() {
        return Err(BadRequest.because(format!("`seq` {seq} is too large")));
    }
    Ok(seq)
}

pub(super) fn modes_of(policy: &Policy) -> Result<Modes, Error> {
    Modes::new(&policy.modes).map_err(|message| BadRequest.because(message))
}
