//! The state that a session's log defines.

mod annotations;
mod former_positions;
mod history;
mod holds;
mod idempotency_keys;
mod latest_changes;
mod leases;
mod lock_cache;
mod members;
mod snapshot;
mod tables;
mod undo;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{
    Change, Edited, Error, Event, LockRecord, MAX_SAFE_INTEGER, Member, Name, Op, Policy,
    PolicyPatch, RequestOrigin, SaveHold,
};

use crate::document::{Document, changes_content};
use crate::locks::{Facet, GrantStep, Modes, Owner, Resource, Ticket};

use annotations::Following;
pub use annotations::{
    Anchor, AnnotationLists, Annotations, Effect, FollowedAnchor, FollowedOps, QUOTE_UNITS,
    present_only, quote, steps_in, to_range, to_text_range,
};
pub use former_positions::{FormerPositions, Placer};
use history::Vacated;
pub use history::{Author, History, LastChanges};
pub use holds::{HOLDS_CLIENT, hold_owner, hold_record, is_hold};
use idempotency_keys::{IdempotencyKeys, KeyUse};
pub use leases::{EndedLease, EndedLeases, LEASE_LOCK, LEASE_TXN, is_lease};
pub use lock_cache::{
    LockCache, RecordedLock, lock_bytes, owner_of, plain_owner, transaction_name,
};
pub use members::MemberState;
pub use snapshot::Snapshot;
pub use tables::table_changes;
pub use undo::{UndoAction, UndoEntry, UndoLog, UndoLogs};

/// A session as of one `seq`: the same wherever the same events were applied.
pub struct Replica {
    seq: u64,
    policy: Policy,
    overrides: PolicyPatch,
    document: Document,
    annotations: Annotations,
    history: History,
    former_positions: FormerPositions,
    locks: LockCache,
    /// By id. Each also has a record in `locks`.
    holds: BTreeMap<u64, SaveHold>,
    ended_leases: EndedLeases,
    members: BTreeMap<Name, MemberState>,
    idempotency_keys: IdempotencyKeys,
    undo_logs: UndoLogs,
    erased_before: u64,
}

