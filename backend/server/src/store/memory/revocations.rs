//! The list of revocations.

use std::collections::BTreeMap;

use async_trait::async_trait;
use parking_lot::Mutex;

use crate::store::Result;
use crate::store::revocations::{KnownRevocations, NewRow, RevocationStore, StoredRow};

#[derive(Default)]
pub struct MemoryRevocations {
    by_user_hash: Mutex<BTreeMap<String, StoredRow>>,
    known: KnownRevocations,
}

#[async_trait]
impl RevocationStore for MemoryRevocations {
    fn known(&self) -> &KnownRevocations {
        &self.known
    }

    async fn refresh(&self) -> Result<()> {
        self.known.learn(self.by_user_hash.lock().values().cloned().collect())
    }

    async fn put(&self, NewRow { user_hash, least_number, record }: NewRow) -> Result<()> {
        let mut rows = self.by_user_hash.lock();
        let number = rows.values().map(|row| row.number + 1).fold(least_number.max(1), u64::max);
        rows.insert(user_hash, StoredRow { number, record });
        Ok(())
    }
}
