//! The users whose tokens an admin has revoked. Every server has the whole list in memory.
//!
//! Each change to the list has a *number*, which is higher than all before it. A caller is accepted
//! as of a number, and a session's log has been brought up to one. So what a revocation ends is
//! decided by comparing numbers, and no two servers' clocks need agree on that.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::atomic::{AtomicU64, Ordering};

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tenure_types::Name;
use tokio::sync::watch;

use super::{Result, from_json, to_json};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UserRevocation {
    pub user: Name,
    /// Unix milliseconds.
    pub time: u64,
    /// The admin's id.
    pub by: Name,
    /// A digest of the call's `Idempotency-Key`.
    pub key: Option<Name>,
    /// A lifted revocation is kept, so that every server learns of that.
    pub lifted: bool,
}

#[async_trait]
pub trait RevocationStore: Send + Sync {
    /// In a cluster, it has all that was stored before the server's running lease was last renewed.
    fn known(&self) -> &KnownRevocations;

    /// Makes [`Self::known`] have all that was stored before the call.
    async fn refresh(&self) -> Result<()>;

    /// Replaces the user's revocation. Call [`Self::refresh`] after it.
    async fn put(&self, row: NewRow) -> Result<()>;
}

/// A revocation as the stores take it. A user's id may hold characters that a store refuses.
pub struct NewRow {
    pub user_hash: String,
    /// The least number that it may get. Being a time, it is not one that servers have seen already,
    /// even in a database that has lost its last commits.
    pub least_number: u64,
    pub record: String,
}

impl NewRow {
    pub fn new(revocation: &UserRevocation, now: u64) -> Result<Self> {
        let user_hash = hex::encode(Sha256::digest(revocation.user.as_bytes()));
        Ok(Self { user_hash, least_number: now, record: to_json(revocation)? })
    }
}

#[derive(Clone)]
pub struct StoredRow {
    pub number: u64,
    pub record: String,
}

#[derive(Clone)]
pub struct Numbered {
    pub number: u64,
    pub revocation: UserRevocation,
}

#[derive(Default)]
pub struct KnownRevocations {
    by_user: watch::Sender<BTreeMap<Name, Numbered>>,
    /// It rises only once `by_user` has the change. Every input of a session reads it.
    last_number: AtomicU64,
}

impl KnownRevocations {
    pub fn last_number(&self) -> u64 {
        self.last_number.load(Ordering::Acquire)
    }

    /// The user's revocation, unless it was lifted.
    pub fn of(&self, user: &str) -> Option<Numbered> {
        self.by_user.borrow().get(user).filter(|it| !it.revocation.lifted).cloned()
    }

    /// The same, if its number is above `number`.
    pub fn since(&self, number: u64, user: &str) -> Option<UserRevocation> {
        let found = (self.last_number() > number).then(|| self.of(user))??;
        (found.number > number).then_some(found.revocation)
    }

    /// It may have been lifted.
    pub fn with_key(&self, key: &Name) -> Option<UserRevocation> {
        let by_user = self.by_user.borrow();
        by_user.values().map(|it| &it.revocation).find(|it| it.key.as_ref() == Some(key)).cloned()
    }

    /// Those that are not lifted, of the users whose ids sort after `after`.
    pub fn page(&self, after: &str, limit: usize) -> Vec<UserRevocation> {
        let by_user = self.by_user.borrow();
        let later = by_user.range::<str, _>((Excluded(after), Unbounded));
        later.map(|(_, it)| &it.revocation).filter(|it| !it.lifted).take(limit).cloned().collect()
    }

    pub fn changes(&self) -> watch::Receiver<impl Send + Sync + use<>> {
        self.by_user.subscribe()
    }

    /// `rows` are all that the store had, at one instant, above some number that was known.
    pub(super) fn learn(&self, rows: Vec<StoredRow>) -> Result<()> {
        let read = |StoredRow { number, record }| {
            Ok(Numbered { number, revocation: from_json("a revocation", record)? })
        };
        let mut rows = rows.into_iter().map(read).collect::<Result<Vec<_>>>()?;
        self.by_user.send_if_modified(|by_user| {
            rows.retain(|row| row.number > self.last_number());
            let Some(last) = rows.iter().map(|row| row.number).max() else { return false };
            by_user.extend(rows.into_iter().map(|row| (row.revocation.user.clone(), row)));
            self.last_number.store(last, Ordering::Release);
            true
        });
        Ok(())
    }
}
