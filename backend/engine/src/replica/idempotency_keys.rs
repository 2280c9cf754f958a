//! The idempotency keys of recent edits, so that a caller's retry is not applied twice.

use serde::{Deserialize, Serialize};
use tenure_types::Name;

const KEYS_KEPT: usize = 10_000;

/// Oldest first: the digest of a key, the digest of its request, and the `seq` of the edit.
type StoredKeyUses = imbl::Vector<(Name, Name, u64)>;

/// The edit that a key was used for.
#[derive(Clone)]
pub struct KeyUse {
    /// A digest.
    pub request: Name,
    pub seq: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "StoredKeyUses", into = "StoredKeyUses")]
pub struct IdempotencyKeys {
    order: StoredKeyUses,
    by_key: imbl::HashMap<Name, KeyUse>,
}

impl IdempotencyKeys {
    pub fn record(&mut self, key: Name, used: KeyUse) {
        self.order.push_back((key.clone(), used.request.clone(), used.seq));
        self.by_key.insert(key, used);
        if self.order.len() > KEYS_KEPT
            && let Some((oldest, ..)) = self.order.pop_front()
        {
            self.by_key.remove(&oldest);
        }
    }

    pub fn find(&self, key: &str) -> Option<&KeyUse> {
        self.by_key.get(key)
    }
}

impl From<StoredKeyUses> for IdempotencyKeys {
    fn from(stored: StoredKeyUses) -> Self {
        let mut keys = Self::default();
        stored
            .into_iter()
            .for_each(|(key, request, seq)| keys.record(key, KeyUse { request, seq }));
        keys
    }
}

impl From<IdempotencyKeys> for StoredKeyUses {
    fn from(keys: IdempotencyKeys) -> Self {
        keys.order
    }
}