/// An edit that is in the log.
pub struct AppendedEdit {
    pub seq: u64,
    /// The locks on or below the nodes that the edit inserted, moved or removed.
    pub displaced_locks: BTreeSet<Ticket>,
    /// The tables whose rows or columns the edit changed.
    pub reshaped_tables: Vec<Name>,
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
            annotations: Annotations::new(AnnotationLists::default(), seq),
            history: History::default(),
            former_positions: FormerPositions::default(),
            holds: BTreeMap::new(),
            ended_leases: EndedLeases::default(),
            members: BTreeMap::new(),
            idempotency_keys: IdempotencyKeys::default(),
            undo_logs: UndoLogs::default(),
            erased_before: 0,
        })
    }

    pub fn restore(snapshot: Snapshot) -> Result<Self, Error> {
        snapshot.into_replica()
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot::of(self)
    }

    pub fn seq(&self) -> u64 {
        self.seq
    }

    /// The highest `before` of any `erased` event, or 0. No earlier state may be read or restored.
    pub fn erased_before(&self) -> u64 {
        self.erased_before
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

    pub fn annotations(&self) -> &Annotations {
        &self.annotations
    }

    /// Every granted or awaited lock, in queue order.
    pub fn locks(&self) -> Vec<LockRecord> {
        self.locks.records().iter().map(|record| LockRecord::clone(record)).collect()
    }

    /// Like [`Self::locks`], without copying the records.
    pub fn shared_locks(&self) -> Vec<Arc<LockRecord>> {
        self.locks.records()
    }

    /// Whether any lock is granted or awaited on the node or below it.
    pub fn is_locked_within(&self, node: &Name) -> bool {
        self.locks.table().claimants(&Resource::new(node, Facet::Subtree)).next().is_some()
    }

    /// The holds in force, oldest first.
    pub fn holds(&self) -> impl ExactSizeIterator<Item = &SaveHold> {
        self.holds.values()
    }

    /// Whether the session has clients, leases or holds. Their time runs only while it has a master.
    pub fn is_occupied(&self) -> bool {
        !self.members.is_empty() || !self.locks.table().is_empty()
    }

    /// The clients that have joined and not left, whether connected or in their grace.
    pub fn members(&self) -> impl ExactSizeIterator<Item = &Member> {
        self.members.values().map(|state| &state.member)
    }

    pub fn member(&self, client: &str) -> Option<&Member> {
        self.member_state(client).map(|state| &state.member)
    }

    pub(crate) fn member_state(&self, client: &str) -> Option<&MemberState> {
        self.members.get(client)
    }

    pub(crate) fn lock_cache(&self) -> &LockCache {
        &self.locks
    }

    pub(crate) fn ended_leases(&self) -> &EndedLeases {
        &self.ended_leases
    }

    pub(crate) fn modes(&self) -> &Modes {
        self.locks.table().modes()
    }

    pub fn last_changes(&self) -> LastChanges {
        LastChanges(self.history.stamps.clone())
    }

    pub(crate) fn history(&self) -> &History {
        &self.history
    }

    pub(crate) fn former_positions(&self) -> &FormerPositions {
        &self.former_positions
    }

    pub(crate) fn idempotency_keys(&self) -> &IdempotencyKeys {
        &self.idempotency_keys
    }

    pub(crate) fn undo_logs(&self) -> &UndoLogs {
        &self.undo_logs
    }

    /// Applies the next event. An error means that the log is damaged, and so is this replica.
    pub fn apply(&mut self, event: &Event) -> Result<(), Error> {
        if event.seq != self.seq + 1 {
            let message = format!("event {} follows event {}", event.seq, self.seq);
            return Err(BadRequest.because(message));
        }
        match &event.change {
            Change::Edited(edited) => return self.commit(edited).map(drop),
            Change::Lock { lock } => return self.put_lock(lock, owner_of(lock), None),
            Change::Unlocked { client, id, reason, by } => {
                if let Some(lock) = self.locks.named(client, *id) {
                    self.ended_leases.note_unlocked(&lock.data, *reason, by.as_ref());
                }
                self.locks.remove(client, *id);
            }
            Change::Hold { hold } => {
                self.locks.put(&hold_record(hold), hold_owner(hold), &self.document, None)?;
                self.holds.insert(hold.id, hold.clone());
            }
            Change::HoldEnded { id } => {
                self.locks.remove(HOLDS_CLIENT, *id);
                self.holds.remove(id);
            }
            Change::Joined { member, ledger } => {
                let state = MemberState::new(member.clone(), event.seq, ledger.as_ref());
                self.members.insert(member.client.clone(), state);
            }
            Change::Left(member) => _ = self.members.remove(&member.client),
            Change::Policy { policy, overrides, .. } => {
                if policy.modes != self.policy.modes {
                    self.locks.set_modes(modes_of(policy)?, &self.document)?;
                }
                (self.policy, self.overrides) = (policy.clone(), overrides.clone());
            }
            // The master has seen to it that no undo log has an entry that old.
            Change::Erased { before, .. } => {
                self.history.recent.forget_up_to(*before);
                self.annotations.forget_past(*before, &self.document);
                self.erased_before = self.erased_before.max(*before);
            }
            Change::Comment { comment, origin } => {
                self.note_origin(origin, event.seq, Some((comment.comment.clone(), None)))
            }
            Change::Suggestion { suggestion, origin } => {
                let written = (suggestion.suggestion.clone(), Some(suggestion.revision));
                self.note_origin(origin, event.seq, Some(written));
            }
            Change::CommentChanged { comment: id, origin, .. }
            | Change::CommentDeleted { comment: id, origin, .. }
            | Change::SuggestionClosed { suggestion: id, origin, .. } => {
                self.note_origin(origin, event.seq, Some((id.clone(), None)))
            }
            Change::CommentReattached { .. } | Change::SuggestionsForgotten { .. } => {}
        }
        self.annotations.apply(&event.change);
        self.seq += 1;
        Ok(())
    }

    /// Applies an edit as the next event. This is the only code that changes the document.
    pub(crate) fn commit(&mut self, edited: &Edited) -> Result<AppendedEdit, Error> {
        self.seq += 1;
        let reshaped_tables = table_changes(&self.document, &self.policy, &edited.ops);
        // Only a live transaction needs the inverses, which may be as large as the document.
        let (mut applied, mut vacated) = (Vec::new(), Vec::new());
        let mut following = Following::new(&mut self.annotations, self.seq, edited);
        for op in &edited.ops {
            let outcome = self.document.apply(op)?;
            following.after_op(op, &outcome, &self.document);
            if let Some(gap) = outcome.gap.clone() {
                let removed = outcome.inverse.iter().filter(|_| matches!(op, Op::Remove { .. }));
                vacated.push(Vacated { gap, removed: removed.map(Op::node).cloned().collect() });
            }
            applied.extend(edited.live.is_some().then_some(outcome));
        }
        following.finish();
        self.record_history(edited, vacated);
        for (table, change) in &reshaped_tables {
            if self.document.get(table).is_some() {
                self.history.record_table(self.seq, &Author::of(edited), table, *change);
            }
        }
        self.undo_logs.record(self.seq, edited, &applied);

        // A transaction's lock outlasts its node's removal, so an insert may find locks too.
        let reshaped = edited.ops.iter().filter(|op| !changes_content(op));
        let displaced: BTreeSet<Ticket> =
            reshaped.flat_map(|op| self.locks.within(op.node())).collect();
        for ticket in &displaced {
            self.locks.recompute_claims(*ticket, &self.document)?;
        }
        let (client, idempotency) = (edited.client.clone(), edited.idempotency.clone());
        self.note_origin(&RequestOrigin { client, id: edited.id, idempotency }, self.seq, None);
        let reshaped_tables = reshaped_tables.into_iter().map(|(table, _)| table).collect();
        Ok(AppendedEdit { seq: self.seq, displaced_locks: displaced, reshaped_tables })
    }

    /// Applies a lock record as the next event.
    pub(crate) fn put_lock(
        &mut self,
        record: &LockRecord,
        owner: Owner,
        ahead_of: Option<Ticket>,
    ) -> Result<(), Error> {
        self.seq += 1;
        if let Some(member) = self.members.get_mut(&record.client) {
            member.note_request(record.id);
        }
        self.locks.put(record, owner, &self.document, ahead_of)
    }

    pub(crate) fn next_grant_step(&mut self) -> Option<GrantStep> {
        self.locks.next_grant_step()
    }

    pub(crate) fn set_dependencies(&mut self, owner: &Owner, on: BTreeSet<Owner>) {
        self.locks.set_dependencies(owner, on);
    }

    /// Remembers that a request has taken effect, so that neither a resume nor a retry repeats it.
    fn note_origin(
        &mut self,
        origin: &RequestOrigin,
        seq: u64,
        annotation: Option<(Name, Option<u64>)>,
    ) {
        if let (Some(client), Some(id)) = (&origin.client, origin.id)
            && let Some(member) = self.members.get_mut(client)
        {
            member.note_applied(id);
        }
        if let Some((key, request)) = origin.idempotency.clone() {
            self.idempotency_keys.record(key, KeyUse { request, seq, annotation });
        }
    }

    /// `vacated` has an item for each move and each removal.
    fn record_history(&mut self, edited: &Edited, vacated: Vec<Vacated>) {
        let (author, mut vacated) = (Author::of(edited), vacated.into_iter());
        let merges =
            |id: &Name| self.document.get(id).is_some_and(|node| self.policy.merges(&node.kind));
        for op in &edited.ops {
            let mergeable = !self.policy.merge.is_empty()
                && matches!(op, Op::Text { node, .. } if merges(node));
            let vacates = matches!(op, Op::Move { .. } | Op::Remove { .. });
            let vacated = vacates.then(|| vacated.next()).flatten();
            self.history.record(self.seq, &author, op, vacated.as_ref(), mergeable);
            if let Some(Vacated { gap, .. }) = vacated {
                self.former_positions.record(op.node().clone(), gap);
            }
        }
    }
}

/// No log gets this long, so only a damaged store has a `seq` that could overflow as it is counted on.
fn checked_seq(seq: u64) -> Result<u64, Error> {
    if seq > MAX_SAFE_INTEGER.unsigned_abs() {
        return Err(BadRequest.because(format!("`seq` {seq} is too large")));
    }
    Ok(seq)
}

pub fn modes_of(policy: &Policy) -> Result<Modes, Error> {
    Modes::new(&policy.modes).map_err(|message| BadRequest.because(message))
}
