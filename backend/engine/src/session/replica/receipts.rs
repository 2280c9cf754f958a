//! The idempotency keys of recent edits, so that a caller's retry is not applied twice.

use serde::{Deserialize, Serialize};
use tenure_types::Name;

const RECEIPTS_KEPT: usize = 10_000;

/// The digests of a key and of its request, and the `seq` of the edit.
type Receipt = (Name, Name, u64);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "imbl::Vector<Receipt>", into = "imbl::Vector<Receipt>")]
pub struct Receipts {
    order: imbl::Vector<Receipt>,
    by_key: imbl::HashMap<Name, (Name, u64)>,
}

impl Receipts {
    pub fn record(&mut self, (key, request, seq): Receipt) {
        self.by_key.insert(key.clone(), (request.clone(), seq));
        self.order.push_back((key, request, seq));
        if self.order.len() > RECEIPTS_KEPT
            && let Some((oldest, ..)) = self.order.pop_front()
        {
            self.by_key.remove(&oldest);
        }
    }

    /// The digest of the request that was made with the key, and its `seq`.
    pub fn find(&self, key: &str) -> Option<&(Name, u64)> {
        self.by_key.get(key)
    }
}

impl From<imbl::Vector<Receipt>> for Receipts {
    fn from(order: imbl::Vector<Receipt>) -> Self {
        let mut receipts = Self::default();
        order.into_iter().for_each(|receipt| receipts.record(receipt));
        receipts
    }
}

impl From<Receipts> for imbl::Vector<Receipt> {
    fn from(receipts: Receipts) -> Self {
        receipts.order
    }
}
