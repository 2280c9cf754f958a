//! The records of a session's latest conflicts. They stand beside its log, and go with the events
//! around them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use async_trait::async_trait;
use tenure_types::Name;

use super::Result;
use crate::messages::Conflict;

/// What one session keeps.
const KEPT: Amount = Amount { records: 2000, bytes: 2 << 20 };
/// One person's flood leaves the rest to the others.
const KEPT_OF_A_PERSON: Amount = Amount { records: KEPT.records / 4, bytes: KEPT.bytes / 4 };

#[derive(Clone, Debug, PartialEq)]
pub struct StoredConflict {
    pub key: Name,
    pub seq: u64,
    /// The session's `seq` at the latest repeat. The record goes once the history begins later.
    pub last_seq: u64,
    /// The time of that repeat.
    pub last: u64,
    /// A hash of the user's id, which itself may hold characters that a store refuses.
    pub person: u32,
    /// The [`Conflict`].
    pub json: Arc<str>,
}

/// What the bounds need to know of a record.
pub struct ConflictSummary {
    pub key: Name,
    pub last: u64,
    pub person: u32,
    pub bytes: usize,
}

/// What is to change in one session's records.
#[derive(Clone)]
pub struct ConflictChanges {
    pub session: Name,
    /// By key. Each replaces the stored one with its key.
    pub records: BTreeMap<Name, StoredConflict>,
    /// The keys of the records to remove.
    pub removed: Vec<Name>,
    /// The time of the latest conflict that the bounds have left out, or 0.
    pub dropped_until: u64,
}

/// A place among all sessions' records, which are ordered by these two fields.
#[derive(Clone, PartialEq, PartialOrd)]
pub struct ConflictPlace {
    pub last: u64,
    pub key: Name,
}

/// How far back a session's past is whole. Each time is 0 if nothing has been dropped.
#[derive(Debug, Default, PartialEq)]
pub struct Completeness {
    /// All the events that have been dropped came before this time.
    pub log_since: u64,
    /// See [`ConflictChanges::dropped_until`].
    pub dropped_until: u64,
}

/// A [`super::Chunk`] without its events.
pub struct ChunkSpan {
    pub first_seq: u64,
    pub last_seq: u64,
    pub time: u64,
}

#[async_trait]
pub trait ConflictStore: Send + Sync {
    /// One commit, with at most one item for each session. It passes over a session that does not
    /// exist, and a record from before its session's history begins.
    async fn apply(&self, changes: Vec<ConflictChanges>) -> Result<()>;

    async fn summaries(&self, session: &Name) -> Result<Vec<ConflictSummary>>;

    /// Those with this `seq` or a later one whose `last` is not before `since`, by `seq` and key.
    async fn of_session(&self, session: &Name, seq: u64, since: u64)
    -> Result<Vec<StoredConflict>>;

    /// Every session's records from `before` back to the time `since`, each with its session.
    async fn latest(
        &self,
        before: &ConflictPlace,
        since: u64,
        limit: usize,
    ) -> Result<Vec<(Name, StoredConflict)>>;

    /// Like [`super::Store::list`], it fails unless all that was read before it is durable.
    async fn completeness(&self, session: &Name) -> Result<Completeness>;

    /// The chunk that holds `after + 1`, or else the first that is kept after that.
    async fn chunk_after(&self, session: &Name, after: u64) -> Result<Option<ChunkSpan>>;
}

impl StoredConflict {
    pub fn new(conflict: &Conflict, last_seq: u64) -> Self {
        Self {
            key: conflict.key.clone(),
            seq: conflict.seq,
            last_seq,
            last: conflict.last,
            person: crc32fast::hash(conflict.user.as_bytes()),
            json: serde_json::to_string(conflict).unwrap_or_default().into(),
        }
    }

    pub fn summary(&self) -> ConflictSummary {
        let Self { key, last, person, json, .. } = self;
        ConflictSummary { key: key.clone(), last: *last, person: *person, bytes: json.len() }
    }

    pub fn place(&self) -> ConflictPlace {
        ConflictPlace { last: self.last, key: self.key.clone() }
    }
}

impl ConflictChanges {
    pub fn new(session: &Name) -> Self {
        let (records, removed, dropped_until) = Default::default();
        Self { session: session.clone(), records, removed, dropped_until }
    }

    pub fn note_dropped(&mut self, time: u64) {
        self.dropped_until = self.dropped_until.max(time);
    }

    pub fn bytes(&self) -> usize {
        self.records.values().map(|record| record.json.len()).sum()
    }
}

#[derive(Clone, Copy, Default)]
struct Amount {
    records: usize,
    bytes: usize,
}

impl Amount {
    /// Adds a record, and returns whether the sum is within `most`.
    fn add(&mut self, bytes: usize, most: Self) -> bool {
        (self.records, self.bytes) = (self.records + 1, self.bytes + bytes);
        self.records <= most.records && self.bytes <= most.bytes
    }
}

/// Makes `changes` also drop the oldest records, new or `stored`, that would pass the bounds.
pub fn keep_within_bounds(
    mut changes: ConflictChanges,
    stored: Vec<ConflictSummary>,
) -> ConflictChanges {
    let unchanged = stored.into_iter().filter(|it| !changes.records.contains_key(&it.key));
    let mut all =
        Vec::from_iter(unchanged.chain(changes.records.values().map(StoredConflict::summary)));
    all.sort_unstable_by_key(|it| Reverse((it.last, it.key.clone())));
    let (mut total, mut people) = (Amount::default(), HashMap::<u32, Amount>::new());
    for ConflictSummary { key, last, person, bytes } in all {
        if !(people.entry(person).or_default().add(bytes, KEPT_OF_A_PERSON)
            && total.add(bytes, KEPT))
        {
            changes.records.remove(&key);
            changes.removed.push(key);
            changes.note_dropped(last);
        }
    }
    changes
}
