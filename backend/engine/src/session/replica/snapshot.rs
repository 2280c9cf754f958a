//! A replica as it is stored. A change to this JSON is a change to the store format.

use std::sync::Arc;

use serde::ser::Serializer;
use serde::{Deserialize, Deserializer, Serialize};
use tenure_types::{Error, LockRecord, Node, Policy, PolicyPatch};

use super::history::{RecentText, Stamps};
use super::{
    Gaps, History, LockCache, Membership, Receipts, Replica, UndoLogs, checked_seq, modes_of,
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
    gaps: Gaps,
    locks: Vec<Arc<LockRecord>>,
    members: Vec<Membership>,
    receipts: Receipts,
    undo: UndoLogs,
}

impl Snapshot {
    pub fn seq(&self) -> u64 {
        self.seq
    }
}

impl Replica {
    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            seq: self.seq,
            policy: self.policy.clone(),
            overrides: self.overrides.clone(),
            nodes: StampedTree {
                document: self.document.clone(),
                stamps: self.history.stamps.clone(),
            },
            recent: self.history.recent.clone(),
            gaps: self.gaps.clone(),
            locks: self.locks.records(),
            members: self.members.values().cloned().collect(),
            receipts: self.receipts.clone(),
            undo: self.undo.clone(),
        }
    }

    pub fn restore(snapshot: Snapshot) -> Result<Self, Error> {
        let Snapshot {
            seq,
            policy,
            overrides,
            nodes,
            recent,
            gaps,
            locks: records,
            members,
            receipts,
            undo,
        } = snapshot;
        let StampedTree { document, stamps } = nodes;
        let mut locks = LockCache::new(modes_of(&policy)?);
        for record in &records {
            locks.put(record, &document, None)?;
        }
        let members = members.into_iter().map(|it| (it.member.client.clone(), it)).collect();
        Ok(Self {
            seq: checked_seq(seq)?,
            policy,
            overrides,
            document,
            history: History { stamps, recent: recent.recounted() },
            gaps,
            locks,
            members,
            receipts,
            undo,
        })
    }
}

/// Stored as pairs of a node and its stamps, in document order.
struct StampedTree {
    document: Document,
    stamps: imbl::HashMap<tenure_types::Name, Stamps>,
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
        let mut stamps = imbl::HashMap::new();
        let pairs = Vec::<(Node, Option<Stamps>)>::deserialize(deserializer)?;
        let nodes = pairs.into_iter().map(|(node, own)| {
            stamps.extend(own.map(|own| (node.id.clone(), own)));
            node
        });
        let document = Document::from_nodes(nodes).map_err(serde::de::Error::custom)?;
        Ok(Self { document, stamps })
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
