//! A client in a session, and what the client is known to have done.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use tenure_types::{Ledger, Member};

/// How many of a client's applied edits are remembered.
const APPLIED_KEPT: u64 = 1024;

#[derive(Clone, Serialize, Deserialize)]
pub struct MemberState {
    pub member: Member,
    /// The `seq` of the client's `joined` event: its age, for the deadlock policies.
    pub joined: u64,
    /// The highest request id that left an event.
    last_id: Option<u64>,
    /// The ids of its latest applied edits, as ranges from a first to a last id. They are in the order
    /// of applying, not of their ids: a commit that has waited is the newest, though its id is low.
    applied: VecDeque<(u64, u64)>,
    applied_count: u64,
}

impl MemberState {
    pub fn new(member: Member, joined: u64, ledger: Option<&Ledger>) -> Self {
        let applied: VecDeque<_> =
            ledger.iter().flat_map(|ledger| ledger.applied.iter().copied()).collect();
        let sizes =
            applied.iter().map(|(first, last)| last.saturating_sub(*first).saturating_add(1));
        let applied_count = sizes.fold(0, u64::saturating_add);
        Self {
            member,
            joined,
            last_id: ledger.and_then(|ledger| ledger.last_id),
            applied,
            applied_count,
        }
    }

    pub fn ledger(&self) -> Ledger {
        let mut applied = Vec::from(self.applied.clone());
        applied.sort_unstable();
        applied.dedup_by(|(next_first, next_last), (_, last)| {
            let adjoins = next_first.checked_sub(1) == Some(*last);
            *last = if adjoins { *next_last } else { *last };
            adjoins
        });
        Ledger { last_id: self.last_id, applied }
    }

    pub fn last_id(&self) -> Option<u64> {
        self.last_id
    }

    pub fn has_applied(&self, id: u64) -> bool {
        self.applied.iter().rev().any(|(first, last)| (*first..=*last).contains(&id))
    }

    pub fn note_request(&mut self, id: u64) {
        self.last_id = self.last_id.max(Some(id));
    }

    pub fn note_applied(&mut self, id: u64) {
        self.note_request(id);
        match self.applied.back_mut() {
            Some((_, last)) if id.checked_sub(1) == Some(*last) => *last = id,
            _ => self.applied.push_back((id, id)),
        }
        if self.applied_count < APPLIED_KEPT {
            self.applied_count += 1;
            return;
        }
        match self.applied.front_mut() {
            Some((first, last)) if *first < *last => *first += 1,
            _ => _ = self.applied.pop_front(),
        }
    }
}
