//! A replica as it is stored. A change to this JSON is a change to the store format.

use std::sync::Arc;

use serde::de::{Error as _, SeqAccess, Visitor};
use serde::ser::Serializer;
use serde::{Deserialize, Deserializer, Serialize};
use tenure_types::{Error, LockRecord, Node, Policy, PolicyPatch, SaveHold};

use super::history::{RecentText, Stamps, StampsByNode};
use super::{
    AnnotationLists, Annotations, EndedLeases, FormerPositions, History, IdempotencyKeys,
    LockCache, MemberState, Replica, UndoLogs, checked_seq, hold_owner, hold_record, modes_of,
    owner_of,
};
use crate::document::Document;

/// A replica's whole state. Taking one copies neither the document nor its history, so the slow
/// part, serializing it, can happen elsewhere.
#[derive(Serialize, Deserialize)]
pub struct Snapshot {
    seq: u64,
    policy: Policy,
    overrides: PolicyPatch,
    nodes: StampedTree,
    recent: RecentText,
    #[serde(rename = "gaps")]
    former_positions: FormerPositions,
    locks: Vec<Arc<LockRecord>>,
    members: Vec<MemberState>,
    #[serde(rename = "receipts")]
    idempotency_keys: IdempotencyKeys,
    #[serde(rename = "undo")]
    undo_logs: UndoLogs,
    #[serde(default, skip_serializing_if = "is_zero")]
    erased_before: u64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    holds: Vec<SaveHold>,
    #[serde(default, skip_serializing_if = "EndedLeases::is_empty")]
    ended_leases: EndedLeases,
    #[serde(default, skip_serializing_if = "AnnotationLists::is_empty")]
    annotations: AnnotationLists,
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

impl Snapshot {
    pub fn seq(&self) -> u64 {
        self.seq
    }

    pub fn document_bytes(&self) -> usize {
        self.nodes.document.bytes()
    }

    /// Drops the text that is kept of the events up to `seq`, for merging and for undoing live
    /// transactions, with closed suggestions and the quotes of text that has gone. Returns whether there was any. The log must have an `erased` event for `seq`: a
    /// replica that is restored from the result equals every other from that event on.
    pub fn forget_up_to(&mut self, seq: u64) -> bool {
        // From the `erased` event on, what is closed or gone is so since the erasure.
        let is_earlier = self.erased_before < seq;
        let present =
            is_earlier.then(|| self.annotations.without_past(seq, &self.nodes.document)).flatten();
        let had_past = present.map(|present| self.annotations = present).is_some();
        had_past | self.recent.forget_up_to(seq) | self.undo_logs.forget_up_to(seq)
    }

    pub(super) fn of(replica: &Replica) -> Self {
        let (stamps, recent) = (replica.history.stamps.clone(), replica.history.recent.clone());
        Self {
            seq: replica.seq,
            policy: replica.policy.clone(),
            overrides: replica.overrides.clone(),
            nodes: StampedTree { document: replica.document.clone(), stamps },
            recent,
            former_positions: replica.former_positions.clone(),
            locks: replica.locks.records(),
            members: replica.members.values().cloned().collect(),
            idempotency_keys: replica.idempotency_keys.clone(),
            undo_logs: replica.undo_logs.clone(),
            erased_before: replica.erased_before,
            holds: replica.holds().cloned().collect(),
            ended_leases: replica.ended_leases.clone(),
            annotations: replica.annotations.lists().clone(),
        }
    }

    pub(super) fn into_replica(self) -> Result<Replica, Error> {
        let StampedTree { document, stamps } = self.nodes;
        let mut locks = LockCache::new(modes_of(&self.policy)?);
        for record in &self.locks {
            locks.put(record, owner_of(record), &document, None)?;
        }
        for hold in &self.holds {
            locks.put(&hold_record(hold), hold_owner(hold), &document, None)?;
        }
        let members = self.members.into_iter().map(|state| (state.member.client.clone(), state));
        Ok(Replica {
            seq: checked_seq(self.seq)?,
            policy: self.policy,
            overrides: self.overrides,
            document,
            annotations: Annotations::new(self.annotations, self.seq),
            history: History::restore(stamps, self.recent),
            former_positions: self.former_positions,
            locks,
            holds: self.holds.into_iter().map(|hold| (hold.id, hold)).collect(),
            ended_leases: self.ended_leases,
            members: members.collect(),
            idempotency_keys: self.idempotency_keys,
            undo_logs: self.undo_logs,
            erased_before: self.erased_before,
        })
    }
}

/// Stored as pairs of a node and its stamps, in document order.
struct StampedTree {
    document: Document,
    stamps: StampsByNode,
}

impl Serialize for StampedTree {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.document.nodes().map(|node| {
            let stamps = self.stamps.get(&node.id);
            (node, stamps)
        }))
    }
}

impl<'de> Deserialize<'de> for StampedTree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let empty = Self { document: Document::default(), stamps: StampsByNode::new() };
        deserializer.deserialize_seq(empty)
    }
}

/// Adds each node as it is read, so that the nodes are never in memory twice.
impl<'de> Visitor<'de> for StampedTree {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a list of nodes with their stamps")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut pairs: A) -> Result<Self, A::Error> {
        let mut previous = Arc::<Stamps>::default();
        while let Some((node, stamps)) = pairs.next_element::<(Node, Option<Stamps>)>()? {
            if let Some(stamps) = stamps {
                if stamps != *previous {
                    previous = Arc::new(stamps);
                }
                self.stamps.insert(node.id.clone(), previous.clone());
            }
            self.document.push(node).map_err(A::Error::custom)?;
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_seq_that_counting_could_overflow_is_refused() {
        let fresh = || Replica::new(0, Policy::default()).unwrap().snapshot();
        for (seq, accepted) in [((1 << 53) - 1, true), (1 << 53, false), (u64::MAX, false)] {
            assert_eq!(Replica::restore(Snapshot { seq, ..fresh() }).is_ok(), accepted);
            assert_eq!(Replica::new(seq, Policy::default()).is_ok(), accepted);
        }
    }

    #[test]
    fn the_size_of_the_recent_text_is_counted_again() {
        let stored = |inserted_units: u64| {
            let change =
                json!({"seq": 1, "node": "p", "writer": "a", "delta": [{"insert": "abc"}]});
            json!({"changes": [change], "inserted_units": inserted_units, "dropped": 0})
        };
        let recent = serde_json::from_value(stored(u64::MAX)).unwrap();
        let fresh = Replica::new(1, Policy::default()).unwrap().snapshot();
        let restored = Replica::restore(Snapshot { recent, ..fresh }).unwrap();
        assert_eq!(json!(restored.snapshot().recent), stored(3));
    }
}
