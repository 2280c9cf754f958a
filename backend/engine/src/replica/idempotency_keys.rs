//! The idempotency keys of recent calls, so that a caller's retry is not applied twice.

use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::Conflict;
use tenure_types::{Error, Name};

const KEYS_KEPT: usize = 10_000;

/// Oldest first.
type StoredKeyUses = imbl::Vector<StoredKeyUse>;

/// The digest of a key, and then the fields of its [`KeyUse`].
#[derive(Clone, Serialize, Deserialize)]
struct StoredKeyUse(
    Name,
    Name,
    u64,
    #[serde(default, skip_serializing_if = "Option::is_none")] Option<(Name, Option<u64>)>,
);

/// The call that a key was used for.
#[derive(Clone)]
pub struct KeyUse {
    /// A digest.
    pub request: Name,
    pub seq: u64,
    /// For a call about a comment or a suggestion: its id, and the revision that the call made.
    pub annotation: Option<(Name, Option<u64>)>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "StoredKeyUses", into = "StoredKeyUses")]
pub struct IdempotencyKeys {
    order: StoredKeyUses,
    by_key: imbl::HashMap<Name, KeyUse>,
}

impl IdempotencyKeys {
    pub fn record(&mut self, key: Name, used: KeyUse) {
        self.order.push_back(StoredKeyUse(
            key.clone(),
            used.request.clone(),
            used.seq,
            used.annotation.clone(),
        ));
        self.by_key.insert(key, used);
        if self.order.len() > KEYS_KEPT
            && let Some(StoredKeyUse(oldest, ..)) = self.order.pop_front()
        {
            self.by_key.remove(&oldest);
        }
    }

    /// The call that this one repeats, if any. `digests` are those of its key and of its request.
    pub fn first_use(&self, digests: Option<&(Name, Name)>) -> Result<Option<&KeyUse>, Error> {
        let Some((key, request)) = digests else { return Ok(None) };
        match self.by_key.get(key) {
            Some(first) if first.request != *request => {
                Err(Conflict.because("this Idempotency-Key was used for another request"))
            }
            first => Ok(first),
        }
    }
}

impl From<StoredKeyUses> for IdempotencyKeys {
    fn from(stored: StoredKeyUses) -> Self {
        let mut keys = Self::default();
        stored.into_iter().for_each(|StoredKeyUse(key, request, seq, annotation)| {
            keys.record(key, KeyUse { request, seq, annotation })
        });
        keys
    }
}

impl From<IdempotencyKeys> for StoredKeyUses {
    fn from(keys: IdempotencyKeys) -> Self {
        keys.order
    }
}
